"""A camera that is learnt once, and used on other captures."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from camera import BANDS, BLACK, COLUMNS, Camera, ground
from marks import may_warn
from scenes import kept, rms

import hsidenoise
from hsidenoise import Cube, HsiError, HsiWarning, Metadata, Sensor, denoise

CAMERA, LIGHT = Camera(), ground(3)
CAPTURES, DARK, RAW = (
    [CAMERA.record(ground(number)) for number in range(3)],
    CAMERA.flat(0),
    CAMERA.record(LIGHT),
)
TRUTH, SOUND = BLACK + LIGHT, ~CAMERA.defective
pytestmark = may_warn("lost detail")  # a fixed filter's, on spectra that it has not seen


@pytest.fixture(scope="module")
def sensor():
    return hsidenoise.learn(CAPTURES, dark=DARK)


def left(result, raw=RAW, truth=TRUTH):
    """The result's error over the input's, in the sound elements."""
    return rms((result - truth)[:, SOUND]) / rms((raw - truth)[:, SOUND])


def changed(**attributes):
    camera = copy.copy(CAMERA)
    vars(camera).update(attributes, rng=np.random.default_rng(1))
    return camera


def test_it_learns_what_the_camera_has(sensor):
    assert np.median(sensor.read_noise) == pytest.approx(15, rel=0.05)
    assert np.median(sensor.shot_gain) == pytest.approx(0.6, rel=0.1)
    assert np.abs(sensor.dark_level - BLACK).max() < 8
    assert np.array_equal(sensor.defective, CAMERA.defective) and CAMERA.defective.any()
    assert (
        rms((sensor.offset - CAMERA.offset)[SOUND]) < 25 / 4
        and rms((sensor.gain - CAMERA.gain)[SOUND]) < 0.02 / 2
    )


def test_auto_removes_the_pattern_and_keeps_crop_rows(sensor):
    rows = np.repeat(np.random.default_rng(0).uniform(-120, 120, COLUMNS // 2), 2)[:, None]
    rows = np.broadcast_to(rows * np.exp(-0.5 * ((np.arange(BANDS) - 20) / 4) ** 2), LIGHT.shape)
    raw = changed().record(LIGHT + rows)
    done = denoise(raw, sensor=sensor, full_output=True, return_uncertainty=True)
    result = done.cube.data
    assert result.dtype == raw.dtype and done.summary.verdict == "passed"
    assert left(result, raw, TRUTH + rows) < 0.3 and kept(rows, result - TRUTH) > 0.9
    errors = np.abs(result - TRUTH - rows)
    assert rms(errors[:, ~SOUND]) < 40 and np.mean(errors < 1.96 * done.uncertainty) > 0.9


@pytest.mark.parametrize("model", ["auto", "mnf"])
@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"window": np.s_[5:45, 12:46]}, np.s_[5:45, 12:46]),
        ({"bands": range(4, 30), "drop_bands": True}, np.s_[..., 4:30]),
        ({"tile": 32}, np.s_[:]),
    ],
)
def test_a_part_of_a_capture_gets_its_own_elements(sensor, model, options, part):
    sound = np.broadcast_to(SOUND, RAW.shape)[part]
    result = denoise(RAW, sensor=sensor, model=model, **options)
    assert rms((result - TRUTH[part])[sound]) < {"auto": 0.35, "mnf": 0.6}[model] * rms(
        (RAW - TRUTH)[part][sound]
    )


def test_what_is_not_denoised_is_not_corrected_either(sensor):
    raw, mask = RAW.astype("f4"), np.tri(48, COLUMNS, -40)
    raw[20, 20] = np.nan
    result = denoise(raw, sensor=sensor, bands=range(1, BANDS), mask=mask, residual="r.tif")
    assert np.array_equal(result[mask > 0], raw[mask > 0]) and np.array_equal(
        result[..., 0], raw[..., 0], equal_nan=True
    )
    np.testing.assert_allclose(result + hsidenoise.read("r.tif").data, raw, atol=0.01)


@pytest.mark.parametrize("model", ["auto", "mnf"])
@pytest.mark.parametrize("references", ["dark", "white", "dark white"])
@may_warn("dead element")
def test_calibration_does_not_correct_anything_twice(sensor, model, references):
    camera = changed()
    given = {name: camera.flat({"dark": 0, "white": 3000}[name], 400) for name in references.split()}
    truth = {"dark": LIGHT, "white": TRUTH / (3000 + BLACK), "dark white": LIGHT / 3000}[references]
    noise = np.sqrt(15**2 + 0.6 * LIGHT.mean()) * truth.std() / LIGHT.std()
    errors = (denoise(RAW, sensor=sensor, model=model, **given) - truth)[:, SOUND]
    assert rms(errors) < {"auto": 0.45, "mnf": 0.75}[model] * noise


def test_the_fixed_filter_treats_each_pixel_alike_wherever_it_is(sensor):
    raw = RAW.astype("f4")
    whole = denoise(raw, sensor=sensor, model="mnf")
    lines = [denoise(line[None], sensor=sensor, model="mnf", axes="yxb") for line in raw[:5]]
    np.testing.assert_allclose(np.vstack(lines), whole[:5], atol=0.05)
    np.testing.assert_allclose(denoise(raw, sensor=sensor, model="mnf", tile=16), whole, atol=0.05)
    pixel = denoise(raw, sensor=sensor, model="mnf", window=np.s_[7:8, 9:10])
    np.testing.assert_allclose(pixel, whole[7:8, 9:10], atol=0.05)


@pytest.mark.parametrize("width", [0.3, 2, 8])
def test_the_fixed_filter_keeps_a_material_that_it_has_not_seen(sensor, width):
    feature = np.broadcast_to(600 * np.exp(-0.5 * ((np.arange(BANDS) - 17) / width) ** 2), LIGHT.shape)
    raw = changed().record(LIGHT + feature)
    result = denoise(raw, sensor=sensor, model="mnf")
    assert kept(feature, result - TRUTH) > 0.9 and left(result, raw, TRUTH + feature) < 0.8


STALE = {
    "another camera": lambda: Camera(1).record(LIGHT),
    "a shifted detector": lambda: np.roll(RAW, 1, 1),
    "another amplifier gain": lambda: RAW // 3,
    "averaged frames": lambda: changed(read_noise=5.0, shot_gain=0.1).record(LIGHT),
}


@pytest.mark.parametrize("case", STALE)
@may_warn("removed shared")
def test_a_sensor_that_does_not_fit_is_set_aside_or_refused(sensor, case):
    sensor.save("camera.nc")
    raw = STALE[case]()
    with pytest.warns(HsiWarning, match=r"camera\.nc does not fit"):
        done = denoise(raw, sensor="camera.nc", full_output=True)
    assert "sensor_misfit" in done.summary.reason_codes and np.array_equal(done.cube.data, denoise(raw))
    for lines in (raw, raw[:1]):
        with pytest.raises(HsiError, match=r"camera\.nc does not fit"):
            denoise(lines, sensor="camera.nc", model="mnf", axes="yxb")


@pytest.mark.parametrize(
    ("drift", "said"),
    [
        ({"gain": CAMERA.gain * np.where(np.arange(COLUMNS) == 20, 0.8, 1)[:, None]}, "line at column 20"),
        (
            {"offset": CAMERA.offset + 500 * np.outer(np.arange(COLUMNS) == 9, np.arange(BANDS) == 5)},
            "line at column 9",
        ),
        ({"offset": CAMERA.offset + np.random.default_rng(2).normal(0, 15, SOUND.shape)}, "left stripes"),
        ({"read_noise": 70.0}, "times the noise"),
    ],
)
def test_a_sensor_that_still_helps_is_used_with_a_warning(sensor, drift, said):
    raw = changed(**drift).record(LIGHT)
    with pytest.warns(HsiWarning, match=said):
        done = denoise(raw, sensor=sensor, full_output=True)
    assert "sensor_misfit" in done.summary.reason_codes and left(done.cube.data, raw) < 0.8


def test_no_line_of_a_fitting_camera_is_refused(sensor):
    camera = changed()
    for line in (*camera.record(2 * LIGHT), *camera.flat(0, 8), np.full(SOUND.shape, 4095, "uint16")):
        assert denoise(line[None], sensor=sensor, model="mnf", axes="yxb").shape == (1, *SOUND.shape)


def test_a_camera_without_a_pattern_gets_none():
    camera = changed(offset=0 * CAMERA.offset, gain=np.ones(SOUND.shape))
    plain = hsidenoise.learn([camera.record(ground(number)) for number in range(2)], dark=camera.flat(0))
    assert rms(plain.offset) < 1.5 and rms(plain.gain - 1) < 0.004
    assert denoise(camera.record(LIGHT), sensor=plain, full_output=True).summary.verdict == "passed"


def test_other_columns_and_bands_are_refused_with_both_named(sensor):
    with pytest.raises(HsiError, match="40 columns and 40 bands, but the sensor has 48 columns and 40 bands"):
        denoise(RAW[:, :40], sensor=sensor, axes="yxb")
    with pytest.raises(HsiError, match="Leave out rank="):
        denoise(RAW, sensor=sensor, model="mnf", rank=3)


def write(name, values, tint=10, first=400):
    Path(name).parent.mkdir(exist_ok=True)
    hsidenoise.write(name, Cube(values, Metadata(wavelengths=first + 10 * np.arange(BANDS))))
    with Path(name).with_suffix(".hdr").open("a") as header:
        print(f"tint = {tint}", file=header)


@may_warn(
    "not scenes of their own",
    "not (fit|match)",
    "removed shared",
    "references are copied",
    "references beside it",
)
def test_a_campaign_on_the_command_line(cli):
    for number, capture in enumerate(CAPTURES[:2]):
        write(f"raw/{number}.raw", capture)
    write("raw/DARKREF_0.raw", DARK)
    said = cli("learn raw raw/camera.nc --dark raw/DARKREF_0.raw --report camera.html").out
    assert "96 lines of 2 captures, and a dark" in said and "tint = 10" in said
    assert Path("camera.html").read_text("utf-8").count("data:image/") == 5
    saved = xr.load_dataset("raw/camera.nc")
    assert saved.defective.dims == ("column", "band") and saved.wavelength[0] == 400
    assert float(saved.read_noise.median()) == pytest.approx(15, rel=0.05)

    write("raw/long.raw", RAW, tint=20), write("raw/other.raw", RAW, first=405)
    line = "denoise raw clean --sensor raw/camera.nc --json --resume"
    for _ in range(2):
        first, _, long, other = json.loads((done := cli(line, code=1)).out)
        assert (first["verdict"], long["reason_codes"][-1]) == ("passed", "sensor_misfit")
        assert "405 nm where raw/camera.nc has one at 400 nm" in other["error"].replace("\\", "/")
    assert first["tiles"] == 0 and "may not match" in done.err

    saved["gain"][3, 3] = 1.1
    saved.transpose("band", ...).to_netcdf("edited.nc")
    assert Sensor.load("edited.nc").gain[3, 3] == pytest.approx(1.1)
    assert "cannot resume" in cli("denoise raw/0.raw clean/0.raw --sensor edited.nc --resume", code=1).err
    assert "same file" in cli("denoise raw/0.raw edited.nc --sensor edited.nc --overwrite", code=1).err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("learn a.raw b.raw", "must end with .nc"),
        ("learn a.raw cube.nc --overwrite", "is not a sensor's file"),
        ("learn a.raw long.raw s.nc", "another exposure (tint = 20 against tint = 10)"),
        ("learn a.raw s.nc --dark long.raw", "another exposure"),
        ("learn a.raw short.raw s.nc", "has 5 lines"),
        ("learn a.raw a.raw s.nc --dark other.raw", "the dark other.raw does not fit a.raw"),
        ("denoise a.raw o.tif --sensor cube.nc", "is not a sensor's file"),
        ("denoise a.raw o.tif --sensor a.hdr", "is not a sensor's NetCDF file"),
        ("denoise a.raw o.tif --sensor s.nc", "does not exist"),
    ],
)
def test_bad_input_is_named(cli, line, cause):
    write("a.raw", RAW), write("long.raw", RAW, tint=20), write("short.raw", RAW[:5])
    write("other.raw", Camera(1).flat(0)), hsidenoise.write("cube.nc", RAW)
    assert cause in cli(line, code=2 if "must end" in cause else 1).err and not Path("s.nc").exists()


def test_captures_of_two_cameras_are_named():
    with (
        pytest.warns(HsiWarning, match="capture 0, capture 1 is not in the other captures"),
        pytest.raises(HsiError, match="one camera with one setting"),
    ):
        hsidenoise.learn([RAW, Camera(1).record(ground(0))])


def test_a_clipped_dark_is_not_used():
    with pytest.warns(HsiWarning, match="clipped at its lowest value"):
        assert not hsidenoise.learn(CAPTURES[:2], dark=np.maximum(DARK, BLACK)).has_dark


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda file: file.assign_attrs(hsidenoise_sensor_version=2), "format version 2. Upgrade"),
        (lambda file: file.drop_vars("offset"), r"lacks offset\(column, band\)"),
        (lambda file: file.assign(gain=0 * file.gain), "no camera has"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(sensor, edit, cause):
    sensor.save("camera.nc")
    assert Sensor.load("camera.nc").digest == sensor.digest
    edit(xr.load_dataset("camera.nc")).to_netcdf("edited.nc")
    with pytest.raises(HsiError, match=cause):
        Sensor.load("edited.nc")
