"""The noise's covariance among the bands."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, PerBand


@dataclass(frozen=True)
class Whitening:
    """Noise with the covariance Σ = diag(sigma)·R·diag(sigma) among the bands, and the way to Σ = I."""

    sigma: PerBand
    roots: tuple[Array, Array] | None = None  # R^½ and R^-½, unless R = I

    @property
    def next_band(self) -> PerBand:
        """Each band's correlation with the next."""
        root = self.roots[0] if self.roots else np.zeros((len(self.sigma), 1))
        return np.append((root[:-1] * root[1:]).sum(1), 0)

    def standardised(self) -> "Whitening":
        """For spectra that are already in units of `sigma`."""
        return Whitening(np.ones(len(self.sigma)), self.roots)

    def then_divided(self, scale: PerBand) -> "Whitening":
        """This one, followed by a division of its results by `scale`."""
        ratios = scale[:, None] / scale
        return Whitening(self.sigma * scale, self.roots and (self.roots[0] * ratios, self.roots[1] * ratios))

    def apply(self, spectra: Array) -> Array:
        scaled = spectra / self.sigma.astype(spectra.dtype)
        return scaled @ self.roots[1].astype(spectra.dtype) if self.roots else scaled

    def projection(self, directions: Array) -> Array:
        """The bands × n matrix that whitens spectra and then takes their parts along `directions`."""
        return (self.roots[1] @ directions if self.roots else directions) / self.sigma[:, None]

    def undo(self, spectra: Array) -> Array:
        mixed = spectra @ self.roots[0].astype(spectra.dtype) if self.roots else spectra
        return mixed * self.sigma.astype(spectra.dtype)

    def covariance(self, covariance: Array) -> Array:
        """That of spectra with this `covariance`, once they are whitened."""
        return self.apply(self.apply(covariance).T)


def noise_edge(bands: int, pixels: float) -> float:
    """Just above (1 + √(bands/pixels))², Marchenko and Pastur's largest eigenvalue of unit white noise."""
    return (1 + np.sqrt((bands + 2 * bands ** (1 / 3)) / max(pixels, 1))) ** 2
