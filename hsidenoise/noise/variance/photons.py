"""Recognising low photon counts, whose zeros look like a limit and whose counts look like impulses.

For y = offset + a·Poisson(λ) + read noise, the third cumulant is κ₃ = a³λ, and the variance κ₂ grows with the
signal at the rate a (the photon transfer curve; Janesick 2007). So where shot noise dominates, κ₃/κ₂ and that
rate are both the size of a photon. Impulses are skewed too, but do not follow the signal.
"""

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, PerBand, Spectra

MIN_SKEWNESS = 0.25  # 1/√λ; from 16 photons on, a Gaussian does as well
MAX_PIXELS, MIN_PIXELS = 3000, 100
MAX_SHARED = 0.25  # of the variance of the finest detail
AGREEMENT = 1.8  # the factor by which two measures of a photon's size may differ


def _cumulants(detail: Spectra, count: PerBand) -> tuple[PerBand, PerBand]:
    """κ₂ and κ₃ of the noise, from each value less the mean of its two neighbours."""
    return np.maximum((detail**2).sum(0) / count / 1.5, 1e-12), (detail**2 * detail).sum(0) / count / 0.75


def photon_size(cube: CubeArray, valid: CubeMask) -> PerBand:
    """What one photon adds to a value in each band, or zeros unless the counts are low."""
    bands = cube.shape[2]
    flat, usable = cube.reshape(-1, bands), valid.reshape(-1, bands)
    at = np.arange(1, len(flat) - 1, len(flat) // MAX_PIXELS | 1)
    usable = usable[at - 1] & usable[at] & usable[at + 1]
    at, usable = at[whole := usable.mean(1) > 0.5], usable[whole]
    if len(at) < MIN_PIXELS:
        return np.zeros(bands)
    # Cosmic rays would swamp the cumulants.
    highest = 2 * np.quantile(flat[at], 0.998, axis=0) - np.minimum(np.median(flat[at], axis=0), 0)
    before, values, after = (np.minimum(flat[at + shift], highest).astype(float) for shift in (-1, 0, 1))
    count = np.maximum(usable.sum(0), 1)
    detail = (values - (before + after) / 2) * usable
    variance, skew = _cumulants(detail, count)
    # Counts thin out upwards: if a share p has the highest value, about p²/2 should have had a higher one.
    on_top = ((flat[at] == flat[at].max(0)) & usable).sum(0) / count
    if np.median(count * on_top**2 / 2) > 2:
        return np.zeros(bands)

    # A fine texture is skewed too, but bands share it. So the skewness must be in what the others leave.
    standard = detail / np.sqrt(1.5 * variance)
    others = standard.sum(1, keepdims=True) - standard
    own = _cumulants(detail - others * (detail * others).sum(0) / (np.square(others).sum(0) + 1e-12), count)
    is_texture = np.square(standard.mean(1)).mean() > MAX_SHARED + 1 / bands
    if is_texture or np.median(own[1] / own[0] ** 1.5) < MIN_SKEWNESS:
        return np.zeros(bands)

    # A band's own third cumulant is too noisy, so all share one ratio to the variance over the mean.
    mean = (values * usable).sum(0) / count
    above_lowest = np.maximum(mean - np.where(usable, values, np.inf).min(0), 1e-6)
    ratio = float(np.median(skew / variance / (variance / above_lowest)))
    size = ratio * variance / above_lowest
    counts = (values - mean) / size * usable
    brightness = counts.sum(1, keepdims=True) - counts  # of the other bands, so that its noise is its own
    # A few bright objects would decide the matter by their texture.
    brightness *= (total := counts.sum(1, keepdims=True)) <= np.quantile(total, 0.99)
    signal = (counts * brightness).sum()
    shot = (((values - before) * (values - after) - variance) / size**2 * usable * brightness).sum()
    follows_signal = (
        signal > 5 * np.sqrt((counts**2 * brightness**2).sum()) and 1 / AGREEMENT < shot / signal < AGREEMENT
    )
    # With no scene to follow, the lowest level must be that of no photon, and the next one a photon up.
    lowest = mean - above_lowest
    step = np.where(usable & (values > lowest + 1e-3 * size), values, np.inf).min(0) - lowest
    on_grid = 1 / AGREEMENT < ratio < AGREEMENT and 1 / AGREEMENT < np.median(step / size) < AGREEMENT
    return size * (follows_signal or on_grid)
