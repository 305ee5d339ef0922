"""The detector's response to the white panel, from a reference or from a panel in the scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, Image, PerBand, PixelMask, Window, stored_zero, whole
from hsidenoise.errors import muted, warn
from hsidenoise.io import Reader, cropped, windows
from hsidenoise.jobs.calibration.levels import MIN_LINES, Level, brightness, in_units_of, median
from hsidenoise.jobs.calibration.panel import PLATEAU, beside_the_panel, find_panel
from hsidenoise.wording import bands_text, lines_text

CEILINGS = [2**bits - 1 for bits in (8, 10, 12, 14, 15, 16)] + [65520, 65532]  # the last are shifted up
MAX_BINNED = 16
MIN_OF_HIGHEST = 1 / 20  # a detector of 12 bits may stand beside one of 16; lower bands are unlit
LONE_SHARE, MIN_PILE = 0.02, 3  # of the columns; those at a ceiling over those at the level below it
MIN_NOISY_BANDS = 0.1  # the share that must have noise, for its absence in others to mean clipping
SAMPLE_ROWS = 8  # of a frame, for what its bands are like
MIN_PANEL_SHARE = 0.9  # of the lines; with fewer, the panel's place is named


@dataclass(frozen=True, kw_only=True)
class White:
    """`response` gives white − dark in a window of the capture, as one row unless it `is_frame`."""

    name: str
    response: Callable[[Window], CubeArray]
    error: PerBand  # the usual standard error of that, or 0 where the white has too few lines to tell
    unseen: Array  # the columns that never see the panel
    is_frame: bool = False
    place: str = ""  # of the panel, if it fills a part only


def sample_rows(shape: tuple[int, ...], *, is_frame: bool) -> list[Window]:
    chosen = np.unique((np.arange(SAMPLE_ROWS) + 0.5) * shape[0] // SAMPLE_ROWS) if is_frame else [0]
    return [(slice(int(row), int(row) + 1), slice(0, shape[1])) for row in chosen]


def _is_usual_ceiling(top: float) -> bool:
    """Binning adds up the ceilings of several elements."""
    return top in CEILINGS or any(top % each == 0 and top <= MAX_BINNED * each for each in CEILINGS[1:4])


def _piles(stored: Array) -> tuple[PerBand, BandMask]:
    """Each band's highest level, and whether its columns pile up there.

    Lone elements above it are stuck, or a frame counter. Without clipping, the level below is about as full.
    """
    few = max(2, int(LONE_SHARE * len(stored)))
    ordered = np.sort(np.nan_to_num(stored, nan=-np.inf), 0)
    tops = ordered[-min(few + 1, len(stored))]
    next_lower = np.where(ordered < tops, ordered, -np.inf).max(0)
    at_top, below = (stored == tops).sum(0), (stored == next_lower).sum(0)
    return np.where(at_top > few, tops, np.nan), (at_top > few) & (at_top > MIN_PILE * below)


def _warn_of_saturation(white: Level, name: str) -> None:
    """A ceiling is a usual one, or any level at which several bands pile up while others have noise."""
    rows = sample_rows(white.reference.shape, is_frame=white.is_frame)
    stored = np.hstack(list(map(white.stored, rows)))[0]
    (tops, is_piled), highest = _piles(stored), np.fmax.reduce(median(stored))
    # Noise under one count is mostly rounded away, so that values pile up without any clipping.
    is_noisy = white.noise > np.abs(white.gain) * (white.reference.dtype.kind != "f")
    has_noise = np.isnan(tops).any() and (
        is_noisy.any() or white.is_frame or white.reference.shape[0] < MIN_LINES
    )
    ceilings = [
        top
        for top in np.unique(tops[tops > MIN_OF_HIGHEST * highest]).tolist()
        if (_is_usual_ceiling(top) and (top >= highest or has_noise))
        or (has_noise and (is_piled & (tops == top)).sum() > 1)
    ]
    # Once a dark has been subtracted, each element has its own ceiling, but no noise there.
    is_clipped = (white.noise == 0) & (median(stored) > highest / 2) & (is_noisy.mean() > MIN_NOISY_BANDS)
    if (saturated := np.isin(tops, ceilings) if ceilings else is_clipped).any():
        level = f" at {' and '.join(f'{each:g}' for each in ceilings)}" if ceilings else ""
        warn(
            f"{name} is saturated{level} in {bands_text(np.flatnonzero(saturated).tolist())}, so the "
            "reflectance there is too high. Record it with a shorter exposure."
        )


def _light(reference: Reader, capture: Reader, dark: Array) -> Image:
    """Each pixel's brightness above `dark`, which is columns × bands."""
    (gain, offset), light = in_units_of(capture, reference), np.empty(reference.shape[:2], np.float32)
    for window in windows(reference):
        light[window] = brightness(reference, window) * gain.mean() + offset.mean()
    return light - np.nan_to_num(dark).mean(1)


