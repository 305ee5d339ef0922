"""Each rule about outliers, on its own."""

import numpy as np
import pytest

from hsidenoise.noise.model.likelihood import Likelihood
from hsidenoise.noise.model.mixture import Mixture, Statistics
from hsidenoise.noise.outliers.flags import Flags, impulses_on_limits
from hsidenoise.noise.outliers.limits import limit_sides
from hsidenoise.noise.outliers.rare import find_rare, noise_limit
from hsidenoise.noise.outliers.spikes import find_spikes


def mixture(bands, sigma, on_limits=1e-5):
    zero = np.zeros(bands)
    return Mixture(zero + sigma**2, zero, zero, zero + on_limits, zero + on_limits, zero + 0.02, zero)


def refitted(errors, sigma, steps=3):
    fit, shape = mixture(errors.shape[2], sigma), errors.shape
    for _ in range(steps):
        posterior = Likelihood(fit, shape[1])(
            errors.astype("f4"),
            np.zeros(shape, "f4"),
            np.ones(shape, bool),
            np.zeros(shape, "i1"),
            np.ones(shape[:2], "f4"),
        )
        fit = fit.refit(Statistics(*posterior.statistics), repeats=1, with_slope=True)
    return fit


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
    far = Likelihood(mixture(60, 0.01), 2).outliers(errors, np.ones((1, 2, 1)), np.ones(errors.shape, bool))
    assert np.argwhere(far).tolist() == [[0, 0, 7], [0, 1, 7]]


def test_rounded_zeros_with_values_below_them_are_no_limit():
    rng = np.random.default_rng(0)
    band = np.where(rng.random((60, 60)) < 0.5, rng.normal(0, 0.25, (60, 60)), rng.uniform(0, 200, (60, 60)))
    assert not limit_sides(np.rint(band) / 200)[0].any()
    assert (limit_sides(np.rint(band).clip(0) / 200)[0] == -1).sum() == (np.rint(band) <= 0).sum()


def test_lines_that_were_calibrated_after_clipping_have_limits_of_their_own():
    rng = np.random.default_rng(0)
    clipped = rng.normal(0.9, 0.2, (60, 60)).clip(max=1)
    offsets = np.where(np.arange(60) % 6, 0, rng.uniform(-0.2, 0.2, 60))
    np.testing.assert_array_equal(limit_sides(clipped + offsets)[0] == 1, clipped == 1)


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


def test_noise_passes_its_limit_in_one_pixel_of_ten_thousand():
    power = np.random.default_rng(0).chisquare(50, 1_000_000) / 50
    assert (power > noise_limit(power, 50)).mean() == pytest.approx(1e-4, rel=0.4)


@pytest.mark.parametrize("elsewhere", [0.0, 0.5])
def test_outliers_are_trusted_only_where_they_crowd_into_rare_pixels(elsewhere):
    power, outliers = np.ones((60, 60)), np.zeros((60, 60, 30), bool)
    power[10:50:8, 10:50:8], outliers[10:50:8, 10:50:8, 4] = 20, True
    outliers[..., 9] = np.random.default_rng(0).random((60, 60)) < elsewhere
    rare = find_rare(power, np.ones((60, 60, 1), "f4"), outliers, np.ones((60, 60), bool))
    assert rare.mask[10, 10] and rare.trusted.any() == (not elsewhere)


def test_outside_rare_pixels_a_lone_outlier_is_an_impulse_and_several_in_their_bands_are_not():
    power, outliers = np.ones((60, 60)), np.zeros((60, 60, 30), bool)
    power[10:50:8, 10:50:8], outliers[10:50:8, 10:50:8, 4] = 20, True
    outliers[55, 5, 4] = outliers[55, 25, 4:6] = outliers[55, 45, 20:22] = True
    rare = find_rare(power, np.ones((60, 60, 1), "f4"), outliers, np.ones((60, 60), bool))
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
    rare = find_rare(power, images, outliers, np.ones((60, 60), bool))
    assert rare.trusted[10, 10] and rare.trusted[51, ::6].tolist() == 10 * [crowds]
