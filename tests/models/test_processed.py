"""`auto` on cubes that were resampled, smoothed or mosaicked, and on gains that all bands share."""

import numpy as np
import pytest
from chains import chain
from marks import may_warn
from scenes import kept, noisy_pair, rms
from scipy import ndimage

import hsidenoise
from hsidenoise import HsiWarning, denoise
from hsidenoise.noise import find_gains, group_brightness

CLEAN, NOISY = noisy_pair()


def found(cube, **options):
    hsidenoise.write("in.mat", cube)
    summary = hsidenoise.denoise_file("in.mat", "out.mat", **options)
    return hsidenoise.read("out.mat").data, "; ".join(summary.found)


def patched(cube):
    cube = cube.copy()
    cube[..., 10:27] = np.linspace(cube[..., 10], cube[..., 26], 17, axis=2)
    return cube


@pytest.mark.parametrize("seed", range(12))
@may_warn("removed shared")
def test_a_chain_loses_most_of_its_noise_and_its_error_bars_cover(seed):
    names, truth, noisy = chain(seed)
    result, error = denoise(noisy, return_uncertainty=True)
    assert rms(result - truth) < rms(noisy - truth) / 2, names
    assert np.mean(abs(result - truth) < 1.96 * error) > 0.85, names


@pytest.mark.parametrize("tile", [None, 48])
def test_interpolated_bands_are_denoised_and_named(tile):
    result, text = found(np.rint(1e4 * patched(NOISY)), tile=tile)
    assert rms((result / 1e4 - patched(CLEAN))[..., 10:27]) < 0.004
    assert "interpolated values in" in text


@pytest.mark.parametrize("quiet", [5, 16])
def test_bands_that_are_merely_quiet_are_not_interpolated(quiet):
    sigma = np.where(np.arange(48) < quiet, 0.002, 0.1)
    result, text = found(CLEAN + sigma * np.random.default_rng(0).standard_normal(CLEAN.shape))
    assert not text and rms((result - CLEAN)[..., :quiet]) < 0.002


def test_bands_whose_range_a_spike_sets_are_not_interpolated():
    clean, noisy = noisy_pair(40, 40, 60)
    noisy[[5, 5, 30], [5, 20, 9], 20:23] += 3
    result, text = found(noisy)
    assert "interpolated" not in text and abs(result - clean).max() < 0.1


def test_a_rare_spectrum_survives_in_bands_that_are_rebuilt():
    line = np.zeros(CLEAN.shape)
    line[30, 30, 20:40] = 0.3 * np.hanning(20) * np.cos(np.arange(20))
    clean, noisy, line = (ndimage.gaussian_filter1d(each, 1.0) for each in (CLEAN, NOISY, line))
    assert kept(line, denoise(noisy + line) - clean) > 0.9


def test_a_seam_is_named_and_each_side_has_its_own_error_bars():
    noisy = CLEAN + (NOISY - CLEAN) * np.where(np.arange(60) < 35, 1, 4)[:, None]
    result, text = found(noisy, uncertainty="error.mat")
    error = hsidenoise.read("error.mat").data
    assert float(text.split("varies ")[1].split("-fold")[0]) == pytest.approx(4, rel=0.2)
    for side in np.s_[:, :35], np.s_[:, 35:]:
        assert rms((result - CLEAN)[side]) < 0.3 * rms((noisy - CLEAN)[side])
        assert 0.88 < np.mean((abs(result - CLEAN) < 1.96 * error)[side]) < 0.995


def test_pixels_enlarged_five_times_have_nothing_but_correlated_noise():
    clean, noisy = (
        ndimage.zoom(each, (5, 5, 1), order=1, mode="nearest") for each in noisy_pair(32, 32, 40, 0.04)
    )
    result, text = found(noisy)
    assert rms(result - clean) < 0.3 * rms(noisy - clean)
    assert "next pixel" in text and not any(word in text for word in ("impulse", "stripe", "spike"))


@pytest.mark.parametrize("tile", [None, 64])
def test_dust_goes_with_a_warning_that_names_the_flag(tile):
    clean, noisy = noisy_pair(160, 60, 20)
    noisy[:, [9, 30, 31]] -= 0.12 * clean[:, [9, 30, 31]]
    with pytest.warns(HsiWarning, match=r"removed shared gains along the columns, [\d.]+% .*stripes=.none"):
        result = denoise(noisy, tile=tile)
    assert abs((result / clean).mean((0, 2)) - 1).max() < 0.015


@pytest.mark.parametrize(
    "gain",
    [
        lambda row, column: 1 - 0.2 * (column == 30) * (row < 40),
        lambda row, column: 1 - 0.2 * (column >= 30),
        lambda row, column: 1 - 0.2 * (column == 30) * np.linspace(0, 1, 48),
        lambda row, column: 1 + 0.05 * np.sin(2 * column + 3 * np.sin(column / 9 + row / 30)),
    ],
    ids=["a line that ends", "a field's edge", "a line with a colour", "threads"],
)
def test_lines_that_do_not_hold_throughout_are_no_gains(gain):
    lined = CLEAN * gain(*np.indices((64, 60, 1))[:2])
    assert kept(lined - CLEAN, denoise(lined + NOISY - CLEAN) - CLEAN) > 0.95


def test_a_scene_that_repeats_itself_has_no_gains():
    repeated = np.pad(NOISY[..., ::4], ((0, 450), (0, 450), (0, 0)), "symmetric")
    assert not find_gains(group_brightness(repeated, None, 0), "auto")


def test_uneven_gains_go_on_request():
    clean, noisy = noisy_pair(600, 60, 10)
    gains = np.random.default_rng(0).normal(1, 0.02, (60, 1))
    left = denoise(noisy * gains, stripes="columns").mean((0, 2)) / clean.mean((0, 2))
    assert np.diff(left).std() < 0.3 * np.diff(gains[:, 0]).std()


@pytest.mark.parametrize(("beyond", "is_dust"), [(1.0, True), (1.25, False)])
def test_a_dim_line_is_dust_only_if_its_two_edges_are_alike(beyond, is_dust):
    cube = NOISY.copy()
    cube[:, 30:33] *= 0.85
    cube[:, 33:] *= beyond
    assert bool(find_gains(group_brightness(cube, None, 0.0), "auto")) == is_dust
