"""The bound on the noise, the check of every result against it, and the gain without a reference."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, noisy_pair, psnr, rms, sample, scene, unit
from scipy import ndimage

import hsidenoise
from hsidenoise import denoise
from hsidenoise.noise import noise_bound, restore_lost_signal

CLEAN, NOISY = noisy_pair()
NONE_MISSING = np.zeros(CLEAN.shape, bool)


def run(cube, **options):
    return denoise(cube, axes="rows,columns,bands", full_output=True, **options)


@pytest.mark.parametrize(
    ("widths", "most"),
    [((0, 0, 0), 1.3), ((1, 1, 0), 1.6), ((0, 0, 0.7), 1.6)],
    ids=["white", "resampled", "smoothed"],
)
def test_the_bound_lies_a_little_over_the_noise_even_where_neighbours_share_it(widths, most):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.05, CLEAN.shape), widths)
    bound = noise_bound((CLEAN + noise).astype("f4"), NONE_MISSING)
    ratio = (bound.variance / noise.var((0, 1)))[bound.kept]
    assert ratio.min() > 0.8 and np.median(ratio) < most


def test_the_bound_sees_through_a_texture_that_a_band_has_alone():
    noisy = NOISY.copy()
    noisy[..., 7] += ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((64, 60)), 3)
    assert noisy[..., 7].std() > 8 * 0.01
    assert noise_bound(noisy, NONE_MISSING).variance[7] ** 0.5 < 1.5 * 0.01


@pytest.mark.parametrize(("width", "strength"), [(1.5, 3.0), (6.0, 0.6)], ids=["fine", "broad and faint"])
def test_signal_among_what_was_removed_goes_back_and_other_bands_stay(width, strength):
    lost = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((64, 60)), width)
    lost *= strength * 0.01 / lost.std()
    noisy, result = NOISY.copy(), CLEAN.astype("f4")
    noisy[..., 7] += lost
    restore_lost_signal(noise_bound(noisy, NONE_MISSING), result, noisy - result, NONE_MISSING)
    assert rms(result[..., 7] - CLEAN[..., 7] - lost) < min(0.5 * rms(lost), 0.01)
    np.testing.assert_allclose(np.delete(result, 7, 2), np.delete(CLEAN, 7, 2), atol=1e-6)


@may_warn("is signal")
def test_the_bands_that_a_published_model_harms_are_named():
    spectra = unit(sample()[:56, :56, ::3]).reshape(56 * 56, -1)
    axes = np.linalg.svd(spectra - spectra.mean(0), full_matrices=False)[2][:5]
    clean = (spectra @ axes.T @ axes).reshape(56, 56, -1)
    done = run(degrade(clean, 0.001, clip=False), model="nonmfwtnn", as_published=True)
    harmed = (done.cube.data - clean).std((0, 1)) > 2 * 0.001
    assert harmed.sum() > 10 and (np.array(done.summary.scene_in_residual)[harmed] > 0.25).mean() > 0.9


@pytest.mark.parametrize("model", ["auto", "mnf", "nonmfwtnn"])
def test_a_sound_run_on_plain_noise_passes(model):
    assert max(run(degrade(CLEAN, 0.05, clip=False), model=model).summary.scene_in_residual) < 0.1


@may_warn("is signal", "looks like a fill value")  # pixels without a single count
def test_a_model_that_takes_sparse_counts_for_impulses_fails():
    hsidenoise.write("in.mat", np.random.default_rng(0).poisson(0.4 * CLEAN[..., :30]).astype("f4"))
    hsidenoise.denoise_file("in.mat", "out.mat", model="nonmfwtnn", lambda_s=0.011, reports=["r.json"])
    assert hsidenoise.read("out.mat").data.sum() < 0.5 * hsidenoise.read("in.mat").data.sum()
    assert len(json.loads(Path("r.json").read_text())["lossy_bands"]) == 30


@pytest.mark.parametrize(
    ("bands", "impulses", "options"),
    [
        (48, 0, {}),
        (48, 0.1, {}),
        (4, 0, {}),
        (48, 0, {"model": "mnf"}),
        (48, 0, {"strength": 0.5, "tile": 48}),
    ],
)
def test_the_estimated_gain_is_near_the_true_one(bands, impulses, options):
    clean = 0.2 + 0.6 * scene(64, 60, bands)
    done = run(noisy := degrade(clean, 0.04, impulses), **options)
    assert np.mean(done.summary.gain_db) == pytest.approx(
        psnr(clean, done.cube.data) - psnr(clean, noisy), abs=2
    )


def test_the_gain_is_in_the_summary_and_the_reports_or_else_none(cli):
    cube = NOISY.copy()
    cube[..., 3] = 0
    hsidenoise.write("in.mat", cube)
    said = cli("denoise in.mat a.mat --report r.json --report r.csv").out
    report = json.loads(Path("r.json").read_text())
    gains = [band["gain_db"] for band in report["bands"]]
    assert gains.pop(3) is None and report["mean_gain_db"] == pytest.approx(np.mean(gains))
    assert f"estimated PSNR gain {np.mean(gains):.1f} dB" in said
    assert next(csv.reader(Path("r.csv").read_text().splitlines()))[-2:] == ["run", "gain_db"]
    assert run(degrade(CLEAN[:24, :24], 0.1), model="tnn").summary.gain_db is None


def test_false_stripes_do_not_grow_with_the_number_of_lines():
    clean = scene(8000, 16, 30)
    assert run(degrade(clean, 0.03, clip=False)).summary.found == ()
