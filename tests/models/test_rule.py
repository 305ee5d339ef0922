"""The rule by which the tensor models follow the measured noise."""

import json
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, psnr, sample, unit

import hsidenoise
from hsidenoise import HsiError
from hsidenoise.models import MODELS
from hsidenoise.models.tensor.rule import for_slices
from hsidenoise.noise import NoiseSummary


def without_its_own_noise(cube, rank=6):
    spectra = cube.reshape(-1, cube.shape[2])
    axes = np.linalg.svd(spectra - spectra.mean(0), full_matrices=False)[2][:rank]
    return unit((spectra @ axes.T @ axes).reshape(cube.shape))


CLEAN = without_its_own_noise(unit(sample()[:44, :40, ::2]))
LEVELS = 2 ** np.random.default_rng(0).uniform(-1, 1, CLEAN.shape[2])
QUIET = degrade(CLEAN, 0.002 * LEVELS, clip=False)


def run(cube, model="nonmfwtnn", **options):
    return hsidenoise.denoise(cube, model=model, axes="rows,columns,bands", full_output=True, **options)


def gain(done):
    return psnr(CLEAN, done.cube.data) - psnr(CLEAN, QUIET)


@pytest.mark.parametrize("model", ["nonmfwtnn", "mfwtnn", "3dlogtnn", "snn"])
def test_a_good_sensors_cube_gets_better(model):
    assert gain(run(QUIET, model)) > 2


@may_warn("is signal")
def test_the_published_values_harm_it_and_the_verdict_says_so():
    done = run(QUIET, as_published=True)
    assert done.summary.parameters == MODELS["nonmfwtnn"].defaults
    assert gain(done) < 0 and max(done.summary.scene_in_residual) > 0.5


def test_a_few_very_noisy_bands_do_not_cost_the_quiet_ones_their_detail():
    """As water-vapour bands are, beside the near infrared."""
    sigma = np.where(np.arange(CLEAN.shape[2]) % 10 == 9, 0.3, 0.001)
    errors = run(degrade(CLEAN, sigma, clip=False)).cube.data - CLEAN
    assert np.quantile(errors.std((0, 1)) / sigma, 0.75) < 1


@may_warn("is signal")
def test_a_winding_road_that_goes_into_the_sparse_term_is_named():
    cube = degrade(without_its_own_noise(unit(sample()[:90, :90, ::8])), 0.01, clip=False)
    rows, columns = np.indices(cube.shape[:2])
    cube[np.abs(columns - 45 - 30 * np.sin(rows / 20)) < 1.5, 5] += 0.4
    done = run(cube, as_published=True)
    assert (cube - done.cube.data)[..., 5].max() > 0.3 and done.summary.scene_in_residual[5] > 0.25


def test_rare_impulses_go_and_the_detail_stays():
    assert gain(run(degrade(CLEAN, 0.002 * LEVELS, 0.005, clip=False))) > 1


def test_dead_lines_and_gaps_are_completed():
    cube = QUIET.copy()
    cube[:, 7, 3] = cube[20, :, 30] = 0
    cube[5:9, 5:9, 12] = np.nan
    done = run(cube)
    errors = done.cube.data - CLEAN
    assert max(np.abs(errors[:, 7, 3]).mean(), np.abs(errors[20, :, 30]).mean()) < 0.01
    assert np.nanstd(errors[..., 12]) < 0.002 * LEVELS[12]


def test_a_flat_line_of_the_scene_is_no_dead_line():
    """A road has one spectrum all along it."""
    cube = QUIET.copy()
    cube[:, 7] = CLEAN[10, 30]
    assert np.abs(run(cube).cube.data[:, 7] - CLEAN[10, 30]).mean() < 0.002


@pytest.mark.parametrize("case", [1, 8])
def test_the_papers_cases_keep_the_papers_settings(case):
    noisy = hsidenoise.simulate_noise(CLEAN, case=case)
    assert np.array_equal(run(noisy).cube.data, run(noisy, as_published=True).cube.data)


def test_the_values_against_a_case_worked_out_by_hand():
    """With no impulses λ is 0.1/σ = 10 times the published one. Noise alone has no singular value above its
    norm, which for slices along the bands of 100 × 100 × 25 is 5·(10 + 10), so τ_n is 1/(2·100)."""
    levels = NoiseSummary(np.full(25, 0.01), 0.0, np.zeros((30, 30, 25), "f4"))
    values, relative = for_slices(MODELS["tnn"].defaults, levels, (100, 100, 25))
    assert values == {"lambda_s": 7.0, "tau_n": 0.005, "tol": 0.0002}
    assert np.allclose(relative, 1)


@may_warn("is signal")  # the σ that is given is three times that of the quietest bands
def test_the_reported_values_repeat_the_result_and_given_ones_are_used():
    hsidenoise.write("in.mat", QUIET)
    hsidenoise.denoise_file("in.mat", "out.mat", model="mfwtnn", report="r.json")
    used, first = json.loads(Path("r.json").read_text())["parameters"], hsidenoise.read("out.mat")
    assert used["lambda_s"] > 4 and f"estimated_lambda_s={used['lambda_s']:g} " in first.meta.history[-1]
    assert np.array_equal(run(QUIET, "mfwtnn", **used).cube.data, first.data)
    given = run(QUIET, "mfwtnn", lambda_s=6, sigma=0.003).summary
    assert (given.parameters["lambda_s"], given.sigma) == (6, 0.003)


def test_tiles_share_one_rule_and_leave_no_seam():
    errors = (run(QUIET, tile=28).cube.data - CLEAN) / (0.002 * LEVELS)
    by_row = np.median(errors.std(1), axis=1)  # one band of the sample keeps much noise of its own
    assert by_row.max() < 0.9 and by_row[16:28].mean() < 1.1 * np.delete(by_row, np.s_[16:28]).mean()


def test_resume_tells_a_default_from_the_same_value_given():
    hsidenoise.write("in.mat", QUIET[:20, :20])
    options = {"model": "mfwtnn", "resume": True}
    assert hsidenoise.denoise_file("in.mat", "out.mat", **options).tiles == 1
    assert hsidenoise.denoise_file("in.mat", "out.mat", **options).tiles == 0
    for other in ({"lambda_s": 1}, {"as_published": True}):
        with pytest.raises(HsiError, match="was not made with this model and these parameters"):
            hsidenoise.denoise_file("in.mat", "out.mat", **options, **other)


def test_only_tensor_models_have_published_settings():
    with pytest.raises(HsiError, match="as_published=True is for the tensor models"):
        run(QUIET, "auto", as_published=True)
