"""Values that are no measurement, and that the file does not declare."""

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, psnr, scene

import hsidenoise
from hsidenoise import HsiWarning, denoise, read, write

CLEAN = scene(40, 36, 16)
NOISY = degrade(CLEAN, 0.03, clip=False)


@pytest.mark.parametrize("model", ["auto", "mnf", "lrmr", "tnn"])
@pytest.mark.parametrize("value", [1e7, np.finfo("float32").min])
@may_warn("looks like a fill value", "is signal")
def test_a_few_enormous_values_harm_no_other_pixel(model, value):
    extreme, others = NOISY.copy(), np.ones((40, 36, 1), bool)
    extreme[5, 7, 3] = extreme[:, 20, 9] = value
    others[5, 7] = others[:, 20] = False
    plain = psnr(CLEAN, denoise(NOISY, model=model), others)
    assert psnr(CLEAN, denoise(extreme, model=model), others) > plain - 0.5


@pytest.mark.parametrize("fill", [0, 0.37, np.linspace(0.2, 0.8, 16)], ids=["zero", "in range", "by band"])
def test_fill_at_a_swaths_edge_is_treated_as_if_declared(fill):
    row, column = np.indices((40, 36))
    outside = (column < 12 - row / 3)[..., None]
    cube = np.where(outside, fill, NOISY).astype("float32")
    with pytest.warns(HsiWarning, match="fill"):
        result = denoise(cube)
    declared = denoise(np.where(outside, np.nan, cube))
    np.testing.assert_allclose(result, np.where(outside, cube, declared), atol=1e-5)


@pytest.mark.parametrize("flag", [20000, 32767, 12345])
@pytest.mark.parametrize("area", [np.s_[9, 9, 3:8], np.s_[5:15, 5:15, :6]], ids=["a pixel", "a cloud"])
def test_a_saturation_flag_is_treated_as_if_declared(flag, area):
    cube = np.rint(5000 * NOISY + 1000).astype("int16")
    cube[area] = flag
    with pytest.warns(HsiWarning, match=rf"{flag} looks like a saturation flag.*nodata=\[-1, {flag}\]"):
        result = denoise(cube, nodata=-1)
    assert (result[area] == flag).all()
    np.testing.assert_array_equal(result, denoise(cube, nodata=[-1, flag]))


@pytest.mark.parametrize(
    "where", [np.s_[:, 7, 3:5], np.random.default_rng(0).random(CLEAN.shape) < 0.05], ids=["stuck", "salt"]
)
def test_stuck_elements_and_impulses_at_one_high_value_are_no_flag(where):
    cube = np.rint(5000 * NOISY + 1000).astype("int16")
    cube[where] = 32767
    assert denoise(cube).max() < 7000


@pytest.mark.parametrize("share", [0.001, 0.2])
def test_pixels_masked_to_zero_stay_however_few(share):
    masked = np.random.default_rng(1).random((40, 36, 1)) < share
    with pytest.warns(HsiWarning, match="0 looks like a fill value"):
        result = denoise(np.where(masked, 0, NOISY + 1))
    declared = denoise(np.where(masked, np.nan, NOISY + 1))
    np.testing.assert_allclose(result, np.nan_to_num(declared), atol=2e-3)
    assert masked.any() and not (result * masked).any()


def test_nodata_may_be_repeated(cli):
    cube = np.rint(5000 * NOISY + 1000).astype("int16")
    cube[3, 4], cube[20:22, 9, :5] = -7, 3000
    write("in.tif", cube)
    cli("denoise in.tif out.tif --nodata -7 --nodata 3000")
    result = read("out.tif")
    assert result.meta.nodata == -7
    for value in (-7, 3000):
        np.testing.assert_array_equal(result.data == value, cube == value)
    assert "cannot resume" in cli("denoise in.tif out.tif --nodata -7 --resume", code=1).err


@pytest.mark.parametrize("ending", ["mat", "h5", "nc", "hdr"])
def test_further_nodata_values_leave_the_outputs_metadata_whole(ending):
    meta = hsidenoise.Metadata(band_names=tuple("abcdefgh"), nodata=-1.0)
    hsidenoise.write("in.tif", hsidenoise.Cube(NOISY[:20, :20, :8], meta))
    hsidenoise.denoise_file("in.tif", f"out.{ending}", nodata=[-1, 20000], model="mnf")
    assert hsidenoise.read(f"out.{ending}").meta.band_names == meta.band_names
