"""Each rule about outliers, on its own."""

import numpy as np
import pytest
from scipy import stats

from hsidenoise.noise.arrays import extremes_of
from hsidenoise.noise.outliers.flags import Flags, impulses_on_limits
from hsidenoise.noise.outliers.likelihood import Likelihood
from hsidenoise.noise.outliers.limits import limit_sides
from hsidenoise.noise.outliers.mixture import Mixture, refit
from hsidenoise.noise.outliers.rare import find_rare, noise_limit
from hsidenoise.noise.outliers.spikes import find_spikes, take_out_spikes
from hsidenoise.threads import Pool


def mixture(bands, sigma, on_limits=1e-5):
    zero = np.zeros(bands)
    return Mixture(zero + sigma**2, zero, zero, zero, zero + on_limits, zero + on_limits, zero + 0.02)


def statistics(fit, errors, sides=0, prediction=0):
    likelihood, shape = Likelihood(fit, errors.shape[1]), errors.shape
    prediction, sides = np.zeros(shape, "f4") + prediction, np.zeros(shape, "i1") + np.int8(sides)
    relative, valid = likelihood.relative_variance(prediction, np.ones(shape[:2], "f4")), np.ones(shape, bool)
    found = likelihood.posterior(errors.astype("f4"), relative, valid, sides)
    return likelihood.statistics(found, prediction, valid, sides)


def refitted(errors, sigma, prediction=0, steps=3):
    fit = mixture(errors.shape[2], sigma)
    for _ in range(steps):
        fit = refit(fit, statistics(fit, errors, 0, prediction), repeats=1, is_rough=False)
    return fit


def sides_of(band):
    cube = band[..., None].astype("f4")
    return limit_sides(cube, np.ones(cube.shape, bool), extremes_of(cube), Pool())[0][..., 0]


def rare_in(power, images, outliers):
    return find_rare(10.0 * outliers, power, images, outliers, np.ones(power.shape, bool))


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_the_loss_is_the_negative_log_likelihood_by_scipy(side):
    errors = np.random.default_rng(0).normal(0, 0.05, (20, 20, 3))
    errors[::7, ::5] = 0.6 * (side == 0)
    gaussian = stats.norm.sf(side * errors, scale=0.05) if side else stats.norm.pdf(errors, scale=0.05)
    expected = -np.log((1 - 0.04) * gaussian + (0.01 if side else 0.02)).sum((0, 1))
    np.testing.assert_allclose(statistics(mixture(3, 0.05, 0.01), errors, side).loss, expected, rtol=2e-3)


def test_the_m_step_finds_read_noise_and_shot_noise():
    rng = np.random.default_rng(0)
    signal = rng.uniform(0, 1, (100, 100, 8)).astype("f4")
    fit = refitted(rng.normal(0, np.sqrt(1e-4 + 9e-4 * signal)), 0.02, signal, steps=6)
    np.testing.assert_allclose(fit.variance * fit.slope, 9e-4, rtol=0.1)
    assert np.mean(fit.variance * (1 - fit.slope * fit.signal)) == pytest.approx(1e-4, rel=0.15)


@pytest.mark.parametrize("sigma", [0.01, 0.15])
def test_gaussian_tails_are_no_evidence_of_impulses(sigma):
    errors = np.random.default_rng(0).normal(0, sigma, (50, 50, 1000))
    assert (refitted(errors, 0.95 * sigma).anywhere > 1e-3).mean() <= 1e-3


def test_one_impulse_in_a_hundred_is_evidence():
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.02, (50, 50, 40)) + (rng.random((50, 50, 40)) < 0.01) * rng.uniform(
        -0.5, 0.5, (50, 50, 40)
    )
    assert refitted(errors, 0.02).anywhere.mean() == pytest.approx(0.01, rel=0.25)


def test_a_pixel_that_errs_in_most_bands_has_no_outliers_but_its_impulse():
    errors = np.random.default_rng(0).normal(0, 0.01, (1, 2, 60)).astype("f4")
    errors[0, 0] *= 10
    errors[0, :, 7] = 0.9
    far = Likelihood(mixture(60, 0.01), 2).outliers(errors / 0.01, 0.01, np.ones(errors.shape, bool))
    assert np.argwhere(far).tolist() == [[0, 0, 7], [0, 1, 7]]


def test_rounded_zeros_with_values_below_them_are_no_limit():
    rng = np.random.default_rng(0)
    band = np.where(rng.random((60, 60)) < 0.5, rng.normal(0, 0.25, (60, 60)), rng.uniform(0, 200, (60, 60)))
    assert not sides_of(np.rint(band) / 200).any()
    assert (sides_of(np.rint(band).clip(0) / 200) == -1).sum() == (np.rint(band) <= 0).sum()


