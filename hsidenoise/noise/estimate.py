"""Measuring the noise for models that do not do so themselves."""

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.fit import SPECTRAL_TURNS, Fit
from hsidenoise.threads import Pool

LEAST_MEAN_SIGMA = 1e-3


def spectral_fit(cube: Array, missing: Array | None, pool: Pool) -> Fit:
    fit = Fit(cube, missing, pool)
    for _ in range(SPECTRAL_TURNS):
        fit.turn()
    return fit


def mean_sigma(spectra: Array, missing: Array, pool: Pool) -> float:
    """The bands' mean Gaussian deviation, from pixels × bands drawn anywhere in a scene."""
    seen = ~missing.all(0)
    rows = int(np.sqrt(len(spectra)))
    cube, gaps = (
        each[: len(each) // rows * rows, seen].reshape(rows, -1, seen.sum()) for each in (spectra, missing)
    )
    return max(float(spectral_fit(np.ascontiguousarray(cube), gaps, pool).sigma.mean()), LEAST_MEAN_SIGMA)
