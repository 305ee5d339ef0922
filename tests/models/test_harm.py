"""What `auto` must leave as it is, and must not invent."""

import json
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, kept, noisy_pair, rms
from scipy import ndimage

import hsidenoise
from hsidenoise import HsiError, denoise

CLEAN, NOISY = noisy_pair()


def report(cube, **options):
    hsidenoise.write("in.mat", cube)
    summary = hsidenoise.denoise_file("in.mat", "out.mat", reports=["run.json"], **options)
    return hsidenoise.read("out.mat").data, summary, json.loads(Path("run.json").read_text())


def dark(clean):
    return clean * np.where(clean.mean(2) > np.quantile(clean.mean(2), 0.96), 1, 0.1)[..., None]


@pytest.mark.parametrize("sigma", [0.001, 0.02, 0.3])
@pytest.mark.parametrize("clean", [CLEAN, dark(CLEAN)], ids=["bright", "dark"])
def test_gaussian_noise_yields_no_findings(clean, sigma):
    assert report(degrade(clean, sigma, clip=False))[1].found == ()


@pytest.mark.parametrize(
    ("bands", "sigma"),
    [
        (100, 2e-3),
        (30, 2e-3),
        pytest.param(
            100, 2e-4, marks=pytest.mark.xfail(reason="more materials than directions, and next to no noise")
        ),
    ],
)
def test_no_pixel_of_many_rare_materials_comes_out_clearly_worse(bands, sigma):
    rng, clean = np.random.default_rng(0), noisy_pair(64, 60, bands)[0]
    at = tuple(rng.integers(60, size=(2, 70)))
    clean[at] += 0.3 * ndimage.gaussian_filter1d(rng.standard_normal((70, bands)), 1.5)
    errors = np.square(denoise(degrade(clean, sigma, clip=False)) - clean).mean(2) ** 0.5
    assert errors.max() < 1.6 * sigma and rms(errors) < 0.8 * sigma


@pytest.mark.parametrize("height", [2, 3, 5, 80])
def test_bright_emission_stays_and_spikes_as_high_go(height):
    lamp, spikes = np.zeros((2, *CLEAN.shape))
    lamp[20:26, 20:26, 10:15] = height
    spikes[[5, 40, 50], [50, 9, 33], 30:33] = height
    for cube, truth in ((lamp, lamp), (spikes, 0)):
        assert abs(denoise(NOISY + cube) - CLEAN - truth).max() < 0.05


def test_noise_with_long_tails_makes_no_spots():
    rng = np.random.default_rng(0)
    level = np.exp(2.5 * ndimage.gaussian_filter(rng.standard_normal(CLEAN.shape), (1, 1, 1)))
    errors = denoise(CLEAN + (NOISY - CLEAN) * level) - CLEAN
    assert (abs(errors) > 0.03).any(2).mean() < 0.005


def test_a_band_keeps_its_mean_over_dark_ground():
    counts = np.rint(np.maximum(300 * dark(CLEAN) - 3, 0) + 100 * (NOISY - CLEAN))
    ground = counts.mean(2) < np.quantile(counts.mean(2), 0.6)
    assert abs((denoise(counts) - counts)[ground].mean(0)).max() < 0.15


def test_bands_without_signal_are_named_and_get_no_picture(cli):
    noisy = NOISY.copy()
    noisy[..., 20:26] = np.random.default_rng(0).normal(0, 0.3, (64, 60, 6))
    result, summary, run = report(noisy)
    assert summary.without_signal == tuple(range(20, 26))
    assert [band["has_signal"] for band in run["bands"]] == [not 20 <= n < 26 for n in range(48)]
    assert result[..., 20:26].std((0, 1)).max() < 0.01
    assert (
        "No signal in bands 21–26; to leave them out, pass --bands 1-20,27-48 --drop-bands."
        in cli("denoise in.mat a.tif").out
    )


def test_a_flat_scene_has_no_bands_to_leave_out():
    assert report(NOISY - CLEAN + 0.5)[1].without_signal == ()


def layers():
    amounts = np.random.default_rng(0).uniform(-0.1, 0.1, (64, 1, 1))
    return amounts * np.exp(-0.5 * ((np.arange(48) - 24) / 3) ** 2) + 0 * CLEAN


@may_warn("is signal")
def test_layers_are_removed_only_with_a_warning_that_says_how_to_keep_them():
    with pytest.warns(hsidenoise.HsiWarning, match="along the rows.*stripes=.none.*stripes=.rows"):
        denoise(NOISY + layers())


@pytest.mark.parametrize("stripes", ["none", "columns", 60])
def test_layers_stay_on_request(stripes):
    change = denoise(NOISY + layers(), stripes=stripes) - CLEAN
    assert kept(layers(), change) > 0.97 and rms(change - layers()) < 0.005


@pytest.mark.parametrize(("stripes", "left"), [("none", (1, 1)), ("columns", (0, 1)), ("0°", (1, 0))])
def test_only_lines_of_the_named_direction_go(stripes, left):
    rng = np.random.default_rng(0)
    lines = [rng.normal(0, 0.02, shape) + 0 * CLEAN for shape in ((1, 60, 48), (64, 1, 48))]
    result = report(NOISY + sum(lines), stripes=stripes)[0]
    assert [kept(each, result - CLEAN) for each in lines] == pytest.approx(left, abs=0.15)
    assert (
        f"stripes={'none' if stripes == 'none' else 90 * left[1]}"
        in hsidenoise.read("out.mat").meta.history[-1]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stripes": "diagonal"}, "takes auto"),
        ({"stripes": "nan"}, "takes auto"),
        ({"stripes": "none", "model": "mnf"}, 'Use model="auto"'),
    ],
)
def test_a_choice_of_stripes_that_cannot_be_followed_is_refused(options, cause):
    with pytest.raises(HsiError, match=cause):
        denoise(NOISY, **options)


@pytest.mark.parametrize("tile", [None, 40])
@may_warn("is signal")
def test_a_pixel_that_lost_its_spectrum_is_listed_first(tile):
    noisy = NOISY.copy()
    noisy[50, 41] += 0.15 * np.sin(np.arange(48) / 1.8)
    noisy[7, 7, 7] += 5
    first, *others = report(noisy, model="mnf", rank=4, tile=tile)[2]["changed_pixels"]
    assert (first["row"], first["column"], first["looks_like_signal"]) == (51, 42, True)
    assert not any(each["looks_like_signal"] for each in others)


def test_the_summary_says_when_next_to_nothing_was_removed(cli):
    hsidenoise.write("in.mat", NOISY)
    assert "Almost nothing" in cli("denoise in.mat a.mat --model mnf --rank 47 --report a.csv").out
    assert "Almost nothing" not in cli("denoise in.mat b.mat").out
