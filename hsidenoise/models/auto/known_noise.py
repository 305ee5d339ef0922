"""The scene's record without a full fit, where a saved sensor already gives the noise.

The subspace then follows from one covariance. So the fit needs no first guess from medians, and no tests of
what kind of noise it has. If the cube is not as the sensor says, it takes the long way.
"""

import numpy as np

from hsidenoise.models.auto.eigen_images import FEW_BANDS
from hsidenoise.models.base import Problem
from hsidenoise.noise import MIN_SHARE, Detector, SceneFit, TileFit, Whitening, find_subspace, mean_spectrum

MARGIN = 0.3  # over the noise's largest eigenvalue, for the error of the sensor's noise levels
MAX_RANK_SHARE = 0.4  # of the bands; impulses or stronger noise make many more directions stand out
MIN_PIXELS_A_BAND = 10
MAX_EXCESS = 1.3  # of the variance that the fit finds in a band, over the sensor's
MAX_LEVERAGE = 0.7


def scene_from_known_noise(problem: Problem) -> SceneFit | None:
    """Only for bands that are many enough to share their detail."""
    level, bound, bands = problem.known_noise, problem.bound, problem.cube.shape[2]
    # The stand-ins of defective elements would make directions of their own, and then pass for signal.
    whole = problem.present if problem.missing is None else np.asarray(~problem.missing.any(2))
    if not (level and bound) or bands <= FEW_BANDS or whole.sum() < MIN_PIXELS_A_BAND * bands:
        return None
    level = level.about(mean_spectrum(problem.cube, problem.present))
    weights = whole / level.relative(problem.cube).mean(2, dtype=np.float32)
    whitening = Whitening(np.sqrt(level.variance))
    subspace = find_subspace(
        problem.cube, whitening, weights, problem.pool, repeats=1, margin=MARGIN, smooth=False
    )[0]
    if subspace.rank > MAX_RANK_SHARE * bands:
        return None
    # A direction that is mostly one band may be that band's impulses, and would hide them.
    subspace, few = subspace.only((subspace.basis**4).sum(0) < 0.5), np.full(bands, MIN_SHARE)
    return SceneFit(
        detector=Detector(determined=None, level=level, band_correlation=None),
        pixels=problem.present.size,
        bands=np.ones(bands, bool),
        own_detail=np.zeros(bands, bool),
        subspace=subspace,
        leverage=np.minimum(subspace.leverage(subspace.wiener_factors), MAX_LEVERAGE),
        impulse_shares=(few, few, few),
        correlation=bound.correlation,
        may_have_patterns=False,
    )


def has_known_noise(tile: TileFit, scene: SceneFit) -> bool:
    """If not, a band may have detail of its own, which the fit has taken for noise."""
    return bool((tile.sigma**2 < MAX_EXCESS * scene.detector.level.variance).all())
