"""Cubes whose bands do not share their detail, and other scenes that look like noise."""

import numpy as np
import pytest
from scenes import degrade, noisy_pair, psnr, rms, sample, scene, unit
from scipy import ndimage

from hsidenoise import denoise

REAL = 0.1 + 0.8 * unit(sample()[:72, :72])


def broad(bands):
    return np.dstack([each.mean(2) for each in np.array_split(REAL, bands, 2)])


def with_lenses(cube):
    shifts = np.random.default_rng(3).uniform(-3, 3, (cube.shape[2], 2))
    return np.dstack([ndimage.shift(cube[..., b], by, mode="mirror") for b, by in enumerate(shifts)])


def with_thermal_band(cube):
    return np.dstack([cube, ndimage.gaussian_filter(cube[::-1, ::-1, 0], 1.2)])


def left(clean, noisy, **options):
    """Each band's error in the result, over that in the input."""
    after, before = (np.square(each - clean).mean((0, 1)) for each in (denoise(noisy, **options), noisy))
    return np.sqrt(after / before)


def summary_of(cube, **options):
    return denoise(cube, axes="rows,columns,bands", full_output=True, **options).summary


SCENES = {"three bands": broad(3), "lenses": with_lenses(broad(5)), "thermal": with_thermal_band(broad(12))}


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize(("model", "most"), [("auto", 0.9), ("mnf", 1.05)])
def test_no_band_is_harmed(name, model, most):
    assert left(SCENES[name], degrade(SCENES[name], 0.02, clip=False), model=model).max() < most


def test_a_band_with_its_own_picture_among_many_is_denoised_and_has_signal():
    clean = with_thermal_band(scene(72, 72, 60))
    noisy = degrade(clean, 0.02, clip=False)
    ratios = left(clean, noisy)
    assert ratios[-1] < 0.7 and ratios[:-1].max() < 0.35
    assert summary_of(noisy).without_signal == ()


@pytest.mark.parametrize("model", ["auto", "mnf"])
def test_tiles_leave_no_seams(model):
    clean = SCENES["lenses"]
    noisy = degrade(clean, 0.01, clip=False)
    whole, tiled = (denoise(noisy, model=model, tile=tile) for tile in (None, 48))
    assert rms(tiled - clean) < 1.05 * rms(whole - clean)
    for axis in (0, 1):  # no line's mean error jumps by what the eye would see in the noise
        assert np.abs(np.diff((tiled - clean).mean(axis), axis=0)).max() < 0.01


def test_bands_that_were_repeated_from_a_coarser_grid_are_denoised_on_it():
    clean, noise = broad(8), np.random.default_rng(0).normal(0, 0.03, (72, 72, 8))
    for each in (clean, noise):
        each[..., ::2] = each[::2, ::2, ::2].repeat(2, 0).repeat(2, 1)
    result = denoise(clean + noise)
    assert np.sqrt(np.square(result - clean).mean((0, 1))).max() < 0.8 * 0.03
    np.testing.assert_array_equal(result[::2, ::2, ::2], result[1::2, 1::2, ::2])


def test_impulses_and_stripes_go_from_few_bands_and_small_objects_stay():
    clean, rng = SCENES["lenses"].copy(), np.random.default_rng(0)
    clean[30:32, 40:42] += 0.4
    noisy = clean + rng.normal(0, 0.02, clean.shape) + rng.normal(0, 0.06, clean.shape[1:])
    hit = rng.random(clean.shape) < 0.01
    hit[28:34, 38:44] = False
    noisy[hit] = 1.5
    error = denoise(noisy) - clean
    assert rms(error) < 0.6 * rms((noisy - clean)[~hit]) and rms(error[hit]) < 0.1
    assert abs(error[30:32, 40:42].mean()) < 0.06


def test_many_materials_in_few_bands_come_out_no_worse():
    rng = np.random.default_rng(0)
    spectra = 0.5 + 0.4 * ndimage.gaussian_filter1d(rng.standard_normal((40, 12)), 1.0)
    fields = ndimage.gaussian_filter(rng.standard_normal((64, 64, 40)), (2, 2, 0)).argmax(2)
    clean = ndimage.gaussian_filter(spectra[fields], (0.6, 0.6, 0))
    assert left(clean, degrade(clean, 3e-4, clip=False)).max() < 1.1


