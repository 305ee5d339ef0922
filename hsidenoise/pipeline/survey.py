"""One pass over a scene for what all its tiles share."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, PerBand
from hsidenoise.errors import warn
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline.fill import is_masked_with_zero, is_usual_fill, margin_spectrum, matches, zero_pixels
from hsidenoise.pipeline.values import Block
from hsidenoise.wording import number_text, option

# Takes the name of a stage and the share of it that is done.
Progress = Callable[[str, float], None]
MAX_SAMPLE_VALUES = 1 << 22  # so that the sample and its copies fit any memory cap, whatever the bands


def silent(stage: str, done: float) -> None:
    pass


@dataclass(frozen=True)
class Survey:
    """Each band's valid count and extremes, and pixels × bands drawn evenly, NaN where missing."""

    count: Array
    low: Array
    high: Array
    sample: Array
    non_finite: bool
    checksum: int
    places: tuple[Array, Array]  # the rows and columns of the sample's pixels
    fill: PerBand | None  # the spectrum of an undeclared margin, which the sample leaves out
    masks_with_zero: bool  # whether pixels of all zeros are a mask, which it leaves out too


def _sample_pixels(rows: int, columns: int, bands: int) -> tuple[Array, Array]:
    """One pixel from each equal run of them, at a random place so that no column is favoured."""
    pixels = rows * columns
    count = min(pixels, max(4096, min(20_000, 2_000_000 // bands)), MAX_SAMPLE_VALUES // bands)
    edges = np.linspace(0, pixels, count + 1).astype(np.int64)
    return np.divmod(np.random.default_rng(0).integers(edges[:-1], edges[1:]), columns)


def survey_scene(source: Reader, progress: Progress = silent) -> Survey:
    bands = source.shape[2]
    row, column = _sample_pixels(*source.shape)
    sample = np.empty((len(row), bands))
    count, low, high = np.zeros(bands, np.int64), np.full(bands, np.inf), np.full(bands, -np.inf)
    non_finite, checksum, zeros = False, 0, [np.zeros(length, int) for length in source.shape[:2]]
    for number, (rows, columns) in enumerate(parts := windows(source)):
        block = Block.read(source, (rows, columns))
        values, missing = block.values, block.missing
        checksum = zlib.crc32(values.ravel("K").data, checksum)
        count += values.size // bands
        zero = zero_pixels(values, missing)
        zeros[0][rows] += zero.sum(1)
        zeros[1][columns] += zero.sum(0)
        if missing.any():
            checksum = zlib.crc32(np.packbits(missing).data, checksum)
            count -= missing.sum((0, 1))
            non_finite = non_finite or not np.isfinite(values).all()
            values = block.floats()
        low = np.fmin(low, np.fmin.reduce(np.fmin.reduce(values)))
        high = np.fmax(high, np.fmax.reduce(np.fmax.reduce(values)))
        inside = (rows.start <= row) & (row < rows.stop) & (columns.start <= column) & (column < columns.stop)
        sample[inside] = values[row[inside] - rows.start, column[inside] - columns.start]
        progress("reading", (number + 1) / len(parts))
    if (fill := margin_spectrum(source, sample)) is not None:
        sample[matches(sample, fill)] = np.nan
    if masks_with_zero := bool(zeros[0].any()) and is_masked_with_zero(zeros[0], zeros[1], sample):
        sample[~np.nan_to_num(sample).any(1)] = np.nan
    return Survey(count, low, high, sample, non_finite, checksum, (row, column), fill, masks_with_zero)


def _fill_value(found: Survey) -> float | None:
    """A margin's one value, a well-known fill, or an extreme that whole pixels hold in every band."""
    varied = found.low < found.high
    if not varied.any():
        return None
    if found.fill is not None and len(levels := np.unique(found.fill[varied & ~np.isnan(found.fill)])) == 1:
        return float(levels[0])
    if found.masks_with_zero:
        return 0.0
    sample = found.sample[:, varied]
    for value in (found.low[varied].min(), found.high[varied].max()):
        hit = sample == value
        # Impulses, saturation and darkness fill whole pixels only by chance.
        if is_usual_fill(value) or hit.all(1).mean() > np.clip(5 * hit.mean(0).prod(), 0.005, 0.6):
            return float(value)
    return None


def warn_of_fill(source: Reader, found: Survey) -> None:
    if (value := _fill_value(found)) is not None:
        text = number_text(value)
        warn(
            f"{source.name}: {text} looks like a fill value, but is not declared as one. "
            f"If it is, pass {option('nodata', value)}."
        )
    elif found.fill is not None:
        warn(
            f"{source.name}: the pixels of its margin all hold one spectrum, which looks like a "
            "fill value for each band. Denoising leaves them as they are; mask them in the file so that "
            "other programs do too."
        )
