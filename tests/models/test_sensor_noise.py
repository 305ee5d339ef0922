"""What real sensors and ground segments do to a cube."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from marks import may_warn
from scenes import degrade, psnr, rms, sample, scene, unit

import hsidenoise
from hsidenoise import denoise, simulate_noise
from hsidenoise.models.auto import learn
from hsidenoise.noise.variance.photons import photon_size

CLEAN = scene(72, 64, 40, seed=3)
WHITE = degrade(CLEAN, 0.02, clip=False)


def run(cube, **options):
    """The result, and the report's artefacts by kind."""
    hsidenoise.write("in.mat", cube)
    hsidenoise.denoise_file("in.mat", "out.mat", reports=["noise.json"], **options)
    report = json.loads(Path("noise.json").read_text())
    return hsidenoise.read("out.mat").data, {each["kind"]: each for each in report["artefacts"]}


def left(result, artefact, clean=CLEAN):
    """The share of an artefact that is still in the result."""
    return np.vdot(result - clean, artefact) / np.vdot(artefact, artefact)


def alone(name, angle=None, clean=CLEAN):
    return simulate_noise(clean, artefacts=[name], angle=angle, clip=False) - clean


def test_under_white_noise_nothing_is_found():
    assert run(WHITE)[1] == {}


@pytest.mark.parametrize(
    ("name", "angle", "kind"),
    [
        ("offsets", 0, "stripes"),
        ("offsets", 22, "stripes"),
        ("offsets", 131, "stripes"),
        ("drift", 90, "stripes"),
        ("drift", 68, "stripes"),
        ("shared", 90, "stripes"),
        ("gain", 90, "gain errors"),
        ("broken", 90, None),
        ("banding", None, "banding"),
    ],
)
@may_warn("removed shared stripes")
def test_patterns_go_and_are_named(name, angle, kind):
    artefact = alone(name, angle)
    result, found = run(WHITE + artefact)
    # What half of the bands share is partly like the scene's brightness, which must stay.
    assert left(result, artefact) < (0.35 if name == "shared" else 0.2)
    assert psnr(CLEAN, result) > psnr(CLEAN, WHITE) + 6
    assert kind is None or found[kind]["removed"]
    if kind == "stripes":
        assert abs((found[kind]["angle"] - angle + 90) % 180 - 90) < 2
    if kind == "banding":
        assert found[kind]["period"] == pytest.approx(37, rel=0.15)


def test_stripes_are_described_in_an_analysts_words():
    artefact = alone("offsets", 22)
    artefact[..., :10] = artefact[..., 20:] = 0
    share = 0.03 / CLEAN.mean()
    stripes = run(WHITE + artefact)[1]["stripes"]
    assert stripes["amount"] == pytest.approx(share, rel=0.2)
    assert stripes["text"] == f"stripes at 22°, {100 * stripes['amount']:.2g}% of the signal, in bands 11–20"


@may_warn("removed shared stripes")
def test_a_few_stripes_that_a_run_of_bands_shares_go():
    clean, stripes = scene(128, 128, 40), np.zeros((128, 128, 40))
    stripes[:, 5::7, 20:28] = np.random.default_rng(0).normal(0, 0.06, (18, 1))
    assert left(denoise(degrade(clean, 0.02, clip=False) + stripes), stripes, clean) < 0.2


def test_flickering_elements_are_found_and_cost_little():
    noisy = WHITE.copy()
    noisy[:, [9, 40], 12] += np.random.default_rng(0).normal(0, 0.2, (72, 2))
    result, found = run(noisy)
    assert (found["noisy columns"]["amount"], found["noisy columns"]["bands"]) == (2, [13])
    assert (result - CLEAN)[:, [9, 40], 12].std() < 0.01


@pytest.mark.parametrize("angle", [0, 25, 90])
def test_crop_rows_and_a_runway_stay(angle):
    row, column = np.indices(CLEAN.shape[:2])
    across = column * np.sin(np.radians(angle)) - row * np.cos(np.radians(angle))
    lines = 0.15 * np.sin(across * 1.3) * (row + column < 80) + 0.4 * (abs(across - across[36, 32]) < 1.5)
    added = lines[..., None] * CLEAN[10, 10]
    assert left(denoise(WHITE + added), added) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("name", "kind"), [("smoothing", "correlated bands"), ("interpolation", "correlated pixels")]
)
def test_correlated_noise_does_not_pass_for_signal(name, kind):
    clean = unit(sample()[:64, :64])
    noisy = simulate_noise(clean, gaussian=0.05, artefacts=[name], clip=False)
    result, found = run(noisy)
    assert psnr(clean, result) > psnr(clean, noisy) + 8
    assert found[kind]["amount"] == pytest.approx(0.55, abs=0.15)


