"""Denoising one tile."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, Window
from hsidenoise.errors import HsiError
from hsidenoise.models import Problem, Solution, Step, check_installed
from hsidenoise.noise import (
    Bound,
    Findings,
    bound_of_independent_noise,
    findings_of,
    fit_tile,
    lines_at_a_glance,
    noise_bound,
    random_part,
)
from hsidenoise.pipeline.task.job import Job, Outcome, TileResult
from hsidenoise.pipeline.task.judge import Judgement, judge
from hsidenoise.pipeline.task.prepare import PreparedTile, prepare
from hsidenoise.pipeline.task.scaling import Scaling
from hsidenoise.pipeline.values import cast
from hsidenoise.quality import most_changed
from hsidenoise.threads import blocks, thread_pool
from hsidenoise.wording import option

ROUNDING_VARIANCE = 1 / 12


def _for_all_bands(values: Array, bands: BandMask) -> Array:
    wide = np.zeros((*values.shape[:-1], len(bands)), values.dtype)
    wide[..., bands] = values
    return wide


def _widened(found: Findings, tile: PreparedTile, absent: CubeMask) -> Findings:
    """Findings about some bands and lines of a tile, for all of them."""
    wide = {
        name: _for_all_bands(each, tile.bands) for name, each in vars(found).items() if name != "patterns"
    }
    for name in (name for name, values in wide.items() if values.ndim == 2):
        axis = int("columns" in name)
        wide[name] = wide[name][tile.line_of[axis]]
        if wide[name].any():
            wide[name] *= ~absent.all(1 - axis)
    patterns = tuple(replace(each, level=_for_all_bands(each.level, tile.bands)) for each in found.patterns)
    return Findings(**wide, patterns=patterns)


def _bound(job: Job, tile: PreparedTile) -> Bound | None:
    if job.settings.is_table:
        return None
    if job.bound and job.bounded is not None and np.array_equal(job.bounded, tile.bands):
        return job.bound
    if job.known_noise and job.settings.lines_to_remove == "none":
        return bound_of_independent_noise(tile.cube, tile.gaps)
    return noise_bound(tile.cube, tile.gaps)


def _solve(job: Job, problem: Problem) -> Solution:
    """The model's solution, with the findings and the random noise that the job needs and it lacks."""
    solution = job.settings.method.load()(problem, **job.parameters)
    if not np.isfinite(solution.cube).all():
        raise HsiError(
            f"the model {job.settings.model} diverged. "
            f"Try its default parameters, or another {option('model')}."
        )
    signal = solution.cube if problem.wants_random and solution.random is None else None
    if signal is None and (solution.findings or not job.settings.measure):
        return solution
    if signal is None and job.sampled:
        missing = np.zeros(problem.cube.shape, bool) if problem.missing is None else problem.missing
        found = lines_at_a_glance(job.sampled, problem.cube, solution.cube, missing, problem.pool)
        return replace(solution, findings=found)
    fit = fit_tile(problem.cube, problem.missing, problem.pool)
    random = None if signal is None else random_part(fit, signal)
    return replace(solution, findings=solution.findings or findings_of(fit), random=random)


def _with_error_of_correction(solution: Solution, job: Job, bands: BandMask) -> Solution:
    if job.correction_variance is None or solution.error is None:
        return solution
    added = job.correction_variance[bands]
    if solution.variance is not None:
        solution.variance[...] += added.astype(np.float32)
    return replace(solution, error=solution.error + added)


def _spread(
    part: CubeArray, tile: PreparedTile, convert: Callable[[CubeArray], CubeArray], target: CubeArray
) -> None:
    """Write `part`, which is shaped like the prepared cube, to its places in the whole tile."""
    rows, columns = tile.line_of
    bands = slice(None) if tile.bands.all() else tile.bands
    for run in blocks(len(target), target[0].size):
        lines = part[rows[run]]
        target[run, :, bands] = convert(lines if len(columns) == part.shape[1] else lines.take(columns, 1))


def denoise_tile(
    job: Job,
    values: CubeArray,
    absent: CubeMask,
    window: Window,
    threads: int,
    on_step: Callable[[Step], None] = lambda step: None,
) -> TileResult:
    """`values` are the live bands of the scene in `window`."""
    check_installed(job.settings.model)
    takes_all = job.settings.method.per_pixel and job.learnt
    tile = prepare(job, values, absent, np.ones(values.shape[2], bool) if takes_all else None)
    uncertainty = np.full(values.shape, np.nan, np.float32) if job.uncertainty else None
    if not tile:
        unchanged = np.ascontiguousarray(cast(np.where(absent, 0, values), job.dtype))
        return TileResult(unchanged, Outcome(np.zeros(values.shape[2], int)), uncertainty)

    rows, columns = (span.start + lines for span, lines in zip(window, tile.lines, strict=True))
    with thread_pool(
        threads, uses_scipy=not takes_all or job.settings.measure or job.settings.strength < 1
    ) as pool:
        problem = Problem(
            tile.cube,
            tile.gaps if tile.gaps.any() else None,
            sigma=job.sigma or 0.0,
            relative_sigma=None if job.relative_sigma is None else job.relative_sigma[tile.bands],
            as_published=job.settings.as_published,
            pool=pool,
            on_step=on_step,
            learnt=job.learnt and job.learnt.for_tile(rows, columns, tile.bands),
            bound=_bound(job, tile),
            known_noise=job.known_noise if tile.bands.all() else None,
            stripes=job.settings.lines_to_remove,
            zero=job.zero[tile.bands],
            wants_random=job.settings.strength < 1,
            wants_variance=job.uncertainty,
        )
        solution = _with_error_of_correction(_solve(job, problem), job, tile.bands)
        rounding = ROUNDING_VARIANCE if job.dtype.kind != "f" else 0
        judged = judge(
            problem, solution, tile.gaps, job.settings.strength, rounding / job.scaling.span[tile.bands] ** 2
        )
    changed = None
    if solution.findings and judged.removed.any():
        changed = most_changed(tile.cube, solution.cube, tile.gaps, np.sqrt(judged.removed))
        changed[:, 0], changed[:, 1] = rows[changed[:, 0].astype(int)], columns[changed[:, 1].astype(int)]
    cube, variance, kept = solution.cube, solution.variance, np.float32(1 - job.settings.strength)
    if kept and solution.random is not None and solution.findings:
        cube += kept * solution.random
        if variance is not None:
            variance += (kept * solution.findings.sigma).astype(np.float32) ** 2

    result = np.empty(values.shape, job.dtype)
    scaling = Scaling(job.scaling.low[tile.bands], job.scaling.span[tile.bands])
    result[..., ~tile.bands] = cast(
        np.where(absent[..., ~tile.bands], 0, values[..., ~tile.bands]), job.dtype
    )
    _spread(cube, tile, lambda part: scaling.stored(part, job.dtype), result)
    if uncertainty is not None and variance is not None:
        _spread(variance, tile, lambda part: np.sqrt(part * scaling.span**2 + rounding), uncertainty)
    if tile.untouched is not None:
        result[tile.untouched & ~absent] = cast(values[tile.untouched & ~absent], job.dtype)
        if uncertainty is not None:
            uncertainty[tile.untouched] = np.nan
    outcome = Outcome(
        tile.counts,
        solution.steps,
        solution.converged,
        findings=solution.findings and _widened(solution.findings, tile, absent),
        judged=Judgement(**{name: _for_all_bands(each, tile.bands) for name, each in vars(judged).items()}),
        changed=changed,
    )
    return TileResult(result, outcome, uncertainty)
