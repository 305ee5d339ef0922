"""Spectral features of single pixels, which are too rare to earn a direction in the subspace."""

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array
from hsidenoise.noise.lines import column_medians
from hsidenoise.noise.mixture import Likelihood
from hsidenoise.noise.model import NoiseModel
from hsidenoise.noise.workspace import Workspace
from hsidenoise.threads import blocks

SUSPECT = 4.0  # standard deviations that a pixel's best bump must reach to be looked at
EVIDENCE = 9.0  # log-likelihood that a feature must gain over noise and impulses


def bumps(bands: int) -> Array:
    """Unit Gaussian bumps of many widths and places, as columns."""
    found, width = [], 1.5
    while width < bands:
        centres = np.linspace(0, bands - 1, max(2, round(bands / width / 1.5)))
        found.append(np.exp(-0.5 * np.minimum(((np.arange(bands)[:, None] - centres) / width) ** 2, 50)))
        width *= 2.5
    stacked = np.hstack(found)
    return (stacked / np.linalg.norm(stacked, axis=0)).astype(np.float32)


def rare_features(error: Array, usable: Array, odds: Array) -> Array:
    """The smooth part of each row of `error` (pixels × bands, in units of σ), where it is no accident.

    A real feature moves neighbouring bands together; impulses and noise do not.
    """

    def blur(values: Array, width: float) -> Array:
        return scipy.ndimage.gaussian_filter1d(values, width, axis=1, mode="constant", truncate=3)

    def likelihood(residual: Array, spread: Array | float = 1.0) -> Array:
        return np.exp(-0.5 * np.minimum((residual / spread) ** 2, 100)) / spread

    feature = scipy.ndimage.median_filter(error * usable, (1, 5), mode="mirror")
    # A pixel far outside the subspace may be rough too. Impulses hit too few of its bands to move a median.
    roughness = 1.8 * column_medians(np.where(usable, np.abs(error - feature), np.nan).T)[0][:, None]
    for _ in range(2):
        # Strong features are never quite smooth, so the tolerance grows with them.
        spread = np.maximum(np.sqrt(1 + 0.03 * feature**2), roughness)
        inlier = likelihood(error - feature, spread)
        weight = usable * inlier / (inlier + np.maximum(odds, 1e-3))
        feature = (blur(weight * error, 1.2) + 0.02 * feature) / (blur(weight, 1.2) + 0.02)
    gain = usable * np.log((likelihood(error - feature, spread) + odds) / (likelihood(error) + odds))
    # Each fitted value is partly its own witness, and the more so where impulses thin out the rest.
    gain -= 0.4 + weight * np.log1p(np.abs(feature)) / 3
    local = scipy.ndimage.uniform_filter1d(gain, 9, axis=1, mode="constant") * 9
    real = np.maximum(local.max(1), gain.sum(1)) > EVIDENCE
    power = blur(feature**2, 3.0)
    feature += weight * (error - feature) * (1 - 1 / spread**2)
    return feature * real[:, None] * np.clip(1 - 0.4 / np.maximum(power, 1e-6), 0, 1)


def restore_rare_features(work: Workspace, noise: NoiseModel) -> None:
    templates, offsets = bumps(work.cube.shape[2]), noise.stripes.offsets
    columns, bands = work.cube.shape[1:]
    likelihood, flags = Likelihood(noise.mixture, columns), work.flags

    def suspicion(run: slice) -> Array:
        error = noise.stripes.removed(work.cube, run)
        error -= work.prediction[run]
        error /= likelihood.sigma * likelihood.spread(work.prediction[run])
        np.clip(error, -3, 3, out=error)
        error *= flags.valid[run] & (flags.sides[run] == 0)
        flat = error.reshape(-1, bands)
        return np.array([np.abs(templates.T @ flat.T).max(0), np.einsum("ij,ij->i", flat, flat)])

    scores, energy = np.concatenate(work.pool.map(suspicion, work.runs), axis=1)
    rough = energy > min(np.median(energy), 3 * bands) + 1.5 * bands
    suspects = np.flatnonzero(rough | (scores > max(SUSPECT, np.quantile(scores, 0.95))))
    likelihood, odds = Likelihood(noise.mixture, 1), noise.mixture.impulse_odds().astype(np.float32)

    def restore(run: slice) -> None:
        at = row, column = np.divmod(suspects[run], columns)
        sigma = likelihood.sigma * likelihood.spread(work.prediction[at])
        error = work.cube[at] - work.prediction[at] - offsets[0][column] - offsets[1][row]
        feature = sigma * rare_features(error / sigma, flags.valid[at] & (flags.sides[at] == 0), odds)
        work.prediction[at] += feature
        work.estimate[at] += feature * (1 - noise.leverage)

    work.pool.map(restore, blocks(len(suspects), bands, 1 << 15))
