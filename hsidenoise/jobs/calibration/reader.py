"""A capture as (raw − dark) / (white − its dark) × factor, worked out as windows are read."""

import math
from dataclasses import replace

import numpy as np

from hsidenoise.cube import (
    Array,
    CubeArray,
    Cut,
    Metadata,
    PerBand,
    PerLine,
    Window,
    extent,
    stored_zero,
    within,
)
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Reader, Wrapper, cut_metadata
from hsidenoise.jobs.calibration.levels import MAD_TO_SIGMA, Level, median
from hsidenoise.jobs.calibration.mending import REACH, mend
from hsidenoise.jobs.calibration.white import White, sample_rows
from hsidenoise.pipeline import Block
from hsidenoise.threads import blocks
from hsidenoise.wording import bands_text, counted, lines_text, option

# A live element's white is above its dark by this many standard errors, and by this share of its band's.
MIN_ERRORS, MIN_SHARE_OF_BAND = 5, 0.005
# And by this share of its neighbours'. With no dark to take off, a dead element reads more.
MIN_SHARE_OF_NEIGHBOURS, MIN_SHARE_WITHOUT_DARK = 0.1, 0.2
MIN_OVER_SCATTER = 2  # a band's response over its scatter between columns, for it to have seen light
PIECE_VALUES = 1 << 20


def _widened(span: slice, margin: int, length: int) -> slice:
    return slice(max(span.start - margin, 0), min(span.stop + margin, length))