@pytest.mark.parametrize(("photons", "gain", "offset"), [(0.2, 1, 0), (3, 7.5, 100)])
@may_warn("is signal")
def test_low_counts_keep_their_mean(photons, gain, offset):
    counts = np.random.default_rng(0).poisson(photons * CLEAN)
    result = (denoise(offset + gain * counts.astype(float)) - offset) / gain
    assert result.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert psnr(CLEAN, result / photons) > psnr(CLEAN, counts / photons) + 15


@pytest.mark.parametrize("impulses", [0.02, 0.2])
def test_impulses_on_a_dark_scene_are_no_photons(impulses):
    clean = 0.04 * unit(sample()[:64, :64])
    clean[np.random.default_rng(0).random((64, 64)) < 0.002] += 0.6
    result, found = run(degrade(clean, 0.1, impulses))
    assert "few photons" not in found
    assert psnr(clean, result) > 36


def test_a_fine_skewed_texture_is_no_photons():
    texture = np.random.default_rng(0).gamma(2, 0.1, (64, 64, 1)) * np.linspace(0.5, 1, 40)
    noisy = degrade(texture, 0.02, clip=False)
    assert not photon_size(noisy, np.ones(noisy.shape, bool)).any()


@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 2, 1), (2, 2, 3)])
def test_cosmic_spikes_go_without_spreading(shape):
    spikes = np.zeros(CLEAN.shape, bool)
    for row, column, band in [(10, 12, 5), (40, 30, 21), (60, 50, 33)]:
        spikes[row : row + shape[0], column : column + shape[1], band : band + shape[2]] = True
    error = denoise(WHITE + 1.5 * spikes) - CLEAN
    assert abs(error[scipy.ndimage.binary_dilation(spikes, np.ones((5, 5, 7)))]).max() < 0.05


def test_a_spike_leaves_no_echo_in_the_bands_beside_it():
    noisy = degrade(CLEAN, 0.01, clip=False)
    for row, column, band in np.random.default_rng(1).integers((72, 64, 37), size=(30, 3)):
        noisy[row, column, band : band + 3] += 3
    assert abs(denoise(noisy) - CLEAN).max() < 0.1


def test_bands_that_are_half_impulses_come_out_clean_on_a_dark_scene():
    clean = scene(64, 60, 48)
    clean *= 0.1 + 0.9 * (clean.mean(2, keepdims=True) > np.quantile(clean.mean(2), 0.97))
    noisy = degrade(clean, 0.15, clip=False)
    noisy[..., ::4] = degrade(clean, 0.15, 0.5)[..., ::4]
    assert rms((denoise(noisy) - clean)[..., ::4]) < 0.15 / 10


def test_more_bands_than_pixels():
    clean = scene(10, 12, 400)
    assert (denoise(degrade(clean, 0.05, clip=False)) - clean).std() < 0.05 / 3


def test_tiles_share_one_estimate_of_each_columns_offset(monkeypatch):
    learnt, original = [], learn.learn_scene
    monkeypatch.setattr(learn, "learn_scene", lambda *given: learnt.append(original(*given)) or learnt[0])
    clean = scene(200, 48, 36)
    offsets = np.random.default_rng(0).normal(0, 0.03, (48, 36))
    error = denoise(degrade(clean, 0.02, clip=False) + offsets, tile=80) - clean
    (learnt_scene,) = learnt
    sent = pickle.loads(pickle.dumps(learnt_scene))  # as to a worker
    assert np.corrcoef(sent.detector.elements.offsets.ravel(), offsets.ravel())[0, 1] > 0.95
    assert (error[:60].mean(0) - error[-60:].mean(0)).std() < 0.003
    assert left(error, np.broadcast_to(offsets, error.shape), 0) < 0.2
