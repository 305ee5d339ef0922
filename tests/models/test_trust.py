"""Faint features, the uncertainty, the strength, and the check of what was removed."""

import warnings

import numpy as np
import pytest
import scipy.ndimage
from scenes import degrade, sample, scene, unit

import hsidenoise
from hsidenoise import denoise
from hsidenoise.models.auto.features import scan
from hsidenoise.noise import noise_bound, signal_in_removed

SIGMA = 0.02
CLEAN = scene(64, 60, 60, seed=2)
NOISY = degrade(CLEAN, SIGMA, clip=False)
REAL = unit(sample()[:64, :64])
BANDS = np.arange(60)
SIGNATURES = {
    "line": np.exp(-0.5 * ((BANDS - 20) / 1.0) ** 2),
    "doublet": np.exp(-0.5 * (BANDS - 40.0) ** 2) + np.exp(-0.5 * (BANDS - 45.0) ** 2),
    "comb": sum(np.exp(-((BANDS - tooth) ** 2.0)) for tooth in range(22, 39, 4)),
    "dip": np.exp(-0.5 * ((BANDS - 12) / 3.0) ** 2),
}


def shares_kept(edge):
    features = np.zeros((len(SIGNATURES), *CLEAN.shape))
    for number, signature in enumerate(SIGNATURES.values()):
        row, column = 10 + 30 * (number // 2), 10 + 30 * (number % 2)
        features[number, row : row + edge, column : column + edge] = -signature
        features[number] *= 32 * SIGMA / np.linalg.norm(features[number])
    error = denoise(NOISY + features.sum(0)) - CLEAN
    return [np.vdot(error, each) / np.vdot(each, each) for each in features]


def test_features_that_a_matched_filter_finds_at_once_are_kept():
    kept = np.concatenate([shares_kept(edge) for edge in (1, 2, 5, 9)])
    assert min(kept) > 0.75 and np.mean(kept) == pytest.approx(1, abs=0.08)


def test_noise_alone_raises_no_more_false_alarms_than_stated():
    noise = np.random.default_rng(0).standard_normal((100_000, 60), np.float32)
    alarms = (scan.band_windows(60).significance(noise) > 1).mean()
    assert 0 < alarms < 1.5 * scan.FALSE_ALARMS / scan.SIZES  # one of the sizes of patches


def test_a_piece_of_a_stripe_is_no_feature():
    piece = np.zeros(CLEAN.shape)
    piece[15:40, 30, 25] = 5 * SIGMA
    assert np.vdot(denoise(NOISY + piece) - CLEAN, piece) / np.vdot(piece, piece) < 0.2


@pytest.mark.parametrize(("sigma", "impulses"), [(0.05, 0), (0.1, 0.2)])
def test_the_uncertainty_is_calibrated(sigma, impulses):
    # The sample's own noise is removed too, and would count as error.
    left, values, right = np.linalg.svd(REAL.reshape(-1, 80), full_matrices=False)
    clean = (left[:, :8] * values[:8] @ right[:8]).reshape(REAL.shape)
    result, error = denoise(degrade(clean, sigma, impulses, clip=False), return_uncertainty=True)
    assert 0.9 < (abs(result - clean) < 1.96 * error).mean() < 0.99


def test_the_uncertainty_is_larger_where_less_is_known():
    noisy = NOISY.copy()
    noisy[:, 20, 10:50], noisy[:4] = 0, np.nan
    error = denoise(noisy, return_uncertainty=True)[1]
    assert np.array_equal(np.isnan(error), np.isnan(noisy))
    assert error[4:, 20, 10:50].mean() > 1.2 * error[4:, 24, 10:50].mean()


def test_a_model_without_an_uncertainty_refuses():
    with pytest.raises(hsidenoise.HsiError, match="auto"):
        denoise(NOISY, model="mnf", return_uncertainty=True)


@pytest.mark.parametrize("strength", [0, 0.7])
def test_strength_keeps_a_share_of_the_random_noise_and_none_of_the_rest(strength):
    noisy, stripes = NOISY.copy(), np.zeros(CLEAN.shape)
    stripes[:, [5, 33], 17] = 0.2
    impulses = np.random.default_rng(5).random(CLEAN.shape) < 0.01
    noisy[impulses] += 0.8
    error = denoise(noisy + stripes, strength=strength) - CLEAN
    assert error[~impulses].std() == pytest.approx((1 - strength) * SIGMA, abs=0.12 * SIGMA)
    assert abs(error[impulses].mean()) < 0.01 and abs(error[stripes > 0].mean()) < 0.01


def summary_and_warnings(**options):
    hsidenoise.write("in.mat", degrade(REAL, 0.03, clip=False))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hsidenoise.HsiWarning)
        return hsidenoise.denoise_file("in.mat", "out.mat", **options), [str(w.message) for w in caught]


def test_the_check_is_quiet_on_a_good_result():
    summary, said = summary_and_warnings()
    assert (said, max(summary.scene_in_residual) < 0.1) == ([], True)


def test_the_check_fires_on_too_low_a_rank_and_names_the_bands():
    summary, (said,) = summary_and_warnings(model="mnf", rank=1)
    assert max(summary.scene_in_residual) > 0.5
    assert "removed from bands" in said and 'try model="auto"' in said


def test_the_check_finds_the_bands_that_were_blurred():
    noisy, result = degrade(REAL, 0.02, clip=False), REAL.astype("float32")
    result[..., 30:40] = scipy.ndimage.gaussian_filter(noisy[..., 30:40], (1.5, 1.5, 0))
    missing = np.zeros(noisy.shape, bool)
    removed, lost = signal_in_removed(noise_bound(noisy, missing), noisy, result, missing)
    assert list(np.flatnonzero(lost / removed > 0.25)) == list(range(30, 40))
