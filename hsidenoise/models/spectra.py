"""Denoising each spectrum on its own, for spectra that have no neighbours.

A spectrum y is fitted robustly in the subspace of the signal, and its spikes and missing values are replaced
by that fit. Its coordinates z in the subspace are then Wiener filtered, and the residual r of that is
shrunk by James and Stein's (1961) rule:

    x̂ = mean + loadings·(wiener_factors·z) + max(1 − c/‖r/σ‖², 0)·r

Here c is the largest ‖r/σ‖² that noise alone is likely to give. So the residual of a familiar spectrum is
removed, and a material that the subspace lacks keeps what noise cannot explain.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, PerBand, Spectra
from hsidenoise.models.base import Problem, Sampler, Solution
from hsidenoise.models.baselines.napca import regression_noise
from hsidenoise.noise import (
    MAD,
    MIN_SIGMA,
    Findings,
    Subspace,
    Whitening,
    find_subspace,
    posterior_covariances,
    robust_projection,
)
from hsidenoise.threads import Pool, blocks

MAX_LEARNT = 20_000  # spectra
SPIKE = 4.5  # standard deviations
ROUNDS = 5
MAX_FLANKS = 0.5  # the sum of the errors in the two bands beside a spike, over its own
CHANCE = 2.0  # standard deviations of ‖r/σ‖² above its mean, up to which a residual is all noise
NEARBY, MAX_OVER_NEARBY = 9, 3.0  # a band's noise is at most so many times the median of so many bands
MAX_RANK_SHARE = 2 / 3  # of the bands
LEVERAGE_STEPS, MAX_LEVERAGE = 3, 0.7


def _is_spike(errors: Spectra) -> Array:
    """From `errors` in units of the noise. An absorption has flanks, and a strange spectrum errs all over."""
    sizes = np.abs(errors)
    is_spike = sizes > SPIKE
    some, signed = sizes[hit := is_spike.any(1)], np.pad(errors[hit], ((0, 0), (1, 1)))
    flanks = np.sign(errors[hit]) * (signed[:, :-2] + signed[:, 2:])
    usual = scipy.ndimage.median_filter(some, (1, NEARBY), mode="mirror") / MAD
    is_spike[hit] &= (flanks < MAX_FLANKS * some) & (some > SPIKE * usual)
    return is_spike


@dataclass(frozen=True)
class SpectralFilter:
    subspace: Subspace
    count: int  # of the spectra that it was learnt from

    @property
    def sigma(self) -> PerBand:
        return self.subspace.whitening.sigma

    def own_detail(self, sigma: PerBand) -> BandMask:
        """The bands in which signal cannot be told from noise of this `sigma`, and that are left as they are.

        The others predict far less of them than of the bands nearby. Or it is all of them, if they share
        nothing, or if the signal leaves too few directions in which to measure the noise.
        """
        nearby = scipy.ndimage.median_filter(sigma, NEARBY, mode="mirror")
        is_measurable = 0 < self.subspace.rank <= MAX_RANK_SHARE * len(nearby)
        return (sigma > MAX_OVER_NEARBY * nearby) | (not is_measurable)

    def mended(self, spectra: Spectra, usable: Array, *, is_learning: bool = False) -> tuple[Spectra, Array]:
        """With the robust fit in the place of spikes and of missing values, and which values those are."""
        fit = robust_projection(spectra, usable, self.subspace)[0]
        errors, sigma = (spectra - fit) * usable, self.sigma
        if is_learning:  # the mean and the noise still hold the spikes, which a median passes over
            errors = (errors - np.median(errors, axis=0)) * usable
            sigma = np.clip(2 * np.median(np.abs(errors), axis=0) / MAD, MIN_SIGMA, sigma)
        is_lost = ~usable | (_is_spike(errors / sigma) & ~self.own_detail(sigma))
        again = is_lost.any(1)
        fit[again] = robust_projection(spectra[again], ~is_lost[again], self.subspace)[0]
        return np.where(is_lost, fit, spectra), is_lost

    def filtered(self, spectra: Spectra, is_lost: Array) -> tuple[Spectra, Spectra]:
        """The estimate of spectra that have been mended, and the variance of its error."""
        subspace, loadings, own_detail = self.subspace, self.subspace.loadings, self.own_detail(self.sigma)
        coordinates = (spectra - subspace.mean) @ subspace.projection * subspace.wiener_factors
        residual = spectra - subspace.mean - coordinates @ loadings.T
        freedom = np.maximum((~is_lost).sum(1, keepdims=True) - subspace.wiener_factors.sum(), 1)
        power = np.square(subspace.whitening.apply(residual)).sum(1, keepdims=True)
        kept = np.maximum(1 - (freedom + CHANCE * np.sqrt(2 * freedom)) / np.maximum(power, 1e-9), 0)
        estimate = spectra - (1 - kept) * residual
        estimate = np.where(own_detail, spectra, estimate)

        variance = np.square(loadings) @ subspace.wiener_factors + np.zeros(spectra.shape)
        if subspace.rank and (gapped := is_lost.any(1)).any():
            covariances = posterior_covariances(~is_lost[gapped], subspace)
            variance[gapped] = np.einsum("pbk,bk->pb", loadings @ covariances, loadings)
        variance += self.sigma**2 * (kept + (1 + subspace.rank) / self.count)
        return estimate, np.where(own_detail, self.sigma**2, variance)

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "SpectralFilter":
        return self


def _subspace(spectra: Spectra, sigma: PerBand, pool: Pool) -> Subspace:
    weights, noise = np.ones((len(spectra), 1), np.float32), Whitening(np.maximum(sigma, MIN_SIGMA))
    return find_subspace(spectra[:, None], noise, weights, pool, repeats=1, margin=0, smooth=False)[0]


def _noise(spectra: Spectra, pool: Pool) -> PerBand:
    """The share 1 − leverage of what the other bands do not predict, and no more than the weakest component.

    Noise alone gives no eigenvalue under (1 − √(bands/spectra))² (Marchenko and Pastur 1967). So a lower one
    shows that the regression took signal for noise, as it does among many materials in few bands.
    """
    covariance, (count, bands) = np.cov(spectra.T, bias=True), spectra.shape
    unpredicted = sigma = np.maximum(regression_noise(covariance, count).sigma, MIN_SIGMA)
    for _ in range(LEVERAGE_STEPS):
        subspace = _subspace(spectra, sigma, pool)
        sigma = unpredicted * np.sqrt(
            1 - np.minimum(subspace.leverage(subspace.wiener_factors), MAX_LEVERAGE)
        )
    if count > 2 * bands:
        weakest = np.linalg.eigvalsh(Whitening(sigma).covariance(covariance))[0]
        sigma = sigma * np.sqrt(np.clip(weakest / (1 - np.sqrt(bands / count)) ** 2, 0, 1))
    return sigma


def _learnt_from(spectra: Spectra, usable: Array, pool: Pool) -> SpectralFilter:
    """Each round measures the noise and the subspace anew, without the spikes that the last one found."""
    spectra, usable = spectra[present := usable.any(1)], usable[present]
    values = spectra
    for _ in range(ROUNDS):
        subspace = _subspace(values, _noise(values, pool), pool)
        # A direction that is mostly one band may be that band's spikes, and would hide them.
        shared = subspace.only((subspace.basis**4).sum(0) < 0.5)
        values = SpectralFilter(shared, len(values)).mended(spectra, usable, is_learning=True)[0]
    return SpectralFilter(subspace, len(values))


def learn(sampler: Sampler, pool: Pool, **parameters: None) -> SpectralFilter:
    step = -(-sampler.size[0] // MAX_LEARNT)
    parts = [(each.cube[each.own][::step], ~each.missing[each.own][::step]) for each in sampler.parts()]
    spectra, usable = (np.concatenate(each) for each in zip(*parts, strict=True))
    return _learnt_from(spectra, usable, pool)


def denoise(problem: Problem, **parameters: None) -> Solution:
    shape = problem.cube.shape
    spectra = problem.cube.reshape(-1, shape[2])
    usable = (
        np.ones(spectra.shape, bool) if problem.missing is None else ~problem.missing.reshape(spectra.shape)
    )
    known: SpectralFilter = problem.learnt or _learnt_from(spectra, usable, problem.pool)
    result, random, variance = np.empty((3, *spectra.shape), np.float32)
    spikes = np.zeros(shape[2])
    for run in blocks(len(spectra), shape[2] * (1 + known.subspace.rank)):
        mended, is_lost = known.mended(spectra[run], usable[run])
        result[run], variance[run] = known.filtered(mended, is_lost)
        random[run] = (mended - result[run]) * ~is_lost
        spikes += (is_lost & usable[run]).sum(0)
    findings = replace(
        Findings.nothing(shape),
        sigma=known.sigma,
        signal=result.var(0),
        impulse_share=spikes / np.maximum(usable.sum(0), 1),
    )
    result, random, variance = (each.reshape(shape) for each in (result, random, variance))
    return Solution(result, findings=findings, random=random, variance=variance, error=variance.mean((0, 1)))
