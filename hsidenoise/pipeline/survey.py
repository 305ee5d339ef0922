"""One pass over a scene for what all its tiles share."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import warn
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline.values import Block
from hsidenoise.wording import number_text

# Takes the name of a stage and the share of it that is done.
Progress = Callable[[str, float], None]

# How far past a band's core a value may lie and still set its range, in widths of the core.
NEAR_REACH, FAR_REACH = 1, 12
MAX_GROWTH = 4
USUAL_FILLS = (-999, -9999, -99999, -32767, -32768, -2147483647, -2147483648)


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


def _sample_pixels(rows: int, columns: int, bands: int) -> tuple[Array, Array]:
    """One pixel from each equal run of them, at a random place so that no column is favoured."""
    pixels = rows * columns
    count = min(pixels, max(4096, min(20_000, 2_000_000 // bands)))
    edges = np.linspace(0, pixels, count + 1).astype(np.int64)
    return np.divmod(np.random.default_rng(0).integers(edges[:-1], edges[1:]), columns)


def survey_scene(source: Reader, progress: Progress = silent) -> Survey:
    bands = source.shape[2]
    row, column = _sample_pixels(*source.shape)
    sample = np.empty((len(row), bands))
    count, low, high = np.zeros(bands, np.int64), np.full(bands, np.inf), np.full(bands, -np.inf)
    non_finite, checksum = False, 0
    for number, (rows, columns) in enumerate(parts := windows(source)):
        block = Block.read(source, (rows, columns))
        values, missing = block.values, block.missing
        checksum = zlib.crc32(values.ravel("K").data, checksum)
        count += values.size // bands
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
    return Survey(count, low, high, sample, non_finite, checksum)


def warn_of_fill(source: Reader, found: Survey) -> None:
    """A fill value is a well-known one, or an extreme that whole pixels hold in every band."""
    varied = found.low < found.high
    if not varied.any():
        return
    sample = found.sample[:, varied]
    for value in (found.low[varied].min(), found.high[varied].max()):
        hit = sample == value
        # Impulses and saturation fill whole pixels only by chance.
        whole_pixels = hit.all(1).mean() > np.clip(5 * hit.mean(0).prod(), 0.005, 0.6)
        if whole_pixels or value in USUAL_FILLS or abs(value) > 1e30:
            text = number_text(float(value))
            warn(
                f"{source.name}: {text} looks like a fill value, but is not declared as one. "
                f"If it is, pass --nodata {text}."
            )
            return


def robust_ranges(found: Survey, live: Array) -> tuple[Array, Array]:
    """The low end and the span of each live band, such that a few wild values do not set them."""
    lows, highs = found.low[live], found.high[live]
    samples, cores = np.sort(found.sample.T[live]), {}
    for band, values in enumerate(samples):
        # Impulses and fills sit on the very extremes, in any number.
        inner = values[(values > lows[band]) & (values < highs[band])]
        if len(inner) >= 20 and (core := _trimmed(inner, 200))[0] < core[1]:
            cores[band] = core

    def ends(band: int, reach: float) -> tuple[float, float]:
        values, (low, high) = samples[band], cores[band]
        margin = reach * (high - low)
        return _trimmed(values[(values >= low - margin) & (values <= high + margin)], 2000)

    # Far values count in all bands or in none, so that neighbouring bands keep like scales.
    growth = [np.ptp(ends(band, 1e6)) / np.ptp(core) for band, core in cores.items()]
    reach = FAR_REACH if not growth or np.median(growth) < MAX_GROWTH else NEAR_REACH
    for band in cores:
        lows[band], highs[band] = ends(band, reach)
    return lows, highs - lows


def _trimmed(ascending: Array, one_in: int) -> tuple[float, float]:
    return ascending[len(ascending) // one_in], ascending[-1 - len(ascending) // one_in]
