"""The estimators of covariance, level, subspace and stripes, each on arrays with a known answer."""

import numpy as np
import pytest
from scenes import noisy_pair, rms
from scipy import ndimage, optimize

from hsidenoise.models.auto.features import scan, without_faint_features
from hsidenoise.models.auto.features.patches import patch_features
from hsidenoise.noise import Whitening, column_sums, fit_elements
from hsidenoise.noise.covariance.bands import noise_covariance
from hsidenoise.noise.covariance.detail import measure_detail
from hsidenoise.noise.covariance.determined import find_determined
from hsidenoise.noise.covariance.pixels import measure_correlation
from hsidenoise.noise.lines import shared_stripes as shared
from hsidenoise.noise.lines.elements import column_gains, dead_columns, noisy_columns
from hsidenoise.noise.lines.offsets import first_offsets, median_errors, stripe_offsets
from hsidenoise.noise.lines.profiles import leftover_offsets
from hsidenoise.noise.signal.projection import posterior_covariances, robust_projection
from hsidenoise.noise.signal.subspace import Subspace, find_subspace, is_supported
from hsidenoise.noise.variance.level import fit_level
from hsidenoise.noise.variance.noise_map import measure_noise_map
from hsidenoise.threads import Pool

CLEAN, NOISY = noisy_pair()
ALL = np.ones((64, 60), bool)


def white(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype("f4")


def subspace(cube, smooth=False):
    whitening = Whitening(np.ones(cube.shape[2]))
    return find_subspace(cube, whitening, ALL.astype("f4"), Pool(), repeats=1, margin=0, smooth=smooth)[0]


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


@pytest.mark.parametrize("shot", [0.5, 4])
def test_the_noise_level_function_is_the_gamma_likelihoods_maximum(shot):
    rng = np.random.default_rng(0)
    light = rng.random((20_000, 1))
    power = (1 + shot * light) * rng.chisquare(20, light.shape) / 20

    def loss(factors):
        variance = factors[0] + factors[1] * light
        return np.mean(np.log(variance) + power / variance)

    read, growth = optimize.minimize(loss, [1, 1], bounds=[(0.1, None), (0, None)]).x
    level = fit_level(power, light)
    np.testing.assert_allclose(level.variance * level.relative(light), read + growth * light, rtol=0.01)


def test_even_noise_gets_no_slope():
    rng = np.random.default_rng(0)
    slopes = fit_level(rng.chisquare(5, (2000, 300)), rng.random((2000, 300))).slope
    assert (slopes > 0).mean() < 0.01


@pytest.mark.parametrize("bands", [100, 900], ids=["decomposed whole", "by Krylov iteration"])
def test_the_subspace_is_that_of_numpys_svd(bands):
    rng = np.random.default_rng(1)
    signal = (
        rng.standard_normal((64, 60, 4))
        * [60, 12, 5, 2.5]
        @ np.linalg.qr(rng.standard_normal((bands, 4)))[0].T
    )
    cube = (signal + white(64, 60, bands)).astype("f4")
    _, values, axes = np.linalg.svd((cube - cube.mean((0, 1))).reshape(-1, bands), full_matrices=False)
    found = subspace(cube)
    np.testing.assert_allclose(found.variances, values[:4] ** 2 / ALL.size, rtol=0.01)
    np.testing.assert_allclose(abs(axes[:4] @ found.basis), np.eye(4), atol=0.01)


def known_subspace(bands=60):
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, bands), 3))[0]
    return Subspace(np.zeros(bands, "f4"), basis, np.full(3, 1e4), Whitening(np.ones(bands)))


@pytest.mark.parametrize("height", [0, 30, 500])
def test_a_robust_projection_is_least_squares_without_the_outliers(height):
    space, spoilt = known_subspace(), np.arange(60) // 3 == 9
    spectra = white(200, 60) + (100 * white(3, 200).T @ space.basis.T).astype("f4")
    expected = np.linalg.lstsq(space.basis[~spoilt], spectra[:, ~spoilt].T)[0].T @ space.basis.T
    fitted, fits = robust_projection(spectra + np.float32(height) * spoilt, np.ones((200, 60), bool), space)
    assert fits.all() and rms(fitted - expected) < 0.4  # of the noise; a plain projection errs by height/13


