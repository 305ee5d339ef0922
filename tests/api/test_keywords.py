"""The functions take what the commands do and what a notebook holds, and answer in Python's terms."""

import ast
import inspect
import json
import multiprocessing
import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import typer
import xarray as xr
from scenes import ROOT, degrade, noisy_pair, scene

import hsidenoise
from hsidenoise import Cube, HsiError, HsiWarning, Metadata, denoise
from hsidenoise.cli.app import app
from hsidenoise.options import COMPARE, DENOISE, EVALUATE, PROFILE, SIMULATE, Options
from hsidenoise.pipeline import plan
from hsidenoise.wording import option, worded_for

CLEAN, NOISY = noisy_pair(30, 28, 12)
NM = np.arange(400, 520, 10)
GOOD = NM >= 430
COMMANDS = typer.main.get_command(app).commands
# What docs/python.md lists as having no keyword of that name.
PRINTING, RENAMED = {"quiet", "json", "fail_on"}, {"artefact": "artefacts", "no_clip": "clip"}


def flags_of(command):
    return {each.opts[0] for each in COMMANDS[command].params if each.param_type_name == "option"}


@pytest.mark.parametrize(
    ("command", "function", "lacks"),
    [
        ("denoise", "denoise_folder", ""),
        ("denoise", "denoise_file", "recursive exclude"),
        ("denoise", "denoise", "recursive exclude format resume summary"),
        ("learn", "learn", ""),
        ("evaluate", "evaluate", ""),
        ("profile", "profile", ""),
        ("compare", "compare", ""),
        ("simulate-noise", "simulate_noise", "format overwrite"),
    ],
)
def test_every_flag_is_a_keyword(command, function, lacks):
    names = {RENAMED.get(name := flag[2:].replace("-", "_"), name) for flag in flags_of(command)}
    taken = set(inspect.signature(getattr(hsidenoise, function)).parameters)
    taken |= set(Options.__annotations__) if command == "denoise" else set()
    assert names - taken - PRINTING == set(lacks.split())


def test_every_keyword_of_denoise_is_understood():
    defaults = {name: each.default for name, each in inspect.signature(denoise).parameters.items()}
    given = {name: defaults.get(name) for name in Options.__annotations__}
    assert np.array_equal(denoise(NOISY, **given), denoise(NOISY))
    with pytest.raises(HsiError, match="resume= is a keyword of denoise_file"):
        denoise(NOISY, resume=True)


def test_messages_name_options_through_one_function():
    """So each is spelt for whoever reads it, and is an option that exists."""
    known = {name for table in (DENOISE, COMPARE, EVALUATE, PROFILE, SIMULATE) for name in table}
    flags = set().union(*map(flags_of, COMMANDS))
    for path in (
        each for each in (ROOT / "hsidenoise").rglob("*.py") if each.parent.name not in ("cli", "options")
    ):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {each.value for each in nodes if isinstance(each, ast.Expr)}
        texts = [each.value for each in nodes if isinstance(each, ast.Constant) and each not in docstrings]
        words = {word for text in texts if isinstance(text, str) for word in re.findall(r"--[\w-]+", text)}
        assert not words & flags, path
        calls = [
            each for each in nodes if isinstance(each, ast.Call) and getattr(each.func, "id", "") == "option"
        ]
        assert {each.args[0].value for each in calls if isinstance(each.args[0], ast.Constant)} <= known, path


@pytest.mark.parametrize(
    ("given", "flag", "keyword"),
    [
        (("max_memory",), "--max-memory", "max_memory="),
        (("overwrite", True), "--overwrite", "overwrite=True"),
        (("threads", 1), "--threads 1", "threads=1"),
        (("bands", "7"), "--bands 7", 'bands="7"'),
        (("nodata", [-1.0, 9.5]), "--nodata -1 --nodata 9.5", "nodata=[-1, 9.5]"),
    ],
)
def test_an_option_is_spelt_for_each_interface(given, flag, keyword):
    assert option(*given) == flag
    with worded_for("python"):
        assert option(*given) == keyword


