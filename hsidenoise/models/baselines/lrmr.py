"""LRMR (Zhang, He, Zhang, Shen and Yuan 2014): each patch, as pixels × bands, is low-rank plus sparse."""

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.noise import findings_of, fit_tile

PATCH, STRIDE = 20, 8
CLEAR = 10  # a rank with room to spare would fit the impulses
SURE = 0.95  # the chance from which a line counts as striped


def godec(
    matrix: Array, known: Array, rank: int, share: float, tol: float, max_iter: int
) -> tuple[Array, int]:
    """The low-rank part by Zhou and Tao's GoDec, and its steps; the largest `share` of the rest is sparse.

    Only the `known` values count.
    """
    kept = matrix.size - 1 - int(share * known.sum())
    basis = np.linalg.eigh(matrix.T @ matrix)[1][:, ::-1][:, :rank]
    low = matrix @ basis @ basis.T
    for step in range(1, max_iter + 1):
        rest = (matrix - low) * known
        size = np.abs(rest)
        limit = np.partition(size, kept, axis=None)[kept]
        dense = low + rest * (size <= limit)
        basis = np.linalg.qr(dense.T @ (dense @ basis))[0]  # one power step a round is enough
        low, last = dense @ basis @ basis.T, low
        if np.linalg.norm(low - last) <= tol * np.linalg.norm(last):
            return low, step
    return low, max_iter


def lrmr(problem: Problem, *, rank: int | None, tol: float, max_iter: int) -> Solution:
    """The rank and the share of sparse noise are measured, where the authors set them by hand."""
    cube = problem.cube
    fit = fit_tile(cube, problem.missing, problem.pool)
    subspace, found = fit.subspace, findings_of(fit)
    del fit  # to free its memory
    height, width = (min(PATCH, length) for length in cube.shape[:2])
    rank = rank or subspace.clear_rank(height * width, CLEAR)
    lines = (
        found.dead_columns | (found.striped_columns > SURE),
        found.dead_rows | (found.striped_rows > SURE),
    )
    share = min(float(found.impulse_share.mean() + sum(each.mean() for each in lines)), 0.6)

    valid = np.ones(cube.shape, bool) if problem.missing is None else ~problem.missing

    def restore(area: tuple[slice, slice]) -> tuple[Array, int]:
        matrix, known = (each[area].reshape(height * width, -1) for each in (cube, valid))
        return godec(matrix, known, rank, share, tol, max_iter)

    tops, lefts = (
        [*range(0, n - edge, STRIDE), n - edge] for n, edge in zip(cube.shape, (height, width), strict=False)
    )
    total, cover, steps = np.zeros_like(cube), np.zeros((*cube.shape[:2], 1), np.float32), []
    for number, top in enumerate(tops, 1):
        areas = [(slice(top, top + height), slice(left, left + width)) for left in lefts]
        for area, (low, count) in zip(areas, problem.pool.map(restore, areas), strict=True):
            total[area] += low.reshape(height, width, -1)
            cover[area] += 1
            steps.append(count)
        problem.on_step(Step(number, number / len(tops)))
    total /= cover
    return Solution(total, max(steps), bool(np.median(steps) < max_iter), found)
