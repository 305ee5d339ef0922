"""Arrays in any order, DataArrays, and a researcher's own method."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from scenes import degrade, scene

import hsidenoise
from hsidenoise import HsiError, HsiWarning

CLEAN = scene(22, 18, 12)
NOISY = degrade(CLEAN, 0.05)
NM = np.arange(400.0, 520, 10)


def labelled(values=NOISY, **attrs):
    coords = {"y": 900.0 - 30 * np.arange(22), "x": 30.0 * np.arange(18), "wavelength": ("band", NM)}
    coords["spatial_ref"] = ((), 0, {"crs_wkt": "EPSG:32633"})
    array = xr.DataArray(values, coords, ("y", "x", "band"), "reflectance", {"site": "a", **attrs})
    return array.transpose("band", "y", "x")


@pytest.mark.parametrize(
    "arrange",
    [
        lambda array: array,
        lambda array: array.transpose("x", "band", "y").chunk(band=4),
        lambda array: array.expand_dims(time=[7]),
        lambda array: array.rename(band="n", y="i", x="j"),
        lambda array: array.drop_vars("wavelength").rename(band="n"),
    ],
)
def test_a_data_array_comes_back_as_it_came(arrange):
    given = arrange(labelled())
    expected = hsidenoise.denoise(NOISY, return_uncertainty=True)
    for result, values in zip(hsidenoise.denoise(given, return_uncertainty=True), expected, strict=True):
        xr.testing.assert_identical(result, arrange(labelled(values)))
    xr.testing.assert_identical(given, arrange(labelled()))


def test_a_data_arrays_own_metadata_is_used_and_cut():
    values = NOISY.copy()
    values[5, 5] = -1
    given = labelled(values, _FillValue=-1, long_name=tuple("abcdefghijkl"))
    options = {"window": np.s_[2:, :15], "bands": "420-480nm", "drop_bands": True}
    result, errors = hsidenoise.denoise(given, return_uncertainty=True, **options)
    assert result.coords.to_dataset().identical(given[2:9, 2:, :15].coords.to_dataset())
    assert result.long_name == tuple("cdefghi")
    assert (result[:, 3, 5] == -1).all() and errors[:, 3, 5].isnull().all()
    assert "_FillValue" not in errors.attrs
    hsidenoise.write("a.tif", result)
    meta = hsidenoise.read("a.tif").meta
    assert (meta.wavelengths, meta.nodata, meta.transform) == (tuple(NM[2:9]), -1, (30, 0, -15, 0, -30, 855))


def test_the_other_functions_follow_suit():
    axes, first = "bands,rows,columns", CLEAN.transpose(2, 0, 1)
    noisy = hsidenoise.simulate_noise(CLEAN)
    xr.testing.assert_identical(hsidenoise.simulate_noise(labelled(CLEAN)), labelled(noisy))
    assert np.array_equal(hsidenoise.simulate_noise(first, axes=axes), noisy.transpose(2, 0, 1))
    scores = pytest.approx(hsidenoise.evaluate(CLEAN, NOISY))
    assert (
        hsidenoise.evaluate(first, labelled(), axes=axes) == hsidenoise.evaluate(CLEAN, labelled()) == scores
    )
    np.testing.assert_allclose(hsidenoise.profile(labelled(CLEAN), "430nm"), CLEAN[..., 3].mean(0))
    hsidenoise.write("a.tif", first, axes=axes)
    assert np.array_equal(hsidenoise.read("a.tif").data, CLEAN)
    result = hsidenoise.denoise(NOISY.transpose(0, 2, 1), axes="bil")
    assert np.array_equal(result.transpose(0, 2, 1), hsidenoise.denoise(NOISY))


def test_references_lie_as_their_capture_does():
    white = xr.DataArray(np.full((12, 18), 2.0), dims=("band", "x"))
    result = hsidenoise.denoise(labelled(2 * NOISY, units="counts"), white=white)
    xr.testing.assert_identical(result, labelled(hsidenoise.denoise(NOISY)))


@pytest.mark.parametrize("impulses", [0, 0.2])
def test_only_an_array_that_looks_bands_first_draws_a_warning(impulses):
    noisy = degrade(scene(), 0.1, impulses)
    with pytest.warns(HsiWarning, match='axes="bands,rows,columns"'):
        hsidenoise.profile(noisy.transpose(2, 0, 1), 0)
    with warnings.catch_warnings(action="error"):
        hsidenoise.profile(noisy, 0), hsidenoise.profile(noisy.transpose(2, 0, 1), 0, axes="byx")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (xr.DataArray(NOISY), "axes="),
        (labelled().to_dataset(), "variables: reflectance"),
        (labelled().expand_dims(time=2), "isel"),
    ],
)
def test_what_is_no_clear_cube_is_refused(given, message):
    with pytest.raises(HsiError, match=message):
        hsidenoise.denoise(given)


def test_xarray_is_not_needed():
    code = "import sys, numpy, hsidenoise; hsidenoise.profile(numpy.ones((3, 4, 5)), 0); print(*sys.modules)"
    assert "xarray" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_own_methods_stand_beside_ours(cli):
    def spoiling(noisy):
        noisy[...] = 0
        return noisy

    models = {"spoiling": spoiling, "same": lambda noisy: noisy.transpose("x", "y", "band"), "ours": "auto"}
    rows = hsidenoise.compare(labelled(CLEAN), models=models, cases=[1], reports=["table.html"])
    scores = {row["model"]: row["mpsnr"] for row in rows}
    assert scores["ours"] > scores["same"] == scores["noisy"] > scores["spoiling"]
    hsidenoise.write("clean.tif", CLEAN)
    printed = json.loads(cli("compare clean.tif --models auto --cases 1 --json").out)[1]
    assert (printed.keys(), printed["mpsnr"]) == (rows[3].keys(), pytest.approx(scores["ours"], abs=0.01))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda noisy: 1 / 0, "the function raised ZeroDivisionError"),
        (lambda noisy: noisy[1:], "returned 21×18×12, not"),
        (lambda noisy: None, "returned NoneType"),
        (lambda noisy: np.where(noisy > 0, noisy, np.nan), "NaN"),
    ],
)
def test_a_method_that_fails_gets_no_score(function, message):
    with pytest.warns(HsiWarning, match=message):
        _, row = hsidenoise.compare(CLEAN, models={"mine": function}, cases=[1])
    assert row["mpsnr"] is None and message in row["error"]