class Calibrated(Wrapper):
    """Missing values become NaN, and dead elements are filled in. With no white, it is raw − dark."""

    def __init__(self, raw: Reader, dark: Level | None, white: White | None, factor: PerBand) -> None:
        super().__init__(raw)
        self.dark, self.white, self.factor, self.dtype = dark, white, factor, np.dtype("f4")
        self.is_frame = any(each.is_frame for each in (dark, white) if each)
        self.zero = stored_zero(raw.meta, raw.shape[2])
        self.unseen = white.unseen if white else np.zeros(raw.shape[1], bool)
        meta = cut_metadata(raw.meta, Cut(bands=np.ones(raw.shape[2], bool), is_rescaled=True))
        has_gaps = meta.nodata is not None or self.unseen.any()
        self.meta = replace(meta, offsets=None, nodata=math.nan if has_gaps else None)
        if white:
            self.usual, self.floor = self._band_levels(white)
            self.meta = replace(self._with_dead_bands(white), scales=None, reflectance_scale=None)
        if white and self.unseen.any():
            columns = lines_text(np.flatnonzero(self.unseen).tolist(), "column")
            warn(
                f"{white.name} never sees the panel in {columns}, so the result has no data there. "
                "Record a white that fills the view."
            )

    def _dark(self, window: Window) -> CubeArray:
        return self.dark.read(window) if self.dark else self.zero[None, None]

    def _band_levels(self, white: White) -> tuple[PerBand, PerBand]:
        """Each band's usual response, and the least that is clearly above the dark."""
        rows = sample_rows(self.shape, is_frame=white.is_frame)
        response = np.hstack([white.response(each)[:, ~self.unseen] for each in rows])[0]
        usual = np.nan_to_num(median(response))
        floor = np.maximum(MIN_ERRORS * white.error, MIN_SHARE_OF_BAND * np.abs(usual))
        if len(response) > 1:
            scatter = MAD_TO_SIGMA * median(np.abs(np.diff(response, axis=0))) / math.sqrt(2)
            floor[(white.error == 0) & (usual <= MIN_OVER_SCATTER * scatter)] = np.inf
        return usual, floor

    def _with_dead_bands(self, white: White) -> Metadata:
        """Says what is dead. A band that is mostly made up would pass for one without noise, so it is bad."""
        rows = sample_rows(self.shape, is_frame=white.is_frame)
        dead = np.vstack([np.isnan(self._response(each))[:, ~self.unseen] for each in rows])
        is_bad, name = dead.mean((0, 1)) > 0.5, white.name
        if is_bad.all():
            below = self.dark.reference.name if self.dark else "zero"
            raise HsiError(
                f"the white reference {name} is not clearly above {below}. "
                "Check that it saw the lit panel, "
                f"and that {option('dark')} and {option('white')} are not swapped."
            )
        if count := int(dead[..., ~is_bad].sum()):
            amount = f"at least {count}" if white.is_frame else str(count)
            noun = counted(count, "dead element").partition(" ")[2]
            warn(f"{name} shows {amount} {noun}, filled in from live ones up to {REACH} pixels away.")
        if not is_bad.any():
            return self.meta
        warn(
            f"{name} is not clearly above the dark in most of {bands_text(np.flatnonzero(is_bad).tolist())}, "
            f"which is filled in and marked bad. {option('drop_bands', True)} leaves it out."
        )
        good = np.array(self.meta.good_bands or True) & ~is_bad
        return replace(self.meta, good_bands=tuple(good.tolist()))

    def _response(self, window: Window) -> CubeArray:
        """White − dark, with NaN for dead elements. With no white, 1 wherever the dark is known."""
        if not self.white:
            return np.where(np.isnan(self._dark(window)), np.nan, 1)
        outer = window[0], _widened(window[1], REACH, self.shape[1])
        response = np.where(np.isnan(self._dark(outer)), np.nan, self.white.response(outer))
        share = MIN_SHARE_OF_NEIGHBOURS if self.dark else MIN_SHARE_WITHOUT_DARK
        dead = ~(response > self.floor) | self.unseen[outer[1], None]
        # Lenses darken the edges, so a weak element is judged by its neighbours.
        weak = np.nonzero(~dead & (response < share * self.usual))
        for run in blocks(len(weak[0]), 2 * REACH + 1):
            row, column, band = (each[run, None] for each in weak)
            beside = np.clip(column + np.arange(-REACH, REACH + 1), 0, response.shape[1] - 1)
            level = median(response[row, beside, band], 1)[:, None]
            dead[row, column, band] = response[row, column, band] < share * level
        return np.where(dead, np.nan, response)[:, within(window, outer)[1]]

    def levels(self) -> tuple[PerLine, PerLine]:
        """Each element's usual dark and response. A dead one has its band's."""
        rows = sample_rows(self.shape, is_frame=self.is_frame)
        found = []
        for level in (self._dark, self._response):
            lines = np.vstack([np.broadcast_to(level(each), (1, *self.shape[1:])) for each in rows])
            line = median(lines.astype(float))
            found.append(np.where(np.isnan(line), np.nan_to_num(median(line), nan=1), line))
        return found[0], found[1]

    def _piece(self, window: Window) -> CubeArray:
        outer = (
            _widened(window[0], REACH * self.is_frame, self.shape[0]),
            _widened(window[1], REACH, self.shape[1]),
        )
        block, response = Block.read(self.source, outer), self._response(outer)
        with np.errstate(over="ignore"):
            values = ((block.floats() - self._dark(outer)) * (self.factor / response)).astype(np.float32)
        if (dead := np.isnan(response)).any():
            # A pixel that is missing in all its live bands lies outside the scene.
            is_outside = (block.missing | dead).all(2, keepdims=True) & ~dead.all(2, keepdims=True)
            mend(values, dead & ~is_outside & ~self.unseen[outer[1], None], is_frame=self.is_frame)
        return values[within(window, outer)]

    def read(self, window: Window) -> Array:
        values = np.empty((*extent(window), self.shape[2]), self.dtype)
        step = max(1, PIECE_VALUES // values[0].size, 2 * REACH * self.is_frame)
        for top in range(window[0].start, window[0].stop, step):
            piece = slice(top, min(top + step, window[0].stop)), window[1]
            values[within(piece, window)] = self._piece(piece)
        return values

    def stand_ins(self, window: Window) -> Array | None:
        """A model estimates a value from the rest of its pixel, so most of that must be live."""
        dead = np.isnan(self._response(window)) & np.array(self.meta.good_bands or True)
        dead &= dead.mean(2, keepdims=True) < 0.5
        return dead if dead.any() else None
