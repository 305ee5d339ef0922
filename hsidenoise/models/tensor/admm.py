"""The one ADMM loop: minimise Σ α_p·rank_p(X) + λ‖S‖₁ + τ‖N‖² subject to Y = X + S + N."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand
from hsidenoise.models.base import Problem, Solution, Step, share_done
from hsidenoise.noise import dead_values, fill_gaps
from hsidenoise.threads import blocks

GROWTH = 1.2


@dataclass(frozen=True)
class Term:
    """A low-rank term. `shrink(target, x, beta, change)` is its proximal step.

    It is given the current estimate, and the share by which the last step changed that.
    """

    alpha: float
    shrink: Callable[[Array, Array, float, float], Array]


def _observed(problem: Problem) -> tuple[CubeArray, CubeMask | None]:
    """The cube with stand-ins on its dead lines, and the values that the model is to complete.

    Those are the dead lines and the gaps in a pixel's spectrum. The stand-in for a whole missing pixel is a
    real spectrum from nearby, and counts as data: completing a wide margin would bias its edge.
    """
    if problem.as_published:
        return problem.cube, None
    missing = np.zeros(problem.cube.shape, bool) if problem.missing is None else problem.missing
    dead = dead_values(problem.cube, ~missing, problem.pool)
    cube, unknown = problem.cube, missing | dead
    if dead.any():
        cube = cube.copy()
        fill_gaps(cube, unknown)
    unknown &= ~missing.all(2, keepdims=True)
    return cube, unknown if unknown.any() else None


def equal_level(sigma: PerBand) -> float:
    """The noise level to which all bands are scaled, such that the cube's values keep their mean square.

    They must: as β grows the steps shrink, and the loop could not reach far larger values from zeros.
    """
    return 1 / math.sqrt(np.mean(1 / sigma**2))


def solve(
    problem: Problem, terms: Sequence[Term], *, lam: float, tau: float, beta: float, tol: float, max_iter: int
) -> Solution:
    """Run the loop from zeros. The terms' weights sum to 1; an infinite `tau` means no Gaussian part."""
    (y, unknown), pool = _observed(problem), problem.pool
    scales = None
    if problem.relative_sigma is not None:
        level = equal_level(problem.relative_sigma)
        scales = (level / problem.relative_sigma).astype(np.float32)
        y, tau = y * scales, tau / level
    # Multipliers are kept divided by their penalties, and `pull` is Y − S − N + Λ/β.
    x, noise, multiplier = (np.zeros_like(y) for _ in range(3))
    gammas = [np.zeros_like(y) for _ in terms]
    pull, target = y.copy(), np.empty_like(y)
    rows, change = blocks(len(y), y[0].size), 1.0

    def low_rank_step(term: Term, gamma: Array) -> None:
        pool.map(lambda run: np.add(x[run], gamma[run], out=target[run]), rows)
        z = term.shrink(target, x, beta, change)
        pool.map(lambda run: np.subtract(gamma[run], z[run], out=gamma[run]), rows)

    def update(run: slice) -> tuple[float, float]:
        new = pull[run]
        for term, gamma in zip(terms, gammas, strict=True):
            new -= term.alpha * gamma[run]
        new *= 0.5
        old = x[run]
        size = np.vdot(old, old)
        old -= new
        moved = np.vdot(old, old)
        old[...] = new
        for gamma in gammas:
            gamma[run] += new
            gamma[run] /= GROWTH
        residual = y[run] - new
        residual += multiplier[run]
        residual -= noise[run]
        dense = np.clip(residual, -lam / beta, lam / beta, out=residual)  # what soft thresholding leaves
        if unknown is not None:  # λ is 0 there, so S takes up whatever X makes of the value
            dense[unknown[run]] = 0
        dense += noise[run]
        np.multiply(dense, beta / (2 * tau + beta), out=noise[run])
        dense -= noise[run]
        gap = dense - multiplier[run]  # Y − X − S − N
        np.divide(dense, GROWTH, out=multiplier[run])
        new += gap
        new += multiplier[run]
        return float(moved), float(size)

    for number in range(1, max_iter + 1):
        for term, gamma in zip(terms, gammas, strict=True):
            low_rank_step(term, gamma)
        moved, size = np.sum(pool.map(update, rows), axis=0)
        change = math.sqrt(moved / size) if size else 1.0
        beta *= GROWTH
        problem.on_step(Step(number, share_done(number, max_iter, change, tol), change, x, scales))
        if change < tol:
            break
    return Solution(x if scales is None else np.divide(x, scales, out=x), number, converged=change < tol)
