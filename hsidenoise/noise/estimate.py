"""Measuring the noise for models that do not do so themselves."""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.findings import Findings, findings_of
from hsidenoise.noise.fit import SPECTRAL_ITERATIONS, iterate, start_fit
from hsidenoise.noise.subspace import Subspace
from hsidenoise.noise.workspace import Workspace
from hsidenoise.threads import Pool

MIN_MEAN_SIGMA = 1e-3


class Measurement(NamedTuple):
    subspace: Subspace
    findings: Findings


def measure_noise(cube: Array, missing: Array | None, pool: Pool) -> Measurement:
    """Fit signal and noise without filtering in space."""
    work = Workspace(cube, missing, pool)
    fit = start_fit(work)
    for _ in range(SPECTRAL_ITERATIONS):
        fit = iterate(work, fit)
    return Measurement(fit.subspace, findings_of(fit.noise, work.flags))


def mean_sigma(spectra: Array, missing: Array, pool: Pool) -> float:
    """The bands' mean Gaussian standard deviation, from pixels × bands drawn anywhere in a scene."""
    seen = ~missing.all(0)
    rows = int(np.sqrt(len(spectra)))
    cube, gaps = (
        each[: len(each) // rows * rows, seen].reshape(rows, -1, seen.sum()) for each in (spectra, missing)
    )
    found = measure_noise(np.ascontiguousarray(cube), gaps, pool).findings
    return max(float(found.sigma.mean()), MIN_MEAN_SIGMA)
