"""Measuring the noise without filtering in space: for a whole scene, and for models that do not do so."""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, PerBand, Spectra
from hsidenoise.noise.fit.findings import Findings, findings_of
from hsidenoise.noise.fit.observe import random_part
from hsidenoise.noise.fit.sensor import FixedPattern
from hsidenoise.noise.fit.stages import iterate, measure_correlations, remove_stripes, settle, start
from hsidenoise.noise.fit.workspace import Fit, Workspace
from hsidenoise.noise.model.subspace import Subspace
from hsidenoise.threads import Pool

MIN_MEAN_SIGMA = 1e-3
SCATTERED_ITERATIONS = 3
MAX_GAIN_ERROR = 0.5


class Measurement(NamedTuple):
    subspace: Subspace
    findings: Findings
    random: CubeArray | None


def fit_spectrally(work: Workspace) -> Fit:
    """The stages that come before any filter in space."""
    return settle(work, remove_stripes(work, measure_correlations(work, start(work))))


def measure_noise(
    cube: CubeArray, missing: CubeMask | None, pool: Pool, *, signal: CubeArray | None = None
) -> Measurement:
    """With a model's `signal`, this also gives the random noise about that."""
    work = Workspace(cube, missing, pool)
    fit = fit_spectrally(work)
    random = None if signal is None else random_part(work, fit.noise, signal)
    return Measurement(fit.subspace, findings_of(work, fit.noise), random)


def mean_sigma(spectra: Spectra, missing: Spectra, most: PerBand, pool: Pool) -> float:
    """The bands' mean Gaussian standard deviation, from pixels × bands drawn anywhere in a scene.

    `most` is the bound on each band's variance.
    """
    seen = ~missing.all(0)
    rows = int(np.sqrt(len(spectra)))
    cube, gaps = (
        each[: len(each) // rows * rows, seen].reshape(rows, -1, seen.sum()) for each in (spectra, missing)
    )
    # These pixels are no neighbours, so the first guess is poor, and scene would pass for correlated noise.
    work = Workspace(np.ascontiguousarray(cube), gaps, pool)
    fit = start(work)
    for _ in range(SCATTERED_ITERATIONS):
        fit = iterate(work, fit)
    return max(float(np.minimum(fit.noise.sigma, np.sqrt(most[seen])).mean()), MIN_MEAN_SIGMA)


def fixed_pattern(work: Workspace, fit: Fit, axis: int) -> FixedPattern | None:
    """The part of a fit's patterns that stays the same all along the lines of `axis`."""
    found = tuple(each for each in fit.noise.patterns if each.removed and each.axis == axis)
    if work.pattern is None or not found:
        return None
    count = np.maximum(work.present.sum(axis), 1)[:, None].astype(np.float32)
    shift, signal = (
        (each * work.present[..., None]).sum(axis) / count for each in (work.pattern, work.estimate)
    )
    gains = next((each.gains for each in found if each.gains is not None), np.zeros_like(shift))
    gains = np.clip(gains, -MAX_GAIN_ERROR, MAX_GAIN_ERROR)
    return FixedPattern(axis=axis, offsets=shift - gains * signal, gains=gains, found=found)
