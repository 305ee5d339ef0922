"""What a researcher needs of compare: noise of one's own, several seeds, other programs' results, figures."""

import csv
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scenes import files, psnr, scene

import hsidenoise
from hsidenoise import HsiError, HsiWarning

CLEAN = scene(24, 20, 10).astype("f4")


@pytest.fixture
def compare(cli):
    hsidenoise.write("clean.tif", CLEAN)
    return lambda flags, code=0: cli(f"compare clean.tif --json {flags}", code=code)


@pytest.fixture
def halved(compare):
    """A folder of cubes, and the noisy one with half its error."""
    compare("--models mnf --cases 1 --cubes cubes")
    return (hsidenoise.read("cubes/case1/noisy.tif").data + CLEAN) / 2


def test_noise_options_make_a_case_of_ones_own_or_change_the_papers(compare):
    (noisy, _) = json.loads(compare("--models mnf --gaussian 0.05 --no-clip").out)
    assert (noisy["case"], noisy["mpsnr"]) == (0, pytest.approx(26.02, abs=0.2))
    rows = hsidenoise.compare(CLEAN, models=["mnf"], cases=[1, 4], impulse=0, clip=False)
    assert [row["mpsnr"] for row in rows[::2]] == pytest.approx([20, 16.48], abs=0.2)


def test_seeds_give_the_mean_and_the_sample_deviation(compare):
    alone = [hsidenoise.compare(CLEAN, models=["mnf"], cases=1, seed=seed)[1]["msam"] for seed in (3, 4, 7)]
    row = json.loads(compare("--models mnf --cases 1 --seed 3-4,7 --report t.csv --report t.tex").out)[1]
    assert (row["msam"], row["msam_sd"]) == pytest.approx((np.mean(alone), np.std(alone, ddof=1)))
    assert rf"{row['msam']:.2f} $\pm$ {row['msam_sd']:.2f}" in Path("t.tex").read_text()
    header = next(csv.reader(Path("t.csv").read_text().splitlines()))
    assert header.index("mpsnr_sd") == header.index("error") + 1  # released columns keep their places


@pytest.mark.parametrize("seed", ["-1", "4-2", "1.5", "0-5000", "many", "3nm"])
def test_what_is_no_list_of_seeds_is_refused(compare, seed):
    assert "--seed takes" in compare(f"--models mnf --seed={seed}", 2).err


def test_a_method_that_fails_with_one_seed_gets_no_mean():
    outcomes = iter([CLEAN, None])
    with pytest.warns(HsiWarning, match="returned NoneType"):
        _, row = hsidenoise.compare(CLEAN, models={"mine": lambda _: next(outcomes)}, cases=1, seed=range(2))
    assert (row["mpsnr"], row["mpsnr_sd"]) == (None, None)


@pytest.mark.parametrize("ending", ["mat", "hdr", "npy"])
def test_another_programs_result_joins_the_table(compare, halved, ending):
    hsidenoise.write(f"cubes/case1/MyNet.{ending}", halved)
    before = files("cubes")
    noisy, mine = json.loads(compare("--models MyNet --cases 1 --cubes cubes --report t.tex").out)
    assert (mine["model"], mine["mpsnr"]) == ("MyNet", pytest.approx(noisy["mpsnr"] + 6.02, abs=0.01))
    assert "Index & Noisy & MyNet" in Path("t.tex").read_text() and files("cubes") == before


