"""A sample as compressed text, which assets/unpack.js reads back.

Each layer is rounded by itself, on a step far under its own size in that band. So what was removed is
never a difference of two rounded pictures. A value v has the code c = round(f((v − centre) / step)), where
f(x) = x up to LINEAR_CODES and grows as a logarithm past it, so that no impulse or fill is clipped. The
standard error is coded by its logarithm to base 2.

A layer is one zlib stream: float64 centre, step, gain and the two ends of the stretch for each band, then
four planes with one byte of each word. A word is 0 for a missing value. Otherwise it is 1 more than the
zigzag code of c − round(gain · c′), where c′ is the pixel's code in the band before.
"""

import base64
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.report.review import stretch
from hsidenoise.report.review.footprint import Grid
from hsidenoise.report.review.samples import LARGEST, Values

LINEAR_CODES = 65536
MAX_GAIN = 4  # which keeps every word within 32 bits
MIN_GREY_LEVELS = 256
FINE, COARSE = 1024, 8  # the fewest steps in the typical size of what was removed

# One band: its values, its step, and its stretch.
_Band = tuple[Array, float, tuple[float, float]]


def _step(limits: Iterable[float], is_integer: bool) -> float:
    """The largest power of two within all the limits that are not zero."""
    limit = min((each for each in limits if each > 0), default=1 / LARGEST)
    return max(2.0 ** math.floor(math.log2(limit)), 1 if is_integer else 1 / LARGEST)


def _results(sample: Values, levels: int) -> Iterator[_Band]:
    for band, values in enumerate(sample.result):
        low, high = stretch.result_stretch(values)
        limits = [
            stretch.typical_size(sample.removed[band]) / levels,
            (high - low) / (MIN_GREY_LEVELS * levels / COARSE),
        ]
        if sample.error is not None:
            limits.append(stretch.typical_size(sample.error[band]) / (levels / 2))
        yield values, _step(limits, sample.is_integer), (low, high)


def _removals(sample: Values, levels: int) -> Iterator[_Band]:
    for values in sample.removed:
        low, high = stretch.removed_stretch(values)
        yield values, _step([high / stretch.REMOVED_SIGMAS / levels], sample.is_integer), (low, high)


def _errors(error: Array, levels: int) -> Iterator[_Band]:
    for values in error:
        logarithms = np.log2(np.maximum(values.astype(float), 1 / LARGEST))
        yield logarithms, max(1 / (2 * levels), 1 / 256), stretch.error_stretch(values)


def _codes(values: Array, centre: float, step: float) -> Array:
    offsets, reach = np.nan_to_num(values.astype(float) - centre), LINEAR_CODES * step
    steps, far = offsets.clip(-reach, reach) / step, np.abs(offsets) > reach
    steps[far] *= 1 + np.log(np.abs(offsets[far])) - math.log(reach)
    return np.rint(steps)


def _gain(codes: Array, previous: Array) -> float:
    near = (np.abs(codes) < LINEAR_CODES) & (np.abs(previous) < LINEAR_CODES)
    gain = (codes * previous)[near].sum() / max(np.square(previous[near]).sum(), 1)
    return round(float(np.clip(gain, -MAX_GAIN, MAX_GAIN)) * 4096) / 4096


def _layer(bands: Iterable[_Band], shape: tuple[int, ...]) -> str:
    header, words, previous = np.empty((shape[0], 5), "<f8"), np.empty(shape, "<u4"), np.zeros(shape[1])
    for number, (values, step, ends) in enumerate(bands):
        # One of the values themselves, so that a constant band and whole numbers come back exactly.
        centre = float(np.quantile(stretch.ordinary(values), 0.5, method="lower"))
        codes = _codes(values, centre, step)
        gain = _gain(codes, previous)
        change = codes - np.floor(gain * previous + 0.5)
        words[number] = np.where(np.isnan(values), 0, 2 * np.abs(change) + (change >= 0))
        header[number], previous = (centre, step, gain, *ends), codes
    # Noise holds no repeated strings, so a search for them would only cost time.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    parts = [packer.compress(header.tobytes())]
    parts += [packer.compress(plane.tobytes()) for plane in words.view(np.uint8).reshape(-1, 4).T]
    return base64.b64encode(b"".join([*parts, packer.flush()])).decode()


def pack(sample: Values, levels: int) -> dict[str, Any]:
    where, shape = sample.choice.where, sample.result.shape
    packed: dict[str, Any] = {"bands": sample.choice.bands.tolist(), "count": shape[1]}
    packed["integers"] = sample.is_integer
    if isinstance(where, Grid):
        packed["aspect"] = where.aspect
        for name, side in (("rows", where.rows), ("columns", where.columns)):
            packed[name] = {"start": side.start, "step": side.step, "count": len(side)}
    else:
        packed["pixels"] = where.T.tolist()
    return packed | {
        "result": _layer(_results(sample, levels), shape),
        "removed": _layer(_removals(sample, levels), shape),
        "error": None if sample.error is None else _layer(_errors(sample.error, levels), shape),
    }
