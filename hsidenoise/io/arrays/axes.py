"""Which stored axis is which: from the user, from the file's hints, or from the values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.wording import option, shape_text

_WORDS = {
    "y": "y r h row rows line lines height downtrack alongtrack lat latitude north northing ydim yc"
    " scans number_of_lines",
    "x": "x c w col cols column columns sample samples width crosstrack lon longitude east easting xdim xc"
    " pixels_per_line",
    "b": "b z band bands channel channels wavelength wavelengths wl wvl lambda spectral wavelength_3d",
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words.split()}
_SHORTHANDS = {"bsq": "byx", "bil": "ybx", "bip": "yxb", "hwc": "yxb", "chw": "byx"}
_BY_BAND_AXIS = ("byx", "ybx", "yxb")
_PROBE, _MIN_PROBE = 24, 8  # values along each axis of the sample that tells the order


def axes_from_names(names: Sequence[str]) -> str | None:
    """The order that three dimension names give, if they at least tell the bands."""
    letters = [_LETTERS.get(name.lower(), "?") for name in names]
    # One of the map's axes, as CF's attributes tell it, leaves no doubt about the other.
    if sorted(letters) == ["?", "b", "x"] and "x" in names:
        letters[letters.index("?")] = "y"
    if sorted(letters) == ["?", "b", "y"] and "y" in names:
        letters[letters.index("?")] = "x"
    if sorted(letters) == ["b", "x", "y"]:
        return "".join(letters)
    return _BY_BAND_AXIS[letters.index("b")] if len(letters) == 3 and letters.count("b") == 1 else None


def axes_from_text(text: str) -> str | None:
    words = re.findall(r"[a-z]+", text.lower())
    if len(words) == 1 and words[0] in _SHORTHANDS:
        return _SHORTHANDS[words[0]]
    names = list(words[0]) if len(words) == 1 else words
    return axes_from_names(names) if all(name in _LETTERS for name in names) else None


def parse_axes(text: str) -> str:
    if (axes := axes_from_text(text)) is None:
        raise UsageError(
            f"{option('axes', text)} is not an axis order. Give one such as bands,rows,columns or byx."
        )
    return axes


def spelled(axes: str) -> str:
    return ",".join({"y": "rows", "x": "columns", "b": "bands"}[axis] for axis in axes if axis != "1")


def winsorised(values: Array) -> Array:
    """A sample without the fill values and hot pixels that would swamp its statistics."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    values = np.clip(values, *np.quantile(values, (0.05, 0.95)))
    values -= values.mean()
    return values / (np.abs(values).max() or 1)


def simplest_axis(array: Any, kept: Sequence[int], among: Sequence[int]) -> int | None:
    """The axis along which a few patterns explain clearly the most, as spectra do; None if it is close."""
    count = min(_PROBE, *(array.shape[axis] for axis in kept))
    if count < _MIN_PROBE:
        return None
    index: list[Any] = [0] * len(array.shape)
    for axis in kept:
        step = min(array.shape[axis] // count, 8)
        start = (array.shape[axis] - step * (count - 1)) // 2
        index[axis] = slice(start, start + step * (count - 1) + 1, step)
    sample = winsorised(array[tuple(index)])
    for axis in range(3):  # a pattern along one axis alone is equally simple from every side
        sample -= sample.mean(tuple(other for other in range(3) if other != axis), keepdims=True)
    simple = {}
    for axis in among:
        power = np.linalg.svd(np.moveaxis(sample, axis, 0).reshape(count, -1), compute_uv=False) ** 2
        simple[axis] = power[:2].sum() / max(power.sum(), 1e-30)
    second, best = sorted(among, key=lambda axis: simple[axis])[-2:]
    is_clear = simple[best] > 1.25 * simple[second] or 1 - simple[best] < 0.6 * (1 - simple[second]) - 0.01
    return best if is_clear else None


def infer(array: Any, kept: Sequence[int], band_counts: set[int], label: str, *, bands_last: bool) -> str:
    """The order of the axes `kept`. `bands_last` says that the format has that convention."""
    shape = [array.shape[axis] for axis in kept]
    matching = [axis for axis in range(3) if shape[axis] in band_counts]
    if len(matching) == 1:
        return _BY_BAND_AXIS[matching[0]]
    among = matching or [0, 1, 2]
    likeliest = simplest_axis(array, kept, among)
    if likeliest == 1 and not matching and shape[0] != shape[2]:
        likeliest = None  # too rare an order to go by the values alone
    if likeliest == 2:
        return "yxb"
    subject = f"{label} ({shape_text(shape)}) does not say which axis holds the bands"
    if bands_last and 2 in among:
        if likeliest is not None:
            advice = f"its values suggest {option('axes', spelled(_BY_BAND_AXIS[likeliest]))}"
            warn(f"{subject}. It is read as rows,columns,bands, but {advice}.")
        return "yxb"
    # Two equal lengths suggest a square picture. Only where nothing disagrees is an order assumed.
    odd_one = next((axis for axis in range(3) if shape[axis - 1] == shape[axis - 2] != shape[axis]), None)
    if likeliest is not None and (matching or likeliest == odd_one):
        order = _BY_BAND_AXIS[likeliest]
    elif not matching and (odd_one == 2 or (likeliest is None and odd_one != 0)):
        order = "yxb"
    else:
        ranked = sorted(among, key=lambda axis: (axis != likeliest, -axis))
        choices = (option("axes", spelled(_BY_BAND_AXIS[axis])) for axis in ranked)
        raise HsiError(f"{subject}. Pass {' or '.join(choices)}.")
    warn(f"{subject}. It is read as {spelled(order)}; pass {option('axes')} if that is wrong.")
    return order
