"""Taking out of a tile what would mislead a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand
from hsidenoise.noise import fill_gaps
from hsidenoise.pipeline.fill import blank_areas, matches, zero_pixels
from hsidenoise.pipeline.task.job import Job
from hsidenoise.pipeline.task.scaling import MAX_SCALED
from hsidenoise.threads import blocks

MAX_REPEATS = 5  # a longer run of equal lines is a flat area, not resampling
# For the models that do not restore a rare pixel's residual: band ranges from the middle of the range, and
# the bands in a row that make a value so far out a fire or a glint, and no fault.
ENORMOUS, BROAD_BANDS = 15, 7


@dataclass(frozen=True, kw_only=True)
class PreparedTile:
    """`cube` is made of some rows, columns and bands of a tile, scaled, with stand-ins in its `gaps`."""

    cube: CubeArray
    gaps: CubeMask
    bands: BandMask
    counts: PerBand  # of valid values, for every band of the tile
    lines: tuple[Array, ...]  # the tile's rows and columns that `cube` has
    line_of: tuple[Array, ...]  # for each of the tile's, the one of `cube` that stands for it
    untouched: CubeMask | None  # the tile's values that are to come back as they are


def distinct_lines(values: CubeArray, missing: CubeMask, axis: int) -> tuple[Array, Array]:
    """The lines worth denoising, and for every line the one among them that stands for it.

    That leaves out empty margins, and the exact repeats of nearest-neighbour resampling, whose noise would
    pass for signal.
    """
    values, missing = np.moveaxis(values, axis, 0), np.moveaxis(missing, axis, 0)
    first, last = np.flatnonzero(~missing.all((1, 2)))[[0, -1]] if missing.any() else (0, len(values) - 1)
    # One band rules out nearly all lines.
    probe, holes = values[..., values.shape[2] // 2], missing[..., values.shape[2] // 2]
    repeats = np.append(False, ((probe[1:] == probe[:-1]) | holes[1:]).all(1))
    repeats[: first + 1] = repeats[last + 1 :] = False
    for line in np.flatnonzero(repeats):
        gaps = missing[line]
        repeats[line] = (gaps == missing[line - 1]).all() and (
            (values[line] == values[line - 1]) | gaps
        ).all()
    kept = ~repeats
    if repeats.any():
        kept |= scipy.ndimage.binary_opening(repeats, np.ones(MAX_REPEATS))
    kept[:first] = kept[last + 1 :] = False
    return np.flatnonzero(kept), np.maximum(np.cumsum(kept) - 1, 0)


def clip_far_values(cube: CubeArray) -> None:
    """Pull in values far outside their band's range, unless the bands beside them are too."""
    if cube.max() <= 1.5 and cube.min() >= -0.5:  # far quicker than pixel by pixel
        return
    extreme = np.nonzero((cube.max(2) > 1.5) | (cube.min(2) < -0.5))
    for run in blocks(len(extreme[0]), cube.shape[2]):
        at = extreme[0][run], extreme[1][run]
        usual = scipy.ndimage.median_filter(cube[at], (1, 5), mode="mirror")
        cube[at] = np.clip(cube[at], 1.5 * np.minimum(usual, 0) - 0.5, 1.5 * np.maximum(usual, 1))


def _set_aside(
    job: Job, values: CubeArray, cube: CubeArray, absent: CubeMask
) -> tuple[CubeMask, CubeMask | None]:
    """The values that get no weight, and those of them that stay as they are: fill, and what is too bright.

    The other values past the model's reach, as from a division by a dead element, are estimated.
    """
    blank = np.zeros(values.shape[:2], bool) if job.settings.is_table else blank_areas(values, absent)
    if job.fill is not None:
        blank |= matches(values, job.fill)
    if job.masks_with_zero:
        zero = zero_pixels(values, absent)
        blank |= zero & ~zero.all(0) & ~zero.all(1, keepdims=True)
    reach = MAX_SCALED - 1 if job.settings.method.keeps_far_values else ENORMOUS
    if not blank.any() and max(cube.max() - 0.5, 0.5 - cube.min()) < reach:
        return absent, None
    enormous = np.abs(cube - 0.5) >= reach
    hit, broad = enormous.any(2), np.ones((1, min(BROAD_BANDS, cube.shape[2])), bool)
    blank[hit] |= scipy.ndimage.binary_erosion(enormous[hit], broad).any(1)
    untouched = np.broadcast_to(blank[..., None], absent.shape)
    return absent | enormous | untouched, untouched


def prepare(
    job: Job, values: CubeArray, absent: CubeMask, bands: BandMask | None = None
) -> PreparedTile | None:
    """None if too little is left for the job's model. Without `bands`, those are taken that vary here."""
    model, cube = job.settings.method, job.scaling.apply(values, absent)
    missing, untouched = _set_aside(job, values, cube, absent)
    if missing.all():
        return None
    lines = line_of = tuple(map(np.arange, values.shape[:2]))
    if not job.settings.is_table:
        lines, line_of = zip(*(distinct_lines(values, missing, axis) for axis in (0, 1)), strict=True)
    box: Any = ... if tuple(map(len, lines)) == values.shape[:2] else np.ix_(*lines)
    cube, gaps = cube[box], missing[box]
    counts = np.full(cube.shape[2], gaps[..., 0].size)
    if gaps.any():
        counts -= gaps.sum((0, 1))
        fill_gaps(cube, gaps)
    if bands is None:
        bands = (cube.min(0).min(0) < cube.max(0).max(0)) & (counts >= model.min_pixels)
    if bands.sum() < model.min_bands:
        return None
    if not bands.all():
        cube, gaps = cube.compress(bands, 2), gaps.compress(bands, 2)
    if not model.keeps_far_values:
        clip_far_values(cube)
    return PreparedTile(
        cube=cube,
        gaps=gaps,
        bands=bands,
        counts=counts * bands,
        lines=lines,
        line_of=line_of,
        untouched=untouched,
    )
