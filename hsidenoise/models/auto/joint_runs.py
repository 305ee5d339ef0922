"""Cutting the bands that have detail of their own into runs for the joint filter, and joining the results."""

from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask
from hsidenoise.models.auto.joint import MAX_BANDS, solve_jointly
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.noise import PIXELS_A_BAND, LineGains, repeated_rows, total_logs, without_gains

GUIDE_BANDS = 8  # other bands that are solved with a run, to show it the scene


def _on_own_grid(problem: Problem, repeated: list[Array]) -> Solution:
    """For bands whose rows and columns are `repeated`. Their guides are averaged to that grid."""
    if not any(each.any() for each in repeated):
        return solve_jointly(problem)
    cube, missing = problem.cube, problem.missing
    for axis, starts in enumerate(np.flatnonzero(~each) for each in repeated):
        sizes = np.diff(starts, append=cube.shape[axis]).astype(np.float32)
        cube = np.add.reduceat(cube, starts, axis, float) / np.expand_dims(sizes, (1 - axis, 2))
        missing = None if missing is None else np.logical_or.reduceat(missing, starts, axis)
    solution = solve_jointly(replace(problem, cube=cube.astype(np.float32), missing=missing))
    rows, columns = (np.cumsum(~each) - 1 for each in repeated)
    assert solution.findings and solution.random is not None and solution.variance is not None
    lines = {
        name: each[columns if "columns" in name else rows]
        for name, each in vars(solution.findings).items()
        if name.endswith(("columns", "rows"))
    }
    cube, random, variance = (
        each[np.ix_(rows, columns)] for each in (solution.cube, solution.random, solution.variance)
    )
    return replace(
        solution, cube=cube, random=random, variance=variance, findings=replace(solution.findings, **lines)
    )


def _put(solution: Solution, bands: Array, part: Solution) -> Solution:
    """`solution`, whose own cubes are overwritten, with the first bands of `part` in the place of `bands`."""
    assert solution.findings and part.findings
    copies: dict[str, Any] = {
        name: np.array(each) for name, each in vars(solution.findings).items() if name != "patterns"
    }
    found = replace(solution.findings, **copies)
    for whole, some in ((solution, part), (found, part.findings)):
        for name, values in vars(whole).items():
            if isinstance(values, np.ndarray):
                values[..., bands] = getattr(some, name)[..., : len(bands)]
    patterns = [replace(each, level=each.level.copy()) for each in solution.findings.patterns]
    for each in patterns:
        each.level[bands] = 0
    for each in part.findings.patterns:
        patterns.append(replace(each, level=np.zeros(solution.cube.shape[2])))
        patterns[-1].level[bands] = each.level[: len(bands)]
    patterns = [each for each in patterns if each.level.any()]
    return replace(solution, findings=replace(found, patterns=tuple(patterns)))


def _guides(run: Array, candidates: Array, room: int) -> Array:
    """Half of them are the nearest in the spectrum, and the others are spread over it."""
    others = np.setdiff1d(candidates, run)
    count = min(len(others), GUIDE_BANDS, room)
    others = others[np.argsort(np.abs(others[:, None] - run).min(1), kind="stable")]
    nearest, rest = others[: count // 2], np.sort(others[count // 2 :])
    return np.append(nearest, rest[np.linspace(0, len(rest) - 1, count - len(nearest)).astype(int)])


def with_joint_bands(
    solution: Solution, problem: Problem, wanted: BandMask, gains: list[LineGains]
) -> Solution:
    """`solution`, with the `wanted` bands from the joint filter. Those on one grid go together.

    The elements' offsets and gains are not applied. They come from the subspace's fit, which may have taken
    these bands' own lines for stripes.
    """
    if not wanted.any():
        return solution
    shape, present = problem.cube.shape[:2], problem.present
    repeated = [repeated_rows(problem.cube.swapaxes(0, axis), present.swapaxes(0, axis)) for axis in (0, 1)]
    grids, grid_of = np.unique(np.vstack(repeated), axis=1, return_inverse=True)
    grid_of, on_finest = grid_of.ravel(), np.flatnonzero(~np.vstack(repeated).any(0))
    problem, done = replace(problem, cube=without_gains(problem.cube, problem.zero, total_logs(gains))), 0
    for number in np.unique(grid_of[wanted]):
        alike, grid = np.flatnonzero(wanted & (grid_of == number)), np.split(grids[:, number], [shape[0]])
        pixels = present[np.ix_(~grid[0], ~grid[1])].sum()
        most = int(np.clip(pixels // (2 * PIXELS_A_BAND), 1, MAX_BANDS))
        for run in np.array_split(alike, -(-len(alike) // most)):
            bands = np.append(run, _guides(run, on_finest, most - len(run)))
            solution = _put(solution, run, _on_own_grid(problem.in_bands(bands), grid))
            done += len(run)
            problem.on_step(Step(solution.steps, done / wanted.sum(), estimate=solution.cube))
    return solution
