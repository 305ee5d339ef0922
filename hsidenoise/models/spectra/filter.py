"""A filter that needs no neighbouring pixels.

A spectrum y is fitted robustly in the subspace of the signal, and its spikes and missing values are replaced
by that fit. Its coordinates z in the subspace are then Wiener filtered, and the residual r of that is shrunk
by James and Stein's (1961) rule:

    x̂ = mean + loadings·(wiener_factors·z) + max(1 − c/‖r/σ‖², 0)·r

Here c is the largest ‖r/σ‖² that noise alone is likely to give. So the residual of a familiar spectrum is
removed, and a material that the subspace lacks keeps what noise cannot explain. The rule is also applied to
short runs of bands (Cai 1999), with the ratio squared, so that a narrow feature is kept as well.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand, Spectra
from hsidenoise.models.base import Solution
from hsidenoise.noise import MAD, Findings, NoiseLevel, Subspace, posterior_covariances, robust_projection
from hsidenoise.threads import blocks

SPIKE = 4.5  # standard deviations
MAX_FLANKS = 0.5  # the sum of the errors in the two bands beside a spike, over its own
NEARBY = 9  # bands
CHANCE = 2.0  # standard deviations of ‖r/σ‖² above its mean, up to which a residual is all noise
NARROW_LIMITS = {1: 12.0, 7: 22.0}  # c for so many bands, which χ² passes about once in a thousand


def is_spike(errors: Spectra) -> Array:
    """From `errors` in units of the noise. An absorption has flanks, and a strange spectrum errs all over."""
    sizes = np.abs(errors)
    found = sizes > SPIKE
    if (hit := found.any(1)).any():
        signed = np.pad(errors[hit], ((0, 0), (1, 1)))
        flanks = np.sign(errors[hit]) * (signed[:, :-2] + signed[:, 2:])
        usual = scipy.ndimage.median_filter(sizes[hit], (1, NEARBY), mode="mirror") / MAD
        found[hit] &= (flanks < MAX_FLANKS * sizes[hit]) & (sizes[hit] > SPIKE * usual)
    return found


@dataclass(frozen=True)
class SpectralFilter:
    subspace: Subspace
    count: int  # of the spectra that it was learnt from
    unchanged: BandMask  # the bands that are left as they are
    removes_spikes: bool = True
    level: NoiseLevel | None = None  # if the noise grows with the signal

    @property
    def sigma(self) -> PerBand:
        return self.subspace.whitening.sigma

    def _relative_variance(self, signal: Spectra) -> Array:
        return self.level.relative(signal) if self.level else np.ones((1, len(self.sigma)))

    def imputed(self, spectra: Spectra, usable: Array) -> tuple[Spectra, Array]:
        """With the robust fit in the place of spikes and of missing values, and which values those are."""
        if not self.removes_spikes:
            result, some = spectra.copy(), ~usable.all(1)
            fit = robust_projection(spectra[some], usable[some], self.subspace)[0]
            result[some] = np.where(usable[some], spectra[some], fit)
            return result, ~usable
        fit = robust_projection(spectra, usable, self.subspace)[0]
        errors = (spectra - fit) * usable / (self.sigma * np.sqrt(self._relative_variance(fit)))
        spikes = is_spike(errors) & ~self.unchanged
        is_lost = ~usable | spikes
        if (again := spikes.any(1)).any():
            fit[again] = robust_projection(spectra[again], ~is_lost[again], self.subspace)[0]
        return np.where(is_lost, fit, spectra), is_lost

    def _shrinkage(self, spectra: Spectra, is_lost: Array) -> tuple[Spectra, Array, Array]:
        """The residual r, the share of it that is kept, and the variance of the noise over `sigma`²."""
        subspace, relative = self.subspace, self._relative_variance(spectra)
        signal = subspace.variances - 1
        factors = signal / (signal + relative @ np.square(subspace.basis))
        centred = spectra - subspace.mean
        residual = centred - (centred @ subspace.projection * factors) @ subspace.loadings.T
        power = np.square(residual / self.sigma) / relative
        freedom = np.maximum((~is_lost).sum(1, keepdims=True) - factors.sum(1, keepdims=True), 1)
        # For the whole spectrum, for a few bands and for one: c over the residual's power there.
        removed = (freedom + CHANCE * np.sqrt(2 * freedom)) / (power.sum(1, keepdims=True) + 1e-9)
        for width, limit in NARROW_LIMITS.items():
            nearby = scipy.ndimage.uniform_filter1d(power, width, axis=1, mode="constant") * width
            removed = np.minimum(removed, np.square(limit / np.maximum(nearby, 1e-9)))
        return residual, np.maximum(1 - removed, 0), relative

    def filtered(self, spectra: Spectra, is_lost: Array) -> Spectra:
        """The estimate of spectra that have been imputed."""
        residual, kept, _ = self._shrinkage(spectra, is_lost)
        result = spectra - (1 - kept) * residual * ~self.unchanged
        # A lost value has no residual of its own, and takes that of the bands beside it.
        at, band = np.nonzero(is_lost)
        for beside in np.clip([band - 1, band + 1], 0, spectra.shape[1] - 1):
            result[at, band] += (
                (kept[at, beside] * residual[at, beside]) * self.sigma[band] / self.sigma[beside] / 2
            )
        return result

    def error_variance(self, spectra: Spectra, is_lost: Array) -> Spectra:
        """Of that estimate."""
        subspace, loadings = self.subspace, self.subspace.loadings
        _, kept, relative = self._shrinkage(spectra, is_lost)
        variance = np.square(loadings) @ subspace.wiener_factors + np.zeros(spectra.shape)
        if subspace.rank and (gapped := is_lost.any(1)).any():
            covariances = posterior_covariances(~is_lost[gapped], subspace)
            variance[gapped] = np.einsum("pbk,bk->pb", loadings @ covariances, loadings)
        variance += self.sigma**2 * (kept + (1 + subspace.rank) / self.count)
        return np.where(self.unchanged, self.sigma**2, variance) * relative

    def solve(self, cube: CubeArray, missing: CubeMask | None) -> Solution:
        spectra, bands = cube.reshape(-1, cube.shape[2]), cube.shape[2]
        usable = np.ones(spectra.shape, bool) if missing is None else ~missing.reshape(spectra.shape)
        result, random, variance = np.empty((3, *spectra.shape), np.float32)
        spikes = np.zeros(bands)
        for run in blocks(len(spectra), bands * (1 + self.subspace.rank), 1 << 21):
            imputed, is_lost = self.imputed(spectra[run], usable[run])
            result[run], variance[run] = (
                self.filtered(imputed, is_lost),
                self.error_variance(imputed, is_lost),
            )
            random[run] = (imputed - result[run]) * ~is_lost
            spikes += (is_lost & usable[run]).sum(0)
        findings = replace(
            Findings.nothing(cube.shape),
            sigma=self.sigma * np.sqrt(self._relative_variance(result.mean(0, keepdims=True))[0]),
            signal=result.var(0),
            impulse_share=spikes / np.maximum(usable.sum(0), 1),
        )
        result, random, variance = (each.reshape(cube.shape) for each in (result, random, variance))
        return Solution(
            result, findings=findings, random=random, variance=variance, error=variance.mean((0, 1))
        )

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "SpectralFilter":
        return self
