"""Which dark goes with the capture and which with the white, and how their exposures compare.

reflectance = (raw − dark) / (white − white's dark) × white's exposure / capture's exposure × panel
"""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import PerBand, Window
from hsidenoise.errors import warn
from hsidenoise.io import Reader
from hsidenoise.jobs.calibration.dark_lines import dark_start
from hsidenoise.jobs.calibration.exposure import exposure_of, exposure_ratio, is_radiance, other_gain
from hsidenoise.jobs.calibration.levels import Level, lines_of
from hsidenoise.jobs.calibration.reader import Calibrated
from hsidenoise.jobs.calibration.white import white_from_reference, white_from_window
from hsidenoise.ranges import window_text
from hsidenoise.wording import option


class Applied(NamedTuple):
    reader: Reader
    words: tuple[str, ...] = ()  # for a line of history
    notes: tuple[str, ...] = ()  # for a report


def _dark(reference: Reader | None, owner: Reader, start: int | None, capture: Reader) -> Level | None:
    """From a reference, or else from the dark lines of `owner`."""
    if reference:
        return Level(reference, capture, is_frame=reference.shape == capture.shape)
    return Level(lines_of(owner, start, owner.shape[0]), capture) if start else None


def _compare(reference: Reader, other: Reader) -> tuple[PerBand | None, str]:
    """The ratio of their exposures, and both in words."""
    ours, theirs = exposure_of(reference), exposure_of(other)
    both = " against ".join(each.text for each in (ours, theirs) if each)
    return exposure_ratio(ours, theirs), f"{reference.name} has another exposure than {other.name} ({both})"


def _check_dark(dark: Level | None, other: Reader) -> None:
    """One dark cannot be scaled, since only its dark current grows with the exposure."""
    if dark and not (is_radiance(dark.reference) and is_radiance(other)):
        ratio, text = _compare(dark.reference, other)
        if ratio is None or (ratio != 1).any():
            warn(f"{text}, so some dark current is left or added. Record a dark at each exposure.")


def _exposure_factor(white: Reader, capture: Reader, *, shares_dark: bool) -> tuple[PerBand, str]:
    """Also in words, unless it is 1."""
    if is_radiance(white) or is_radiance(capture):
        if is_radiance(white) != is_radiance(capture):
            warn(
                f"only one of {white.name} and {capture.name} says that it is radiance. "
                "Both are taken for radiance; if one is in counts, the reflectance is wrong."
            )
        return np.ones(1), ""
    if gains := other_gain(white, capture):
        warn(
            f"{white.name} has another gain than {capture.name} ({gains}), which cannot be allowed for. "
            "The reflectance is off by their ratio; record the white with the capture's gain."
        )
    ratio, text = _compare(white, capture)
    if ratio is None:
        warn(
            f"{text}, and they cannot be compared. The reflectance is off by their ratio; give both headers "
            "the same key, such as tint, in milliseconds."
        )
    if ratio is None or (ratio == 1).all():
        return np.ones(1), ""
    amount = " to ".join(dict.fromkeys(f"{each:.4g}" for each in (ratio.min(), ratio.max())))
    advice = (
        " The capture's dark reference is also subtracted from the white. If you have a dark reference at "
        f"the white's exposure, pass {option('white_dark')}." * shares_dark
    )
    warn(f"{text}, so the reflectance is multiplied by {amount}.{advice}")
    return ratio, amount


def calibrate(
    capture: Reader,
    dark_from: int | None,
    references: dict[str, Reader],
    window: Window | None,
    panel: PerBand,
) -> Applied:
    """`references` has some of "dark", "white" and "white's dark". With a `window`, the white lies there."""
    dark, white = _dark(references.get("dark"), capture, dark_from, capture), None
    words = ["dark=true"] * bool(dark)
    notes = [f"{kind}: {each.name}" for kind, each in references.items()]
    if dark_from and "dark" not in references:
        notes.insert(0, f"dark: the capture's lines from {dark_from + 1} on")
    _check_dark(dark, capture)
    if window:
        white = white_from_window(capture, window, dark, f"the white window of {capture.name}")
        words.append(f"white_window={window_text(window, ':')}")
        notes.append(f"white: the capture's window {window_text(window)}")
    elif scan := references.get("white"):
        start = dark_start(scan)
        own = _dark(references.get("white's dark"), scan, start, capture) if dark else None
        _check_dark(own, scan)
        lit = lines_of(scan, 0, start or scan.shape[0])
        white = white_from_reference(lit, capture, own or dark, is_frame=lit.shape == capture.shape)
        ratio, amount = _exposure_factor(scan, capture, shares_dark=bool(dark and not own))
        panel = panel * ratio
        words += ["white=true", *["white_dark=true"] * bool(own), *["exposures=scaled"] * bool(amount)]
        notes += [f"the panel fills {white.place} of the white"] * bool(white.place)
        notes += [f"multiplied by {amount} for the exposures"] * bool(amount)
    result = Calibrated(capture, dark, white, panel)
    for each in references.values():
        result.depends_on(each)
    return Applied(result, tuple(words), tuple(notes))