def test_the_saved_cubes_are_those_that_were_scored():
    models = {"a/b": "tnn", "same": lambda noisy: noisy}
    rows = hsidenoise.compare(CLEAN, models=models, cases=2, seed=[0, 5], cubes="c")
    for row, name in zip(rows, ("noisy", "a_b", "same"), strict=True):
        scores = [psnr(CLEAN, hsidenoise.read(f"c/case2/seed{seed}/{name}.tif").data) for seed in (0, 5)]
        assert np.mean(scores) == pytest.approx(row["mpsnr"], abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "change", "message"),
    [
        ("--models yours --cases 1", None, r"no file cubes.case1.yours\.\*"),
        ("--models mine --cases 2", None, "Run compare without mine first"),
        ("--models mine --cases 1", np.s_[1:], "has the shape 23×20×10, but the noisy cube has 24×20×10"),
        ("--models mine --cases 1 --seed 1", None, "another seed, 0 and not 1. Pass --seed 0"),
        ("--models mine --cases 1 --gaussian 0.2", None, "other noise options"),
    ],
)
def test_a_result_that_does_not_belong_is_refused_before_any_work(compare, halved, flags, change, message):
    scipy.io.savemat("cubes/case1/mine.mat", {"x": halved[change or ...]})
    before = files("cubes")
    assert re.search(message, compare(f"{flags} --cubes cubes --overwrite", 1).err)
    assert files("cubes") == before


def test_a_result_from_before_the_noisy_cube_was_replaced_is_named(compare, halved):
    np.save("cubes/case1/mine.npy", halved)
    os.utime("cubes/case1/mine.npy", (0, 0))
    assert "exists" in compare("--models mnf --cases 1 --seed 1 --cubes cubes", 1).err
    compare("--models mnf --cases 1 --seed 1 --cubes cubes --overwrite")
    with pytest.warns(HsiWarning, match="mine.npy is older than"):
        compare("--models mine --cases 1 --seed 1 --cubes cubes")


def test_figures_show_the_chosen_band_and_pixel_under_the_models_usual_names(compare, monkeypatch):
    from matplotlib.figure import Figure

    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (drawn.append(self), save(self, *a, **k)))
    compare("--models mnf,nonmfwtnn --cases 1 --figures f --band 3 --pixel 20,15")
    assert all(each.read_bytes().startswith(b"%PDF") for each in Path("f").iterdir())
    band, by_band, _, spectra, profile = drawn
    assert np.array_equal(band.axes[0].images[0].get_array(), CLEAN[..., 2])
    assert [each.get_text() for each in by_band.legends[0].texts] == ["MNF", "NonMFWTNN"]
    assert np.array_equal(spectra.axes[0].lines[0].get_ydata(), CLEAN[19, 14])
    assert np.allclose(profile.axes[2].lines[0].get_ydata(), CLEAN[..., 2].mean(0))
    assert spectra.axes[0].get_ylim() != spectra.axes[1].get_ylim() == spectra.axes[2].get_ylim()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": 3}, "Add figures="),
        ({"band": 10, "figures": "f"}, "band 10 of the array is not among"),
        ({"pixel": (24, 0), "figures": "f"}, "has no pixel 24,0"),
        ({"models": ["mine"]}, "give their folder with cubes="),
    ],
)
def test_choices_that_cannot_be_met_are_refused(options, message):
    with pytest.raises(HsiError, match=message):
        hsidenoise.compare(CLEAN, **{"models": ["mnf"], "cases": 1} | options)
    assert not files()


@pytest.mark.parametrize("name", ["LRMR.npy", "lrmr.tif"])
def test_a_result_named_like_a_model_is_neither_passed_over_nor_replaced(compare, halved, name):
    hsidenoise.write(f"cubes/case1/{name}", halved)
    before = files("cubes")
    assert "rename it" in compare("--models LRMR --cases 1 --cubes cubes --overwrite", 1).err
    assert files("cubes") == before


def test_a_file_of_several_cubes_gets_advice_that_works(compare, halved):
    scipy.io.savemat("cubes/case1/mine.mat", {"result": halved, "sparse": halved})
    said = compare("--models mine --cases 1 --cubes cubes", 1).err
    assert "Save the result alone in mine.mat" in said and "--variable" not in said


def test_clean_bands_that_only_a_users_method_would_see_are_named():
    with pytest.warns(HsiWarning, match="sees their clean values"):
        hsidenoise.compare(CLEAN, models={"mine": lambda noisy: noisy}, cases=1, bands=range(5))
