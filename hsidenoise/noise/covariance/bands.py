"""How noise correlates along the spectrum, as after resampling or smoothing.

The eigenvalues λ of the finest detail's covariance fall steeply while they are signal, and then level off on
a plateau of noise, since a filter along the spectrum passes all slow variations alike. So

    Σ = V·min(λ, plateau)·Vᵀ

with the bands in units of their noise. Without the minimum, this is MNF's shift difference (Green et al.
1988).
"""

import numpy as np

from hsidenoise.cube import Array, CubeArray, Spectra
from hsidenoise.noise.covariance.detail import Detail, measure_detail
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.neighbourhoods import precision_of

ROLL_OFF = 4.0  # by how much log λ may fall on the plateau, were it to go on for all bands
MAX_GROWTH = 1.5  # with the step, of the plateau's first directions over that of the later ones
MAX_LATE_GROWTH = 1.5  # from the middle step to the far one
MIN_CORRELATION = 0.14  # of neighbouring bands, as a root mean square; faint signal alone gives half of this
MIN_EIGENVALUE = 0.03  # of the correlation matrix; whitening further would only magnify its errors
ROUNDS = 6
PIXELS_A_BAND, MAX_RUN = 8, 300  # of a run of bands that the quick test takes together
MIN_OVER_USUAL = 0.15  # what the others leave of a band, over what they leave of the usual one
MAX_PARTIAL = 0.4  # the partial correlation of neighbouring bands; independent noise stays under it


def _left(covariance: Array, mixes: Array) -> Array:
    """The variance of each mix once those before it are regressed out, and the signal with them."""
    mixed = mixes.T @ covariance @ mixes
    return np.diag(np.linalg.cholesky(mixed + np.diag(1e-6 * np.diag(mixed) + 1e-12 * np.trace(mixed)))) ** 2


def _knee(values: Array, growth: Array) -> int:
    """Where the plateau of the falling eigenvalues starts."""
    bands = len(values)
    span, last = max(2, bands // 40), 2 * bands // 3
    slope = np.log(values[:last] / values[span : last + span]) / span
    is_flat = slope <= slope.min() + ROLL_OFF / bands
    is_noise = [
        growth[n : n + 2].mean() < MAX_GROWTH * np.median(growth[n + 2 : n + bands // 3 + 2])
        for n in range(last)
    ]
    return int(np.append(is_flat & is_noise, True).argmax())


def noise_covariance(detail: Detail) -> tuple[Array, bool] | None:
    """Σ, up to a factor, and whether neighbouring bands share enough of it to matter.

    None if the plateau is signal, as where there are few bands and little noise.
    """
    sigma = np.sqrt(np.diag(detail.fine))
    for _ in range(ROUNDS):
        values, vectors = np.linalg.eigh(detail.fine / np.outer(sigma, sigma))
        values, mixes = np.maximum(values[::-1], 1e-12), vectors[:, ::-1] / sigma[:, None]
        knee = _knee(values, _left(detail.coarse, mixes) / values)
        basis = vectors[:, ::-1] * sigma[:, None]
        sigma = np.sqrt(basis**2 @ np.minimum(values, values[knee]))
    leading = mixes[:, : knee + max(3, len(values) // 10)]
    far, near = (_left(each, leading)[knee:] for each in (detail.coarse, detail.middle))
    if np.median(far / near) > MAX_LATE_GROWTH:
        return None
    # Faint signal is smooth along the spectrum too, so the evidence is sought further down.
    lower = np.minimum(values, values[max(knee, len(values) // 4)])
    variance = basis**2 @ lower
    next_band = (basis[1:] * basis[:-1]) @ lower / np.sqrt(variance[1:] * variance[:-1])
    is_shared = np.mean(next_band**2) > MIN_CORRELATION**2 + 4 / detail.pixels
    return basis * np.minimum(values, values[knee]) @ basis.T, bool(is_shared)


def whitening_of(covariance: Array) -> Whitening:
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = np.sqrt(np.maximum(values, MIN_EIGENVALUE))
    return Whitening(scale, (vectors * root @ vectors.T, vectors / root @ vectors.T))


def may_share_noise(spectra: Spectra) -> bool:
    """A quick test on pixels × bands, which spares most cubes `shared_noise` and `find_determined`."""
    bands = spectra.shape[1]
    if len(spectra) < 2 * PIXELS_A_BAND:
        return False
    for run in np.array_split(np.arange(bands), -(-bands // min(len(spectra) // PIXELS_A_BAND, MAX_RUN))):
        precision = precision_of(np.atleast_2d(np.cov(spectra[:, run].T)))
        scale = np.sqrt(np.abs(np.diag(precision)))
        if np.median(scale) < MIN_OVER_USUAL * scale.max():  # as in a run of interpolated bands
            return True
        if np.abs(np.diag(precision, 1) / scale[1:] / scale[:-1]).max(initial=0) > MAX_PARTIAL:
            return True
    return False


def shared_noise(cube: CubeArray, present: Array) -> Whitening | None:
    """If neighbouring bands share their noise. Its level leaves out any that pixels share."""
    detail = measure_detail(cube, present)
    covariance, is_shared = (detail and noise_covariance(detail)) or (np.zeros(0), False)
    return whitening_of(covariance) if is_shared else None