def test_lines_that_were_calibrated_after_clipping_have_limits_of_their_own():
    rng = np.random.default_rng(0)
    clipped = rng.normal(0.9, 0.2, (60, 60)).clip(max=1)
    offsets = np.where(np.arange(60) % 6, 0, rng.uniform(-0.2, 0.2, 60))
    np.testing.assert_array_equal(sides_of(clipped + offsets) == 1, clipped == 1)


def test_values_clipped_on_dark_ground_are_not_counted_as_impulses():
    rng = np.random.default_rng(0)
    prediction = np.where(rng.random((60, 60, 1)) < 0.7, 0.01, 0.6)
    cube = (prediction + rng.normal(0, 0.05, prediction.shape)).clip(0)
    flags = Flags(np.ones(cube.shape, bool), -(cube == 0).astype("i1"), (), *np.zeros((3, 1)))
    guess = mixture(1, 0.05)
    guess.low[0] = 0.3
    assert impulses_on_limits(guess, cube, prediction, flags).low[0] < 0.01


def test_the_ground_before_a_pit_is_no_spike():
    cube, everywhere = np.full((9, 9, 60), 0.6, "f4"), np.ones((9, 9), bool)
    cube[4, 4, 6] = 0
    cube[1, 7, 30:33] += 1
    (rows, columns), added = find_spikes(cube, np.zeros(60), np.full(60, 0.01), everywhere)
    assert (rows[added.any(1)].tolist(), columns[added.any(1)].tolist()) == ([1], [7])


@pytest.mark.parametrize("is_outlier", [False, True])
def test_a_narrow_peak_is_a_spike_only_if_it_is_an_outlier(is_outlier):
    residual = np.zeros((9, 9, 60), "f4")
    residual[4, 4, 30:33] = 15, 40, 20
    counts = take_out_spikes(residual, (residual > 0) & is_outlier, np.ones((9, 9), bool))
    assert counts[31] == counts.sum() == is_outlier and residual.any() != is_outlier


def test_noise_passes_its_limit_in_one_pixel_of_ten_thousand():
    power = np.random.default_rng(0).chisquare(50, 1_000_000) / 50
    assert (power > noise_limit(power, 50)).mean() == pytest.approx(1e-4, rel=0.4)


@pytest.mark.parametrize("elsewhere", [0.0, 0.5])
def test_outliers_are_trusted_only_where_they_crowd_into_rare_pixels(elsewhere):
    power, outliers = np.ones((60, 60)), np.zeros((60, 60, 30), bool)
    power[10:50:8, 10:50:8], outliers[10:50:8, 10:50:8, 4] = 20, True
    outliers[..., 9] = np.random.default_rng(0).random((60, 60)) < elsewhere
    rare = rare_in(power, np.ones((60, 60, 1), "f4"), outliers)
    assert rare.mask[10, 10] and rare.trusted.any() == (not elsewhere)


def test_outside_rare_pixels_a_lone_outlier_is_an_impulse_and_several_in_their_bands_are_not():
    power, outliers = np.ones((60, 60)), np.zeros((60, 60, 30), bool)
    power[10:50:8, 10:50:8], outliers[10:50:8, 10:50:8, 4] = 20, True
    outliers[55, 5, 4] = outliers[55, 25, 4:6] = outliers[55, 45, 20:22] = True
    rare = rare_in(power, np.ones((60, 60, 1), "f4"), outliers)
    assert rare.trusted[55, [5, 25, 45]].tolist() == [False, True, False]


@pytest.mark.parametrize("crowds", [False, True])
def test_lone_outliers_are_trusted_where_they_crowd_into_unusual_pixels(crowds):
    rng, power, outliers = np.random.default_rng(0), np.ones((60, 60)), np.zeros((60, 60, 30), bool)
    power[10:40:4, 10:50:4], outliers[10:40:4, 10:50:4, 4] = 20, True
    images = rng.uniform(1, 1.1, (60, 60, 1)).astype("f4")
    images[50:53] *= 2 if crowds else 1
    images[58:] /= 2
    outliers[51, ::6, 9] = True
    if not crowds:
        outliers[:, 2, 9] = np.arange(60) % 8 == 1
    rare = rare_in(power, images, outliers)
    assert rare.trusted[10, 10] and rare.trusted[51, ::6].tolist() == 10 * [crowds]