def test_the_posterior_covariance_is_that_of_a_conditional_gaussian():
    space, seen = known_subspace(), np.arange(60) < 20
    prior, rows = np.diag(space.variances - 1), space.basis[seen]
    expected = prior - prior @ rows.T @ np.linalg.solve(rows @ prior @ rows.T + np.eye(20), rows @ prior)
    np.testing.assert_allclose(posterior_covariances(1.0 * seen[None], space)[0], expected, rtol=1e-6)


def test_a_mean_of_two_rows_correlates_by_a_half_down_the_columns():
    noise = white(129, 128, 12)
    down, across = measure_correlation(noise[1:] + noise[:-1]).lags
    assert down == pytest.approx([0.5], abs=0.05) and not across


def test_dead_noisy_and_offset_elements_are_each_found_where_they_are():
    errors, valid = 0.01 * white(64, 60, 8), np.ones((64, 60, 8), bool)
    errors[:, 5, 1] *= 4
    errors[:, 20, 2] += 0.1
    clean = CLEAN[..., :8].astype("f4")
    cube = clean + errors
    assert np.argwhere(noisy_columns(np.full(8, 0.01), cube, clean, valid)).tolist() == [[5, 1]]
    offsets = first_offsets(*median_errors(cube, clean, valid), np.full(8, 1e-4))
    assert np.argwhere(abs(offsets) > 0.005).tolist() == [[20, 2]]
    assert offsets[20, 2] == pytest.approx(0.1, abs=0.005)
    cube[:, 40, 3] = 0
    assert np.argwhere(dead_columns(cube, valid, Pool())).tolist() == [[40, 3]]


@pytest.mark.parametrize("spread", [0, 0.05])
def test_the_columns_gains_are_told_from_their_offsets(spread):
    signal, rng = CLEAN.astype("f4"), np.random.default_rng(2)
    gains, offsets = rng.normal(0, spread, (60, 48)), rng.normal(0, 0 if spread else 0.02, (60, 48))
    residual = (gains * signal + offsets + 0.005 * white(64, 60, 48)).astype("f4")
    found = column_gains(residual, signal, residual.mean(0), np.ones(signal.shape, bool))
    assert rms(found - gains) < 0.3 * spread if spread else found is None


@pytest.mark.parametrize("bands", [3, 7, 50, 101])
def test_the_scan_statistic_is_the_largest_over_its_windows_listed_one_by_one(bands):
    spectra, windows = white(40, bands), scan.band_windows(bands)
    expected = np.square(spectra).max(1) / windows.sum_limit
    for number, (size, limit) in enumerate(zip(windows.sizes, windows.energy_limits, strict=True)):
        block = 2**number
        for start in range(0, max(1, -(-bands // block) - 2) * block, block):
            part = spectra[:, start : start + 3 * block]
            by_sum, by_energy = (
                part.sum(1) ** 2 / size / windows.sum_limit,
                (part**2 - 1).sum(1) / (limit - size),
            )
            expected = np.max([expected, by_sum, by_energy], axis=0)
    np.testing.assert_allclose(windows.significance(spectra), expected, rtol=1e-4)


def test_elements_are_regressed_as_least_squares_would_and_a_crop_row_is_not_learnt():
    rng = np.random.default_rng(0)
    offset, gain = rng.normal(0, 30, (200, 1)), rng.normal(0, 0.03, (200, 1))
    lights = [rng.uniform(200, 3000, (400, 200, 1)) for _ in range(3)]
    residuals = [offset + gain * light + rng.normal(0, 10, light.shape) for light in lights]

    def fitted():
        usable, sigma = np.ones(lights[0].shape, bool), np.array([10.0])
        sums = [column_sums(*each, usable, sigma) for each in zip(residuals, lights, strict=True)]
        return fit_elements(sums, 0 * offset, None)

    lines = [
        np.polyfit(np.vstack(lights)[:, column, 0], np.vstack(residuals)[:, column, 0], 1)
        for column in range(200)
    ]
    slopes = np.array(lines)[:, 0]
    np.testing.assert_allclose(fitted().gain[:, 0] - 1, slopes - slopes.mean(), atol=3e-4)
    residuals[0] += rng.normal(0, 30, (200, 1))
    assert np.std(fitted().offset - offset) < 2
