"""A sensor's fixed filter on a few lines in memory.

A whole run surveys its cube and checks its result, which takes several times as long as filtering one line.
This gives the same values without either.
"""

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.io import ArrayCube
from hsidenoise.jobs.sensor.matching import check_fit, misfit_error
from hsidenoise.models.spectra.sensor import filter_of
from hsidenoise.noise import SensorRecord
from hsidenoise.pipeline import cast, is_usual_fill
from hsidenoise.threads import thread_pool

MAX_LINES = 8


def filter_lines(lines: ArrayCube, sensor: SensorRecord) -> Array | None:
    """None if they are many, or hold anything that a survey must judge: missing values, fill or flags."""
    values, bands = lines.data, sensor.is_learnt
    if len(values) > MAX_LINES or lines.masked or lines.meta.nodata is not None or lines.meta.good_bands:
        return None
    if not np.isfinite(values).all() or not values.any(2).all() or is_usual_fill(values).any():
        return None
    with thread_pool(1):
        if why := check_fit(sensor, lines).misfit:
            raise misfit_error(sensor, lines, why)
        known, shape = filter_of(sensor, tuple(bands.tolist())), (*values.shape[:2], -1)
        spectra = sensor.elements.corrected(values).compress(bands, 2).reshape(-1, bands.sum())
        usable = np.tile(~sensor.replaced[:, bands], (len(values), 1))
        result = values.astype(lines.dtype)
        result[..., bands] = cast(known.filtered(*known.imputed(spectra, usable)).reshape(shape), lines.dtype)
    return result