def _dark_line(dark: Level | None, capture: Reader, window: Window) -> Array:
    """Columns × bands."""
    if not dark:
        return np.tile(stored_zero(capture.meta, capture.shape[2]), (window[1].stop - window[1].start, 1))
    if not dark.is_frame:
        return dark.read(window)[0]
    with muted():
        part = cropped(dark.reference, window)
    return Level(part, capture).read(whole(part.shape))[0]


def _error(white: Level, dark: Level | None) -> PerBand:
    return np.hypot(white.error, dark.error if dark else 0) * (white.error > 0)


def _place(panel: PixelMask) -> str:
    lines = np.flatnonzero(panel.sum(1) > panel.any(0).sum() / 2).tolist()
    return lines_text(lines, "line") if 0 < len(lines) < MIN_PANEL_SHARE * len(panel) - 2 else ""


def white_from_reference(reference: Reader, capture: Reader, dark: Level | None, *, is_frame: bool) -> White:
    """`dark` is the white's own, or else the capture's."""
    everything, name = whole(capture.shape), reference.name
    dark_line = _dark_line(dark, capture, everything)
    light = _light(reference, capture, dark_line)
    panel = find_panel(light)
    if is_frame and beside_the_panel(np.fmax.reduce(np.where(panel.any(0), light, np.nan), 1)).any():
        warn(f"{name} has the capture's size, but is read as a scan: the panel fills only some lines.")
        is_frame = False
    level, unseen = Level(reference, capture, is_frame=is_frame, used=panel), np.asarray(~panel.any(0))
    _warn_of_saturation(level, name)

    def response(window: Window) -> CubeArray:
        return level.read(window) - (dark.read(window) if dark and is_frame else dark_line[window[1]])

    place = "" if is_frame else _place(panel)
    return White(
        name=name, response=response, error=_error(level, dark), unseen=unseen, is_frame=is_frame, place=place
    )


def white_from_window(capture: Reader, window: Window, dark: Level | None, name: str) -> White:
    """A panel across the whole view gives a level for each column, and a smaller one gives one spectrum."""
    with muted():
        part = cropped(capture, window)
    down, across = (slice(each.start, each.start + n) for each, n in zip(window, part.shape, strict=False))
    dark_line, columns = _dark_line(dark, capture, (down, across)), capture.shape[1]
    panel = find_panel(_light(part, capture, dark_line))
    level = Level(part, capture, used=panel)
    _warn_of_saturation(level, name)
    line, error, unseen = (
        level.read(whole(part.shape))[0] - dark_line,
        _error(level, dark),
        np.asarray(~panel.any(0)),
    )
    if part.shape[1] < columns:
        levels = np.nan_to_num(median(line, 1))
        line[levels < (1 - PLATEAU) * np.quantile(levels, 0.8)] = np.nan  # a window may be drawn loosely
        live = np.abs(line - median(line)) <= np.abs(median(line)) / 2
        spectrum = line.sum(0, where=live) / np.maximum(live.sum(0), 1)
        line, unseen = np.tile(spectrum, (columns, 1)), np.zeros(columns, bool)
        error = error / np.sqrt(np.maximum(live.sum(0), 1))
    return White(name=name, response=lambda each: line[None, each[1]], error=error, unseen=unseen)