def test_the_users_own_words_are_left_alone():
    with pytest.raises(HsiError, match=r"^scan --white panel\.tif does not exist"):
        hsidenoise.read("scan --white panel.tif")
    with pytest.raises(HsiError, match=r"no keyword strenght=\. Did you mean strength=\?"):
        denoise(NOISY, strenght=0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: denoise(NOISY, bands=[3, 12]), "no band 12. Check bands="),
        (lambda: denoise(NOISY, bands=GOOD[1:]), "bands= is a mask of 11 values"),
        (lambda: denoise(NOISY, bands=[450.5, 460]), "bands= takes whole numbers from 0"),
        (lambda: denoise(NOISY, window=np.s_[5:31, :]), "window [5:31, 0:] reaches outside"),
        (lambda: denoise(NOISY, wavelengths=NM[1:]), "12 bands, but 11 wavelengths"),
        (lambda: denoise(NOISY, max_memory="10MB"), "Raise max_memory="),
        (lambda: hsidenoise.profile(NOISY, 12), "no band 12. Its bands are 0 to 11"),
        (lambda: hsidenoise.profile(NOISY, GOOD), "give one band"),
        (lambda: hsidenoise.profile(NOISY, pixel=(30, 0)), "no pixel 30,0. Its pixels are 0,0 to 29,27"),
    ],
)
def test_errors_name_keywords_and_count_from_0(call, message):
    with pytest.raises(HsiError, match=re.escape(message)):
        call()


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(HsiWarning, match="does not use sigma=") as said:
        denoise(NOISY, sigma=0.1)
    assert said[0].filename == __file__


@pytest.mark.parametrize(
    "bands", [GOOD, GOOD.tolist(), GOOD.astype(int), xr.DataArray(GOOD), np.s_[3:]], ids=type
)
def test_a_mask_of_bands_is_one_everywhere(bands):
    hsidenoise.write("a.tif", NOISY)
    calls = [
        lambda each: denoise(NOISY, bands=each, drop_bands=True),
        lambda each: hsidenoise.evaluate(CLEAN, NOISY + ~GOOD, bands=each)["mpsnr"],
        lambda each: hsidenoise.simulate_noise(CLEAN, bands=each),
        lambda each: hsidenoise.compare(CLEAN, models=["mnf"], cases=1, bands=each)[0]["mpsnr"],
        lambda each: list(hsidenoise.denoise_file("a.tif", "o.tif", bands=each, overwrite=True).skipped),
    ]
    for call in calls:
        assert np.array_equal(call(bands), call(range(3, 12)))


@pytest.mark.parametrize("crs", [rasterio.CRS.from_epsg(32633), pyproj.CRS(32633), 32633], ids=type)
def test_metadata_as_a_notebook_holds_it(crs):
    place = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    meta = Metadata(
        wavelengths=(NM / 1e3).astype("f4"), good_bands=GOOD, crs=crs, transform=place, nodata=np.int16(-1)
    )
    hsidenoise.write("a.h5", Cube(NOISY, meta))
    found = hsidenoise.read("a.h5").meta
    assert (found.wavelengths_nm, found.good_bands) == (tuple(NM), tuple(GOOD))
    assert (rasterio.CRS.from_user_input(found.crs).to_epsg(), found.transform) == (32633, tuple(place)[:6])


def test_the_full_output_has_a_cube_and_the_findings(capsys):
    noisy = degrade(CLEAN, 0.01, 0.05, clip=False)
    options = {"wavelengths": NM, "bands": "425-500nm", "drop_bands": True, "max_memory": "1GB", "tile": 24}
    done = denoise(noisy, full_output=True, return_uncertainty=True, progress=True, **options)
    assert "denoising" in capsys.readouterr().err
    assert repr(done.cube) == "<Cube: 30×28×8 float32, 430 to 500 nm>" and len(repr(done)) < 700
    assert done.cube.shape == done.uncertainty.shape == done.summary.shape
    assert any("impulses" in each for each in done.summary.found)
    assert np.array_equal(done.cube.data, denoise(noisy, **options))


def test_an_array_gets_reports_and_extras():
    result = denoise(NOISY, report=["r.json", "r.html"], residual="r.tif", bands=GOOD, drop_bands=True)
    np.testing.assert_allclose(result + hsidenoise.read("r.tif").data, NOISY[..., GOOD], rtol=1e-6)
    assert json.loads(Path("r.json").read_text())["bands"][3]["band"] == 4
    assert "Dropped from the output: bands 1–3" in (page := Path("r.html").read_text("utf-8"))
    assert "Left unchanged" not in page
    with pytest.raises(HsiError, match="overwrite=True"):
        denoise(NOISY, report="r.json")


def test_a_pixels_spectrum_and_the_files_of_scores():
    assert np.array_equal(hsidenoise.profile(NOISY, pixel=(2, 5), output="p.csv"), NOISY[2, 5])
    hsidenoise.evaluate(CLEAN, NOISY, per_band="b.csv", report="s.md")
    assert [len(Path(name).read_text("utf-8").splitlines()) for name in ("p.csv", "b.csv")] == [13, 13]
    assert "MPSNR" in Path("s.md").read_text("utf-8")


def in_tiles(cube):
    plan.MIN_PARALLEL_VALUES = 0
    return denoise(cube, tile=40, threads=2)


def test_a_daemon_uses_threads():
    cube = degrade(scene(60, 36, 12), 0.05)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply(in_tiles, [cube]), denoise(cube, tile=40))
