"""The estimators of covariance, level, subspace and stripes, each on arrays with a known answer."""

import numpy as np
import pytest
from scenes import noisy_pair, rms
from scipy import ndimage, optimize

from hsidenoise.models.auto.features import without_faint_features
from hsidenoise.models.auto.features.patches import patch_features
from hsidenoise.noise import Whitening, find_determined
from hsidenoise.noise.correlations.bands import noise_covariance
from hsidenoise.noise.correlations.detail import measure_detail
from hsidenoise.noise.fit.subspace import find_subspace, is_supported
from hsidenoise.noise.noise_map import MIN_RATIO, _non_negative_fit, measure_noise_map, no_louder_than
from hsidenoise.noise.stripes import shared
from hsidenoise.noise.stripes.leftover import leftover_offsets
from hsidenoise.noise.stripes.offsets import stripe_offsets
from hsidenoise.threads import Pool

CLEAN, NOISY = noisy_pair()
ALL = np.ones((64, 60), bool)


def white(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype("f4")


def subspace(cube, smooth=False):
    whitening = Whitening(np.ones(cube.shape[2]))
    return find_subspace(cube, whitening, ALL.astype("f4"), Pool(), repeats=1, margin=0, smooth=smooth)


def test_smoothed_noise_has_its_covariance_and_white_noise_none():
    clean, noisy = (ndimage.gaussian_filter1d(each, 0.8) for each in (CLEAN, NOISY))
    covariance, is_shared = noise_covariance(measure_detail(noisy, ALL))
    truth = np.cov((noisy - clean).reshape(-1, 48).T)
    assert is_shared and np.linalg.norm(covariance - truth) < 0.25 * np.linalg.norm(truth)
    assert not noise_covariance(measure_detail(NOISY, ALL))[1]


@pytest.mark.parametrize("side", [64, 14], ids=["many pixels", "few"])
def test_a_band_that_is_its_neighbours_mean_is_determined_despite_hot_values(side):
    cube = NOISY[:side, :side].copy()
    cube[3, 3, 40] = 500
    assert find_determined(cube, None) is None
    cube[..., 8] = (cube[..., 7] + cube[..., 9]) / 2
    assert np.flatnonzero(~find_determined(cube, None).kept).tolist() in ([7], [8], [9])


def test_noise_is_mapped_only_where_brightness_does_not_explain_it():
    images, brightness = white(64, 60, 16), np.linspace(0.05, 1, 60) * ALL
    assert measure_noise_map(images, brightness, ALL, 1)[0] is None
    found, slope = measure_noise_map(images * np.sqrt(brightness[..., None]), brightness, ALL, 1)
    assert found is None and slope == pytest.approx(1 / brightness.mean(), rel=0.2)
    images[:20] *= 3
    found = measure_noise_map(images, brightness, ALL, 1)[0]
    assert found[:18].mean() / found[22:].mean() == pytest.approx(9, rel=0.15)


def test_pixels_count_as_noisier_only_where_the_input_is_too():
    plain, loud = white(64, 60, 16), white(64, 60, 16)
    loud[:20] *= 5
    # Without a witness, 25 times the variance comes down to the least that is ever mapped.
    for witness, ratio in ((plain, MIN_RATIO), (loud, 25), (loud / 10, 25)):
        power = np.square(no_louder_than(loud, witness, ALL))
        assert power[:20].mean() / power[20:].mean() == pytest.approx(ratio, rel=0.1)


def test_local_sums_find_a_direction_under_the_noises_edge():
    cube = white(64, 60, 48) + 0.06 * np.sin(np.arange(64, dtype="f4") / 8)[:, None, None]
    assert (subspace(cube).rank, subspace(cube, smooth=True).rank) == (0, 1)


@pytest.mark.parametrize("width", [0, 2])
def test_a_direction_in_one_band_needs_neighbours_that_share_it(width):
    cube, picture = white(64, 60, 48), ndimage.gaussian_filter(white(60, 64).T, width)
    cube[..., 5] += 2 * picture / picture.std()
    found = subspace(cube)
    assert is_supported(found, cube @ found.basis, ALL, (1, 1), has_impulses=False).tolist() == [bool(width)]


def test_a_line_with_one_of_the_scenes_spectra_is_no_stripe():
    spectra, measured = np.linspace(0.5, 1, 40)[:, None], 0.01 * white(60, 40)
    measured[20] += 0.3 * spectra[:, 0]
    measured[45, 7] += 0.3
    offsets = stripe_offsets(measured, np.full(measured.shape, 1e-4), spectra)[0]
    assert np.argwhere(abs(offsets) > 0.1).tolist() == [[45, 7]]


def test_among_many_spectra_only_a_line_that_can_be_seen_is_a_stripe():
    measured = 1e-5 * white(60, 8)
    measured[20, 3], measured[45, 7] = 5e-4, 0.02
    offsets = stripe_offsets(measured, np.full(measured.shape, 1e-10), np.eye(8))[0]
    assert np.argwhere(abs(offsets) > 1e-4).tolist() == [[45, 7]]


def test_leftover_stripes_go_from_an_eigen_image_and_a_road_stays():
    images, stripes = 50 * CLEAN[..., :1].astype("f4") + white(64, 60, 1), 2 * white(60, 1)
    images[:, 30] += 40
    assert rms(np.diff(leftover_offsets(images + stripes, ALL, 3) - stripes, axis=0)[:27]) < 0.7
    assert abs(leftover_offsets(images + stripes, ALL, 3)).max() < 10
    assert not leftover_offsets(images + stripes, ALL, 0.5).any()


def test_strong_slanted_lines_are_all_stripes_and_a_scene_is_not():
    row, column = np.indices(ALL.shape)
    line = np.rint(row - 0.4 * column).astype(int)
    lines, angle = 100.0 * (line % 9 == 0) + white(64, 60), np.arctan(0.4)
    assert shared._is_all_stripes(lines, ALL, angle)
    assert not shared._is_all_stripes(white(64, 60), ALL, angle)


def test_the_contrast_of_two_spectrometers_implies_their_sum():
    halves = np.where(np.arange(40) < 20, 1, -1)
    spectra = np.column_stack([np.ones(40), halves]) / np.sqrt(40)
    assert shared._common_mode(np.array([[0.0], [1]]), spectra, spectra) == pytest.approx([1, 0], abs=1e-9)
    assert shared._common_mode(np.array([[1.0], [1]]), spectra, spectra) is None


def test_a_thin_line_in_one_band_is_a_feature():
    residual = white(64, 60, 20)
    residual[20:32, 30, 7] += 30
    assert patch_features(residual, ALL, 0, Whitening(np.ones(20)))[0][20:32, 30, 7].mean() > 20


def test_a_faint_spot_is_left_to_the_residual_unless_the_leading_image_has_it():
    images = np.zeros((64, 60, 3), "f4")
    images[5:9, 5:9, 0], images[5:9, 5:9, 1], images[40:44, 40:44, 2] = 100, 5, 5
    assert without_faint_features(images).any((0, 1)).tolist() == [True, True, False]


@pytest.mark.parametrize("factors", [(1, 2), (-1, 3), (3, -1), (-1, -1)])
@pytest.mark.parametrize("scale", [0, 1e-3, 1])
def test_the_fit_of_shot_noise_is_non_negative_least_squares(factors, scale):
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(200), scale * rng.random(200)])
    values = terms @ factors + 0.01 * rng.standard_normal(200)
    np.testing.assert_allclose(_non_negative_fit(terms, values), optimize.nnls(terms, values)[0], atol=1e-6)
