"""The cubes that a run makes: the result, and the extras beside it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsidenoise.cube import with_native, with_special_values
from hsidenoise.io import Blueprint

RESULT = "result"
EXTRAS = {
    "residual": "Noise removed by hsidenoise",
    "uncertainty": "Standard error of values denoised by hsidenoise",
}


def layer_words(layer: str) -> list[str]:
    """What sets the history of an extra apart from the result's."""
    return [] if layer == RESULT else [f"layer={layer}"]


def continued(history: tuple[str, ...], words: Sequence[str]) -> tuple[str, ...]:
    """With `words` at the end of its last line."""
    return (*history[:-1], " ".join([history[-1], *words]))


def layer_plan(result: Blueprint, layer: str) -> Blueprint:
    """Differences of values have the input's scales, and no offsets."""
    if layer == RESULT:
        return result
    meta = replace(
        with_special_values(with_native(result.meta, None), ()),
        nodata=math.nan,
        offsets=None,
        description=EXTRAS[layer],
        history=continued(result.meta.history, layer_words(layer)),
    )
    return Blueprint(result.name, result.shape, np.dtype("f4"), meta, room=result.room)
