"""Learning the per-spectrum filter from a table of spectra, by robust factor analysis."""

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, PerBand, Spectra
from hsidenoise.models.base import Problem, Sampler, Solution
from hsidenoise.models.spectra.filter import NEARBY, SpectralFilter, is_spike
from hsidenoise.noise import (
    MAD,
    MIN_SIGMA,
    Subspace,
    factor_noise,
    robust_projection,
    subspace_of,
)
from hsidenoise.threads import Pool

MAX_LEARNT = 20_000  # spectra
ROUNDS = 5
MAX_OVER_NEARBY = 3.0  # of a band's noise, over the median of the bands nearby
MAX_RANK_SHARE = 2 / 3  # of the bands


def _own_detail(sigma: PerBand, rank: int) -> BandMask:
    """The bands in which signal cannot be told from noise.

    The others predict far less of them than of the bands nearby. Or it is all of them, if they share nothing,
    or if the signal leaves too few directions in which to measure the noise.
    """
    nearby = scipy.ndimage.median_filter(sigma, NEARBY, mode="mirror")
    return (sigma > MAX_OVER_NEARBY * nearby) | (not 0 < rank <= MAX_RANK_SHARE * len(sigma))


def _without_spikes(spectra: Spectra, usable: Array, subspace: Subspace) -> Spectra:
    # A direction that is mostly one band may be that band's spikes, and would hide them.
    shared = subspace.only((subspace.basis**4).sum(0) < 0.5)
    errors = (spectra - robust_projection(spectra, usable, shared)[0]) * usable
    # The subspace's mean and noise still hold the spikes, which medians pass over.
    errors = (errors - np.median(errors, axis=0)) * usable
    sigma = np.clip(2 * np.median(np.abs(errors), axis=0) / MAD, MIN_SIGMA, shared.whitening.sigma)
    is_lost = ~usable | (is_spike(errors / sigma) & ~_own_detail(sigma, shared.rank))
    return np.where(is_lost, robust_projection(spectra, ~is_lost, shared)[0], spectra)


def _learnt_from(spectra: Spectra, usable: Array, pool: Pool) -> SpectralFilter:
    """Each round measures the noise and the subspace anew, without the spikes that the last one found."""
    spectra, usable = spectra[present := usable.any(1)], usable[present]
    subspace = subspace_of(spectra, factor_noise(spectra, pool), pool)
    for _ in range(ROUNDS - 1):
        values = _without_spikes(spectra, usable, subspace)
        subspace = subspace_of(values, factor_noise(values, pool), pool)
    return SpectralFilter(subspace, len(spectra), _own_detail(subspace.whitening.sigma, subspace.rank))


def learn(sampler: Sampler, pool: Pool, **parameters: None) -> SpectralFilter:
    step = -(-sampler.size[0] // MAX_LEARNT)
    parts = [(each.cube[each.own][::step], ~each.missing[each.own][::step]) for each in sampler.parts()]
    spectra, usable = (np.concatenate(each) for each in zip(*parts, strict=True))
    return _learnt_from(spectra, usable, pool)


def denoise(problem: Problem, **parameters: None) -> Solution:
    """The cube is one column."""
    usable = np.ones(problem.cube.shape, bool) if problem.missing is None else ~problem.missing
    known: SpectralFilter = problem.learnt or _learnt_from(problem.cube[:, 0], usable[:, 0], problem.pool)
    return known.solve(problem.cube, problem.missing)
