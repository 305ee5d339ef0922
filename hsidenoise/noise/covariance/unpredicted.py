"""Each band's noise as what the other bands do not predict of it, 1/(C⁻¹)ᵦᵦ (Roger and Arnold 1996)."""

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.neighbourhoods import precision_of

MIN_PIXELS_A_BAND = 1.5  # with fewer, a regression on all bands explains the noise too
MIN_NEIGHBOURS = 2


def regression_noise(covariance: Array, pixels: int) -> Whitening:
    """With few pixels, each band is regressed on the other bands of a run only."""
    width = max(int(pixels / MIN_PIXELS_A_BAND / 2), MIN_NEIGHBOURS + 1)
    bands, variances = len(covariance), []
    for run in np.array_split(
        np.arange(bands), 1 if pixels > MIN_PIXELS_A_BAND * bands else -(-bands // width)
    ):
        own = 1 / np.abs(np.diag(precision_of(covariance[np.ix_(run, run)])))
        variances.append(own * pixels / max(pixels - len(run), 1))
    return Whitening(np.sqrt(np.concatenate(variances)))
