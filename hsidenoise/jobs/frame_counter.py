"""The frame counter that some line cameras, such as Specim's, write into the first sample of each line."""

import numpy as np

from hsidenoise.cube import Array, BandMask, Window, extent
from hsidenoise.errors import warn
from hsidenoise.io import Reader, Wrapper
from hsidenoise.wording import bands_text

LINES, MIN_LINES = 32, 16  # that are looked at; in fewer, noise could rise steadily by chance
STEPS = range(1, 9)  # from line to line, where frames are dropped or averaged
MIN_COUNTING, MAX_BY_CHANCE = 0.9, 0.7  # of the steps, in the counter and in the column beside it


class _WithCounter(Wrapper):
    """A counter stays as it is. Calibration makes nonsense of it, so there an estimate replaces it."""

    def __init__(self, source: Reader, bands: BandMask, *, is_calibrated: bool) -> None:
        super().__init__(source)
        self.bands, self.is_calibrated = bands, is_calibrated

    def _with_counter(self, own: Array | None, window: Window) -> Array | None:
        if window[1].start:
            return own
        found = np.zeros((*extent(window), len(self.bands)), bool)
        found[:, 0] = self.bands
        return found if own is None else found | own

    def excluded(self, window: Window) -> Array | None:
        own = self.source.excluded(window)
        return own if self.is_calibrated else self._with_counter(own, window)

    def stand_ins(self, window: Window) -> Array | None:
        own = self.source.stand_ins(window)
        return self._with_counter(own, window) if self.is_calibrated else own


def counter_bands(raw: Reader, part: Window) -> BandMask | None:
    """The bands in which the first column counts up, and the second does not."""
    rows = slice(part[0].start, min(part[0].stop, part[0].start + LINES))
    if part[1].start or rows.stop - rows.start < MIN_LINES or raw.shape[1] < 2:
        return None
    with raw.unchanged(), np.errstate(invalid="ignore", over="ignore"):
        first, second = np.isin(np.diff(raw.read((rows, slice(0, 2))).astype(float), axis=0), STEPS).mean(0)
    found = (first > MIN_COUNTING) & (second < MAX_BY_CHANCE)
    return found if found.any() else None


def with_counter(source: Reader, bands: BandMask, *, is_calibrated: bool) -> Reader:
    fate = "is replaced by an estimate" if is_calibrated else "is left unchanged"
    warn(
        f"{source.name}: the first column of {bands_text(np.flatnonzero(bands).tolist())} is a frame "
        f"counter. It is excluded from the fit, and {fate}."
    )
    return _WithCounter(source, bands, is_calibrated=is_calibrated)