def test_a_peak_whose_position_jitters_is_signal():
    rng = np.random.default_rng(0)
    energy = np.arange(60) - rng.normal(0, 1.2, (40, 40, 1))
    clean = 1e4 * np.exp(-0.5 * ((energy - 15) / 1.5) ** 2) + 30 + 200 * scene(40, 40, 60)
    noisy = rng.poisson(clean).astype(float)
    assert rms(denoise(noisy) - clean) < rms(noisy - clean)


def test_a_noisy_pixel_is_denoised_and_a_rare_material_stays():
    clean, noisy = noisy_pair()
    rng = np.random.default_rng(4)
    bad, rare = (tuple(rng.integers(2, 58, (2, 12))) for _ in range(2))
    noisy[bad] += rng.normal(0, 0.15, (12, 48))
    spectra = 0.4 * ndimage.gaussian_filter1d(rng.standard_normal((12, 48)), 2.0)
    clean[rare] += spectra
    noisy[rare] += spectra
    error = denoise(noisy) - clean
    assert rms(error[bad]) < 0.5 * 0.15 and rms(error[rare]) < 0.015


@pytest.mark.parametrize("model", ["auto", "mnf"])
def test_every_band_of_sparse_counts_keeps_its_mean(model):
    counts = (
        np.random.default_rng(0).poisson(np.geomspace(0.02, 2, 30) * (0.3 + scene(80, 80, 30))).astype(float)
    )
    np.testing.assert_allclose(denoise(counts, model=model).mean((0, 1)), counts.mean((0, 1)), rtol=0.01)


def test_bands_that_jump_between_their_limits_keep_their_level_and_set_no_headline():
    noisy = noisy_pair()[1]
    noisy[..., 20:24] = np.random.default_rng(0).normal([-3, 0, 1, 2], 5, (64, 60, 4)).clip(0, 1.5)
    assert abs((denoise(noisy) - noisy).mean((0, 1))).max() < 0.01
    summary = summary_of(noisy)
    assert summary.without_signal == (20, 21, 22, 23)
    assert summary.sigma == pytest.approx(summary_of(noisy_pair()[1]).sigma, rel=0.1)


def test_a_dark_scene_with_bright_ground_under_impulses_is_not_taken_for_photons():
    rng, ground = np.random.default_rng(0), scene(64, 64, 60)
    clean = ground * np.where(rng.random((64, 64)) > 0.97, 1, 0.2)[..., None]
    noisy = clean + rng.choice([0.04, 0.08, 0.12], 60) * rng.standard_normal(clean.shape)
    noisy[..., ::3] = degrade(noisy[..., ::3], 0, 0.4)
    done = denoise(noisy, axes="rows,columns,bands", full_output=True)
    assert "photon" not in "".join(done.summary.found) and psnr(clean, done.cube.data) > 36


def test_counts_with_bright_specks_keep_their_mean():
    rng = np.random.default_rng(0)
    cells = (
        np.exp(2.5 * unit(ndimage.gaussian_filter(rng.standard_normal((64, 64, 30)), (2, 2, 0))) ** 3) - 0.9
    )
    counts = rng.poisson(cells * rng.lognormal(0, 1.2, cells.shape)).astype(float)
    np.testing.assert_allclose(denoise(counts).mean((0, 1)), counts.mean((0, 1)), rtol=0.03)


@pytest.mark.parametrize("model", ["auto", "mnf"])
def test_scattered_missing_values_do_not_switch_the_check_off(model):
    clean = SCENES["lenses"]
    noisy = degrade(clean, 0.02, clip=False)
    noisy[np.random.default_rng(0).random(clean.shape) < 0.1] = np.nan
    done = denoise(noisy, model=model, axes="rows,columns,bands", full_output=True)
    assert rms(done.cube.data - clean) < 1.05 * 0.02 and None not in done.summary.scene_in_residual
