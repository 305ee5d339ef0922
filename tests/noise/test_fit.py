"""The fit of a tile: its loss, its predictions, and the steps that mend its start or its search."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import degrade, noisy_pair, rms, scene

from hsidenoise.noise import fit_tile, iterate, scene_of
from hsidenoise.noise.fit import lines, stages
from hsidenoise.noise.fit.iteration import refit_signal
from hsidenoise.noise.fit.start import new_tile
from hsidenoise.threads import Pool

CLEAN, NOISY = noisy_pair()


def scene_from(cube):
    return scene_of(fit_tile(cube, None, Pool()), None, np.zeros(cube.shape[2], bool))


def test_under_gaussian_noise_the_loss_is_its_entropy_and_a_little_more():
    excess = fit_tile(NOISY, None, Pool()).loss - np.log(2 * np.pi * np.e * 0.01**2) / 2
    assert 0 < excess < 0.06  # which four directions among 48 bands add to a leave-one-out error


@pytest.mark.parametrize(("sigma", "share"), [(0.001, 0.005), (0.02, 0.05), (0.1, 0.2)])
def test_one_more_iteration_changes_neither_the_loss_nor_the_error(sigma, share):
    tile = fit_tile(degrade(CLEAN, sigma, share), None, Pool())
    loss, error = tile.loss, rms(tile.estimate - CLEAN)
    iterate(tile)
    assert tile.loss == pytest.approx(loss, abs=stages.TOLERANCE)
    assert abs(20 * np.log10(rms(tile.estimate - CLEAN) / error)) < 0.3
    np.testing.assert_allclose(tile.sigma, sigma, rtol=0.2)


@pytest.mark.parametrize("seed", [0, 1, 6])
def test_no_pixel_of_a_quiet_cube_stays_stuck_on_its_first_guess(seed):
    clean = noisy_pair(seed=seed)[0]
    tile = fit_tile(degrade(clean, 0.001, 0.005, seed=seed), None, Pool())
    assert (tile.estimate - clean).std(2).max() < 0.002


def test_a_prediction_leaves_out_a_value_that_its_estimate_follows():
    """The band has smooth detail that no other one shows, and so a leverage near 1."""
    detail = 0.1 * scene(64, 60, 1, seed=5)[..., 0]
    cube = NOISY.copy()
    cube[..., 20] += 2 * detail
    tile = fit_tile(cube, None, Pool())
    tile.whitening = replace(tile.whitening, sigma=np.full(48, 0.01))
    refit_signal(tile)
    estimated, predicted = (
        np.std((each - tile.pseudo_data)[..., 20]) for each in (tile.estimate, tile.prediction)
    )
    assert estimated < 0.005 and predicted > detail.std()


def test_a_tile_that_bears_out_its_scene_needs_no_iteration():
    clean, noisy = noisy_pair(128, 120)
    tile = fit_tile(noisy[:100, :100].copy(), None, Pool(), scene=scene_from(noisy))
    assert tile.iterations == 0 and rms(tile.prediction - clean[:100, :100]) < 0.005


def test_a_tile_with_other_noise_than_its_scenes_measures_its_own():
    tile = fit_tile(degrade(CLEAN, 0.03, clip=False), None, Pool(), scene=scene_from(NOISY))
    np.testing.assert_allclose(tile.sigma, 0.03, rtol=0.1)


def test_the_first_guess_of_few_photons_has_their_mean():
    counts = np.random.default_rng(0).poisson(0.6 * CLEAN)
    cube = (counts / counts.max((0, 1))).astype("f4")
    assert abs(new_tile(cube, None, Pool()).prediction.mean() / cube.mean() - 1) < 0.05


def test_a_second_search_for_shared_stripes_has_their_spectrum():
    spectrum = (np.arange(48) // 8 == 2) / np.sqrt(8)
    stripes = np.random.default_rng(0).normal(0, 0.1, (60, 1)) * spectrum
    tile = new_tile((NOISY + stripes).astype("f4"), None, Pool())
    stages.first_fit(tile)
    lines.remove_patterns(tile)
    iterate(tile)
    tile.subspace = tile.subspace.only(np.arange(3))  # the scene's own directions
    total = tile.pseudo_data + tile.pattern_values
    loadings = lines._searched_loadings(tile, total - total.mean((0, 1)))
    assert np.linalg.norm(spectrum @ np.linalg.qr(loadings)[0]) > 0.95
