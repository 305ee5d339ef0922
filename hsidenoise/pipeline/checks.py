"""Whether a surveyed scene suits the model and the output type that were asked for."""

from typing import Any

import numpy as np

from hsidenoise.cube import DEFAULT_FILLS, holds, valid_values
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Reader
from hsidenoise.models import DEFAULT_MODEL, MODELS
from hsidenoise.pipeline.bands import skipped_text
from hsidenoise.pipeline.settings import Settings
from hsidenoise.pipeline.survey import Survey
from hsidenoise.wording import counted, option


def check_size(source: Reader, found: Survey, skipped: dict[int, str], settings: Settings) -> None:
    name, model, usable = source.name, settings.model, source.shape[2] - len(skipped)
    if not found.count.any():
        raise HsiError(f"{name} holds no valid values, only nodata. Check the file, or {option('nodata')}.")
    if usable < settings.method.min_bands:
        reasons = f" ({skipped_text(skipped)})" if skipped else ""
        if usable + list(skipped.values()).count("marked bad") >= settings.method.min_bands:
            advice = f"Pass {option('include_bad_bands', True)}"
        elif source.shape[2] == 1:
            advice = "If each band has a file, give their folder as the input and one file as the output"
        else:
            advice = (
                f"Use {option('model', 'auto')}"
                if usable >= MODELS[DEFAULT_MODEL].min_bands and not settings.is_table
                else "Give a cube with more"
            )
        raise HsiError(
            f"{name} has {counted(usable, 'usable band')}{reasons}, and "
            f"{model} needs at least "
            f"{settings.method.min_bands} to tell noise from signal. {advice}."
        )
    if (pixels := int(np.delete(found.count, list(skipped)).max())) < settings.method.min_pixels:
        raise HsiError(
            f"{name} has {counted(pixels, 'valid pixel')}, and {model} needs "
            f"{settings.method.min_pixels}. "
            "Give a larger cube or window."
        )


def check_type(source: Reader, found: Survey, dtype: np.dtype[Any]) -> None:
    nodata = source.meta.nodata
    if dtype == source.dtype:
        return
    is_complete = bool((found.count == source.shape[0] * source.shape[1]).all())
    if is_complete and nodata == DEFAULT_FILLS.get(source.dtype.name):
        nodata = None  # NetCDF implies it, and no value needs it
    if nodata is not None and not holds(dtype, nodata):
        raise HsiError(
            f"{dtype} cannot hold the nodata value {nodata:g} of {source.name}. "
            f"Choose another {option('dtype')}."
        )
    if dtype.kind != "f":
        if found.non_finite and nodata is None:
            raise HsiError(
                f"{source.name} holds NaN or infinity, which {dtype} cannot. "
                f"Pass {option('nodata')} to stand for them."
            )
        has_invalid = not is_complete and valid_values(source.meta, source.shape[2])
        if has_invalid and nodata is None and not np.can_cast(source.dtype, dtype):
            raise HsiError(
                f"{source.name} holds values outside its valid range, which {dtype} cannot keep apart. "
                f"Pass {option('nodata')} to stand for them."
            )
        low, high = found.low.min(), found.high.max()
        if low < np.iinfo(dtype).min or high > np.iinfo(dtype).max or high - low < 16:
            warn(
                f"{source.name} spans {low:g} to {high:g}, so rounding and clipping to {dtype} loses "
                "some or all of it."
            )
