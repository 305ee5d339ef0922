"""LRTA and BM4D, which expect Gaussian noise alone and so run after tensor robust PCA."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.models.base import Problem, Solution
from hsidenoise.models.baselines import tucker
from hsidenoise.models.tensor import band_mode
from hsidenoise.wording import option

SPARSE = 2.5  # standard deviations from the low-rank part, past which a value is sparse noise
MIN_BM4D_EDGE = 8


def _without_sparse(
    problem: Problem, share: float, parameters: dict[str, Any]
) -> tuple[Array, float, Solution]:
    """The cube with Gaussian noise alone, its σ, and the run, which takes `share` of the time."""
    first = replace(problem, on_step=lambda step: problem.on_step(replace(step, done=share * step.done)))
    solution = band_mode(first, **parameters)
    noise = problem.cube - solution.cube
    noise[np.abs(noise) > SPARSE * np.hypot(problem.sigma, 0.01)] = 0
    return solution.cube + noise, max(float(noise.std()), problem.sigma / 2), solution


def lrta(problem: Problem, *, rank: int | None, **parameters: Any) -> Solution:
    """Renard, Bourennane and Blanc-Talon (2008). Each rank keeps the directions that pay for their noise."""
    cube, sigma, solution = _without_sparse(problem, 0.95, parameters)

    def signal(part: Array, axis: int) -> Array:
        powers, vectors = tucker.mode_powers(part, axis)
        length, count = part.shape[axis], part.size / part.shape[axis]
        # With about as much signal as noise in it, a direction adds as much error as it removes.
        return vectors[:, : max(1, (powers > 1.7 * sigma**2 * (count + 2 * length)).sum())]

    basis = tucker.mode_powers(cube, 2)[1][:, :rank] if rank else signal(cube, 2)
    images = cube @ basis
    factors = [signal(images, 0), signal(images, 1), basis]
    for _ in range(3):
        result = tucker.improve(cube, factors)
    return replace(solution, cube=result)


def bm4d(problem: Problem, **parameters: Any) -> Solution:
    """Maggioni, Katkovnik, Egiazarian and Foi (2013), through their own package."""
    try:
        import bm4d as package
    except OSError as error:
        raise HsiError(
            f"the package bm4d does not load on this system ({error}). Choose another {option('model')}."
        ) from error
    cube, sigma, solution = _without_sparse(problem, 0.1, parameters)
    profile = package.BM4DProfile()
    profile.num_threads = problem.pool.threads
    padded = np.pad(cube, [(0, max(0, MIN_BM4D_EDGE - length)) for length in cube.shape], "symmetric")
    result = package.bm4d(padded, sigma, profile)[tuple(map(slice, cube.shape))]
    return replace(solution, cube=result.astype(np.float32))
