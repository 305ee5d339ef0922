"""Each band's range, which models see as about [0, 1]."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand
from hsidenoise.pipeline.survey import Survey
from hsidenoise.pipeline.values import cast
from hsidenoise.threads import blocks

MAX_SCALED = 1000  # band ranges; anything further out would swamp single precision
# How far past a band's core a value may lie and still set its range, in widths of the core.
NEAR_REACH, FAR_REACH = 1, 12
MAX_OFFSET = 30  # band ranges from zero, up to which float32 resolves a millionth of the range or so
MAX_GROWTH = 4
MIN_VALUES = 20


@dataclass(frozen=True)
class Scaling:
    low: PerBand
    span: PerBand

    def _suits_single(self, dtype: np.dtype[Any]) -> bool:
        """Whether float32 is exact enough for values of `dtype`. It is several times as fast."""
        ends = np.abs(self.low) + self.span
        return bool(
            np.can_cast(dtype, np.float32)
            and (ends < np.minimum(MAX_OFFSET * self.span, 1e30)).all()
            and self.span.min() > 1e-30
        )

    def apply(self, values: CubeArray, missing: CubeMask) -> CubeArray:
        """float32 with each band in about [0, 1], and 0 where missing."""
        scaled, exact = (
            np.empty(values.shape, np.float32),
            np.float32 if self._suits_single(values.dtype) else float,
        )
        low, span = self.low.astype(exact), self.span.astype(exact)
        for run in blocks(len(values), values[0].size):
            with np.errstate(over="ignore"):
                part = values[run].astype(exact, order="C")
                part -= low
                part /= span
            if missing[run].any():
                part[missing[run]] = 0
            scaled[run] = np.clip(part, -MAX_SCALED, MAX_SCALED, out=part)
        return scaled

    def stored(self, scaled: CubeArray, dtype: np.dtype[Any]) -> CubeArray:
        """`undo`, rounded and clipped to `dtype`."""
        if not self._suits_single(dtype) or dtype == np.float16:
            return cast(self.undo(scaled), dtype)
        values = scaled * self.span.astype(np.float32)
        values += self.low.astype(np.float32)
        if dtype.kind != "f":
            np.clip(np.rint(values, out=values), np.iinfo(dtype).min, np.iinfo(dtype).max, out=values)
        return values.astype(dtype, copy=False)

    def of(self, spectrum: PerBand) -> PerBand:
        return (spectrum - self.low) / self.span

    def undo(self, scaled: CubeArray) -> CubeArray:
        return scaled * self.span + self.low


def _trimmed(ascending: Array, one_in: int) -> tuple[float, float]:
    return ascending[len(ascending) // one_in], ascending[-1 - len(ascending) // one_in]


def _within(ascending: Array, core: tuple[float, float], reach: float) -> Array:
    margin = reach * (core[1] - core[0])
    return ascending[(ascending >= core[0] - margin) & (ascending <= core[1] + margin)]


def _cores(inner: dict[int, Array]) -> dict[int, tuple[float, float]]:
    """The middle 99% of each band, without a tail that is far longer than the other bands have."""
    cores = {band: _trimmed(values, 200) for band, values in inner.items()}
    middles = {band: _trimmed(values, 10) for band, values in inner.items()}
    tails = {band: np.ptp(cores[band]) / np.ptp(middle) for band, middle in middles.items() if np.ptp(middle)}
    usual = float(np.median(list(tails.values()))) if tails else 1
    for band in (band for band, tail in tails.items() if tail > MAX_GROWTH * usual):
        cores[band] = _trimmed(_within(inner[band], middles[band], usual), 200)
    return {band: core for band, core in cores.items() if core[0] < core[1]}


def robust_scaling(found: Survey, live: BandMask) -> Scaling:
    """For the live bands, such that a few extreme values do not set it."""
    lows, highs, samples = found.low[live], found.high[live], np.sort(found.sample.T[live])
    # Impulses and fills sit on the very extremes, in any number.
    inner = {band: each[(each > lows[band]) & (each < highs[band])] for band, each in enumerate(samples)}
    cores = _cores({band: values for band, values in inner.items() if len(values) >= MIN_VALUES})

    def ends(band: int, reach: float) -> tuple[float, float]:
        return _trimmed(_within(samples[band], cores[band], reach), 2000)

    # Far values count in all bands or in none, so that neighbouring bands keep like scales.
    growth = [np.ptp(ends(band, 1e6)) / np.ptp(core) for band, core in cores.items()]
    reach = FAR_REACH if not growth or np.median(growth) < MAX_GROWTH else NEAR_REACH
    for band in cores:
        lows[band], highs[band] = ends(band, reach)
    return Scaling(lows, np.where(highs > lows, highs - lows, 1))
