"""Measuring the noise without filtering in space: for a whole scene, and for models that do not do so."""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, PerBand
from hsidenoise.noise.bound.regression import spectral_errors
from hsidenoise.noise.bound.structure import noise_bound
from hsidenoise.noise.fit.findings import Findings, findings_of
from hsidenoise.noise.fit.observe import random_part
from hsidenoise.noise.fit.sensor import FixedPattern
from hsidenoise.noise.fit.stages import iterate, measure_correlations, remove_stripes, settle, start
from hsidenoise.noise.fit.workspace import Fit, Workspace
from hsidenoise.noise.lines import MAD
from hsidenoise.noise.model.mixture import MIN_SIGMA
from hsidenoise.noise.model.subspace import Subspace
from hsidenoise.threads import Pool

LEVEL_ITERATIONS = 3
LEAST_OF_REGRESSION = 0.5
MAX_GAIN_ERROR = 0.5


class Measurement(NamedTuple):
    subspace: Subspace
    findings: Findings
    random: CubeArray | None


class NoiseLevels(NamedTuple):
    """What the published models need to know of a scene."""

    sigma: PerBand  # the Gaussian standard deviation, as a share of the band's range
    sparse_share: float  # of the values, that are impulses or lie on stripes
    whitened: CubeArray  # the sample without those, and with each band divided by its σ

    @property
    def mean_sigma(self) -> float:
        return float(f"{self.sigma.mean():.3g}")  # as reports state it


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


def _least_sigma(work: Workspace) -> PerBand:
    """A lower limit, from the error of a regression of each band on the others (Roger and Arnold 1996).

    The fit can take a band's noise for a direction of the signal, and its σ then falls to nothing. A
    regression cannot. Its error has some of the other bands' noise too, so only a share of it counts.
    """
    errors = spectral_errors(work.observation[work.present][:, None], np.arange(work.cube.shape[2]))
    return LEAST_OF_REGRESSION * np.median(np.abs(errors[:, 0]), axis=0) / MAD


def noise_levels(cube: CubeArray, missing: CubeMask, pool: Pool) -> NoiseLevels:
    """From a sample of a scene. A stripe is sparse noise to the published models, so its values count too."""
    work = Workspace(cube, missing if missing.any() else None, pool)
    fit = start(work)
    for _ in range(LEVEL_ITERATIONS):
        fit = iterate(work, fit)
    found, bound = findings_of(work, fit.noise), noise_bound(cube, missing)
    variance = np.maximum(found.sigma, _least_sigma(work)) ** 2
    sigma = np.maximum(np.sqrt(bound.capped(variance) if bound else variance), MIN_SIGMA)
    shares = found.impulse_share + found.striped_columns.mean(0) + found.striped_rows.mean(0)
    # In a band on a coarser grid, the edges of the repeated pixels pass for impulses and stripes.
    if bound and (is_fine := (bound.enlargement == 1).all(1)).any():
        shares = shares[is_fine]
    whitened = (work.observation / sigma).astype(np.float32)
    return NoiseLevels(sigma, float(shares.mean()), whitened)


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
