"""Assessing a tile's result: the check of its residual, and the errors before and after."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, PerBand
from hsidenoise.models import Problem, Solution
from hsidenoise.noise import (
    Findings,
    broad_signal_share,
    dead_values,
    has_picture,
    signal_in_removed,
    without_gains,
)

MIN_PIXELS = 8000  # that a mean square comes from, which are enough to catch rare impulses
FAINT = 0.1  # of the noise's variance; a band with more signal needs no closer look


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """For each band. What could not be measured is 0."""

    removed: PerBand  # the variance of what was, without its outliers
    scene: PerBand  # the part of that which is signal
    input_error: PerBand  # mean squares
    error: PerBand
    has_picture: PerBand  # 1 where a band with hardly any signal in single values has some in their means


def _mean_square(first: CubeArray, second: CubeArray | None, missing: CubeMask) -> PerBand:
    """Of `first` − `second`."""
    some = np.s_[:: max(1, first[..., 0].size // MIN_PIXELS)]
    values = (first[some] - (0 if second is None else second[some])) * ~missing[some]
    return np.einsum("ijk,ijk->k", values, values) / np.maximum((~missing[some]).sum((0, 1)), 1)


def _errors(
    cube: CubeArray, solution: Solution, missing: CubeMask, strength: float, rounding: PerBand
) -> tuple[PerBand, PerBand]:
    """A posterior mean's error is uncorrelated with what was removed, so the input's is their sum."""
    if solution.error is None:
        return np.zeros(cube.shape[2]), np.zeros(cube.shape[2])
    before, after = _mean_square(cube, solution.cube, missing) + solution.error, solution.error + rounding
    if strength < 1 and solution.random is not None:
        after += (1 - strength) ** 2 * _mean_square(solution.random, None, missing)
    return before, np.minimum(after, before)  # what moves by less than half a step is rounded back


def _counts_lost(cube: CubeArray, result: CubeArray, missing: CubeMask, found: Findings) -> PerBand:
    """The share of each band's counts. Single photons cannot be predicted, and yet their sum is signal."""
    if not found.photon.any() or found.spikes.any():
        return np.zeros(cube.shape[2])
    before, after = (
        np.sum(each - cube.min((0, 1)), (0, 1), float, where=~missing) for each in (cube, result)
    )
    return np.clip(1 - after / (before + 1e-30), 0, 1) * (found.photon > 0)


def judge(
    problem: Problem, solution: Solution, missing: CubeMask, strength: float, rounding: PerBand
) -> Judgement:
    """Every model is judged alike. `rounding` is the variance that the output's type adds."""
    cube, bound, found = problem.cube, problem.bound, solution.findings
    removed, scene, pictured = np.zeros((3, cube.shape[2]))
    if bound:
        lines = (each for each in (found.patterns if found else ()) if each.removed)
        if solution.log_gains is not None:  # these are known exactly, and need no allowance
            lines = (each for each in lines if not each.is_gain)
        patterns, has_spikes = sum(each.level**2 for each in lines), bool(found and found.spikes.any())
        corrected = without_gains(cube, problem.zero, solution.log_gains)
        removed, scene = signal_in_removed(bound, corrected, solution.cube, missing, patterns, has_spikes)
    if bound and solution.error is None:  # this model has not checked its own result at the coarse scales
        valid = ~(missing | dead_values(cube, ~missing, problem.pool))
        scene = np.maximum(scene, removed * broad_signal_share(bound, cube - solution.cube, valid))
    if bound and found:
        scene = np.maximum(scene, removed * _counts_lost(cube, solution.cube, missing, found))
        if (faint := found.signal < FAINT * found.sigma**2).any():
            pictured[faint] = has_picture(bound, cube, missing, faint)
    before, after = _errors(cube, solution, missing, strength, rounding)
    return Judgement(removed=removed, scene=scene, input_error=before, error=after, has_picture=pictured)
