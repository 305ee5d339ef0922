"""How long a camera exposed a cube, from the keys that makers put into its header."""

import re
from collections.abc import Mapping
from contextlib import suppress
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import PerBand, keys_of
from hsidenoise.io import Reader

_UNITS = {"s": 1e3, "sec": 1e3, "ms": 1.0, "msec": 1.0, "us": 1e-3, "usec": 1e-3, "µs": 1e-3, "μs": 1e-3}
_UNITS |= {"seconds": 1e3, "milliseconds": 1.0, "microseconds": 1e-3}
_UNIT = "|".join(_UNITS)
# Specim's tint, Resonon's shutter, and the usual names. A digit numbers one of several detectors.
_KEY = re.compile(
    r"(?:(?:senop|camera|sensor|detector) )?"
    r"(tint|shutter|exposure|integration|exp(?= ?time)|int(?= ?time))(?: ?time)?"
    rf" ?(\d)? ?[(\[]?({_UNIT})?[)\]]?"
)
_VALUE = re.compile(rf"(\d*[.,]?\d+(?:e[-+]?\d+)?)\.? ?({_UNIT})?")
_GAIN = re.compile(r"((analog|digital|sensor) )?gain( ?\(?db\)?)?")
_BINNING = re.compile(r"((spatial|spectral|row|column|sample|band) )?binning ?\d?")
_RADIANCE_UNIT = (
    r"flicks?\b|((?-i:(?<![A-Z])W|\b[mun]w)|watts?)(?![a-z]).{0,24}(?<![a-z])(sr|ster|steradian|str)(?![a-z])"
)
# Units from which the exposure has been divided out: radiance, and rates such as counts/ms.
_PER_TIME = rf"radiance|(/|per) ?({_UNIT})\b|{_RADIANCE_UNIT}"
SAME = 1e-3  # a relative difference


class Exposure(NamedTuple):
    times: PerBand  # NaN where the header does not say, or cannot be understood
    unit: str  # "ms", or else the key, whose times compare only with each other
    text: str  # as the header has it


def _detector_bands(keys: Mapping[str, str], detector: str | None, bands: int) -> slice:
    """Specim's vimg1 and vimg2 give each detector's first and last band."""
    if not detector:
        return slice(bands)
    with suppress(KeyError, ValueError):
        first, last = map(int, keys[f"vimg{detector}"].split(","))
        return slice(first - 1, last)
    return slice(0)


def _entries(cube: Reader) -> dict[str, str]:
    """The header's keys, and any settings in its description. HySpex puts them there, in microseconds."""
    lines = re.findall(
        r"(?m)(?:^|[,;])\s*([A-Za-z][^=:\n,;]*?)\s*[=:]\s*([^\n,;]*\S)", cube.meta.description or ""
    )
    described = {" ".join(key.lower().split()): text for key, text in lines}
    if "frameperiod" in described and described.get("integration time", "").replace(".", "").isdecimal():
        described["integration time"] += " us"
    return described | keys_of(cube.meta)


def is_radiance(cube: Reader) -> bool:
    """Whether its exposure has been divided out, though its header may still state it."""
    units = [text for key, text in _entries(cube).items() if re.search(r"\bunits?\b|^z plot titles", key)]
    in_description = re.search(_RADIANCE_UNIT, cube.meta.description or "", re.IGNORECASE)
    return bool(in_description) or any(re.search(_PER_TIME, each, re.IGNORECASE) for each in units)


def exposure_of(cube: Reader) -> Exposure | None:
    return exposure_in(_entries(cube), cube.shape[2])


def exposure_in(keys: Mapping[str, str], bands: int) -> Exposure | None:
    times = np.full(bands, np.nan)
    found = [(named, text) for key, text in keys.items() if (named := _KEY.fullmatch(key))]
    found = [(named, text) for named, text in found if re.search(r"\d", text)]  # a shutter may be "open"
    if not found:
        return None
    found = sorted(
        (each for each in found if each[0][1] == found[0][0][1]), key=lambda each: each[0][2] or ""
    )
    for named, text in found:
        is_list = text.count(",") + 1 == len(times) > 2
        values = [_VALUE.fullmatch(each.strip().lower()) for each in (text.split(",") if is_list else [text])]
        unit = (
            (values[0] and values[0][2])
            or named[3]
            or ("ms" if named[0].startswith(("tint", "senop")) else None)
        )
        numbers = [float(each[1].replace(",", ".")) or np.nan if each else np.nan for each in values]
        part = _detector_bands(keys, named[2] if len(found) > 1 else None, len(times))
        times[part] = (np.broadcast_to(numbers, times.shape) * _UNITS.get(unit or "", 1))[part]
    text = ", ".join(f"{named[0]} = {shorten(text, 24, placeholder=' …')}" for named, text in found)
    return Exposure(times, "ms" if unit else found[0][0][1], text)


def exposure_ratio(first: Exposure | None, second: Exposure | None) -> PerBand | None:
    """For each band. It is 1 if either does not say, and None if they differ by an unknown amount."""
    if not (first and second):
        return np.ones(1)
    if first.text == second.text and np.array_equal(first.times, second.times, equal_nan=True):
        return np.ones(1)
    ratio = first.times / second.times
    if np.isnan(ratio).any():
        return None
    if (np.abs(ratio - 1) < SAME).all():
        return np.ones(1)
    return ratio if first.unit == second.unit else None


def _other_setting(ours: Mapping[str, str], theirs: Mapping[str, str], kind: re.Pattern[str]) -> str | None:
    def numbers(text: str) -> list[float]:
        return [float(each) for each in re.findall(r"-?\d+(?:\.\d+)?", text)]

    for key in sorted(filter(kind.fullmatch, ours.keys() & theirs.keys())):
        if numbers(ours[key]) and numbers(theirs[key]) and numbers(ours[key]) != numbers(theirs[key]):
            return f"{key} = {ours[key]} against {theirs[key]}"
    return None


def other_gain(first: Reader, second: Reader) -> str | None:
    """Both amplifier gains, if they differ. Makers give them in decibels, as factors and as steps."""
    return _other_setting(_entries(first), _entries(second), _GAIN)


def camera_settings(cube: Reader) -> dict[str, str]:
    """The entries of its header that change a camera's noise and pattern."""
    kinds = (_KEY, _GAIN, _BINNING, re.compile(r"vimg\d"))
    return {key: text for key, text in _entries(cube).items() if any(each.fullmatch(key) for each in kinds)}


def other_settings(ours: Mapping[str, str], theirs: Mapping[str, str], bands: int) -> str | None:
    """The first of the `camera_settings` that differs, in words."""
    first, second = exposure_in(ours, bands), exposure_in(theirs, bands)
    if first and second and ((ratio := exposure_ratio(first, second)) is None or (ratio != 1).any()):
        return f"another exposure ({first.text} against {second.text})"
    for name, kind in (("gain", _GAIN), ("binning", _BINNING)):
        if both := _other_setting(ours, theirs, kind):
            return f"another {name} ({both})"
    return None
