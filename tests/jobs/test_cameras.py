"""Captures as line cameras write them: exposures, white scans past the panel, dark lines and folders."""

import json
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import files, rms, scene

import hsidenoise
from hsidenoise import HsiWarning
from hsidenoise.jobs.calibration.panel import find_panel

CLEAN = 0.2 + 0.6 * scene(30, 40, 12)
RNG = np.random.default_rng(0)
DARK, GAIN = RNG.normal(200, 8, (40, 12)), np.linspace(1500, 2800, 12) * RNG.normal(1, 0.03, (40, 12))
SIGMA = 0.01  # about the noise of a calibrated capture


def record(name, target, extra="", *, time=1.0, dark=DARK):
    """`target` is a reflectance, or a pair of it and a number of lines."""
    target = np.full((target[1], 1, 1), target[0]) if isinstance(target, tuple) else target
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    counts = np.random.default_rng(len(name)).normal(dark + GAIN * time * target, 20)
    hsidenoise.write(name, counts.round().astype("uint16"), axes="rows,columns,bands", overwrite=True)
    with Path(name).with_suffix(".hdr").open("a", encoding="utf-8") as header:
        header.write(f"{extra}\n")


def specim(folder=".", capture="", white="", time=1.0):
    record(f"{folder}/s.raw", CLEAN, capture), record(f"{folder}/DARKREF_s.raw", (0, 25), capture)
    record(f"{folder}/WHITEREF_s.raw", (1, 25), white, time=time)


def error(**options):
    return hsidenoise.denoise("s.raw", **{"calibrate": True} | options)[:30] - CLEAN


@pytest.mark.parametrize(
    ("capture", "white"),
    [
        ("tint = 20", "tint = 10.0"),
        ("shutter = 8,5", "Shutter = 4,25"),
        (";Exposure (ms) = 6.99", ";Exposure (ms) = 3.495"),
        ("integration time = 20 ms", "Exposure_Time (µs) = 10000"),
        ("tint = {20}", "exposure = 0.01 s"),
        ("camera exposure time (seconds) = 0.02", "description = {RAW SR-2, Integration time: 10 ms}"),
        ("description = {\nFrameperiod = 30000\nIntegration time = 20000}", "tint = 10"),
        (f"senop integration time = {{{', '.join(['20.0'] * 12)}}}", "tint = 10"),
    ],
)
def test_a_shorter_white_exposure_is_allowed_for(capture, white):
    specim(capture=capture, white=white, time=0.5)
    with pytest.warns(HsiWarning, match="WHITEREF_s.* another exposure .* multiplied by 0.5"):
        assert rms(error()) < SIGMA


def test_each_detector_has_its_own_exposure():
    keys = "vimg1 = {{1, 4}}\nvimg2 = {{5, 12}}\ntint1 = {}\ntint2 = {}"
    specim(capture=keys.format(28, 8), white=keys.format(14, 8), time=np.repeat([0.5, 1], [4, 8]))
    with pytest.warns(HsiWarning, match="multiplied by 0.5 to 1"):
        assert rms(error()) < SIGMA


@pytest.mark.parametrize(
    ("capture", "white", "said"),
    [
        ("tint = 20", "shutter = 10", "cannot be compared"),
        ("tint = 20", "tint = 0", "cannot be compared"),
        ("tint1 = 20\ntint2 = 5", "tint1 = 10\ntint2 = 5", "cannot be compared"),
        ("gain = 0", "gain = 6", "another gain"),
    ],
)
def test_what_cannot_be_reconciled_is_named_and_not_guessed(capture, white, said):
    specim(capture=capture, white=white)
    with pytest.warns(HsiWarning, match=said):
        assert rms(error()) < SIGMA


def test_equal_exposures_are_not_mentioned_and_another_darks_is():
    specim(capture="tint = 20\nshutter = open", white="tint = 20.000\nshutter = closed")
    assert rms(error()) < SIGMA
    record("DARKREF_s.raw", (0, 25), "tint = 5")
    with pytest.warns(HsiWarning, match="dark current"):
        error()


@pytest.mark.parametrize("name", ["WHITEDARKREF_s.raw", "other.raw"])
def test_the_white_has_its_own_dark(name):
    specim()
    record("WHITEREF_s.raw", (1, 25), dark=DARK + 300), record(name, (0, 25), dark=DARK + 300)
    assert rms(error(white_dark=name if name == "other.raw" else None)) < SIGMA
    record("later.raw", (1, 25))
    assert rms(error(white="later.raw")) < SIGMA


def white_scan(lines, tray=0.04):
    return np.full((lines, 40, 1), tray)


@pytest.mark.parametrize(("lines", "panel", "tray"), [(60, 20, 0.04), (300, 8, 0.0), (60, 12, 0.6)])
def test_the_panel_is_found_in_a_longer_scan(lines, panel, tray):
    specim()
    white = white_scan(lines, tray)
    for column in range(40):  # askew, with a blurred end
        start = 10 + column // 5
        white[start : start + panel, column], white[start + panel, column] = 1, 0.9
    white[3, :9] = 1.5  # a glint
    record("WHITEREF_s.raw", white)
    assert rms(error()) < 0.8 * SIGMA


def test_a_scan_as_long_as_the_capture_is_no_frame():
    specim()
    white = white_scan(30)
    white[8:22] = 1
    record("WHITEREF_s.raw", white)
    with pytest.warns(HsiWarning, match="read as a scan"):
        assert rms(error()) < 0.8 * SIGMA


@pytest.mark.parametrize("lines", [np.s_[:], np.s_[10:35]], ids=["all lines", "some"])
def test_columns_that_never_see_the_panel_get_no_value(lines):
    specim()
    white = white_scan(50)
    white[lines, 6:38], white[lines, 5] = 1, 0.8
    record("WHITEREF_s.raw", white)
    with pytest.warns(HsiWarning, match="never sees the panel in columns 0–5, 38–39"):
        found = error()
    assert np.isnan(found[:, [*range(6), 38, 39]]).all()
    assert np.isfinite(found[:, 6:38]).all() and rms(found) < 0.8 * SIGMA


@pytest.mark.parametrize("columns", [24, 40, 640])
def test_dark_corners_dust_and_flicker_are_no_tray(columns):
    light = np.cos(np.linspace(-0.75, 0.75, columns)) ** 4 * RNG.normal(1, 0.02, columns)
    light[[7, 8, 15]] *= 0.4
    panel = find_panel(light * (1 + 0.05 * np.sin(np.arange(60)))[:, None])
    assert panel.all()


@may_warn("no white reference")
def test_dark_lines_are_the_dark_and_stay_out_of_the_statistics():
    specim()
    record("s.raw", np.vstack([CLEAN, np.zeros((40, 40, 12))]), "autodarkstartline = 30", dark=DARK + 90)
    record("WHITEREF_s.raw", np.repeat([1, 0], 25)[:, None, None], "autodarkstartline = 25")
    assert rms(error()) < 0.8 * SIGMA
    raw = hsidenoise.read("s.raw").data
    with_them = hsidenoise.denoise("s.raw", model="mnf", rank=4)
    assert np.array_equal(with_them[30:], raw[30:])
    assert np.abs(with_them[:30] - hsidenoise.denoise(raw[:30], model="mnf", rank=4).astype(int)).max() <= 1


def test_a_key_that_points_at_lit_lines_is_not_believed():
    specim(capture="autodarkstartline = 18")
    with pytest.warns(HsiWarning, match="not dark"):
        assert rms(error()) < SIGMA


@pytest.mark.parametrize(("window", "key"), [("11-50,1-40", "20"), ("1-30,1-40", None), ("1-50,3-40", "30")])
def test_a_window_moves_or_drops_the_dark_lines(cli, window, key):
    record("s.raw", np.vstack([CLEAN, np.zeros((20, 40, 12))]), "autodarkstartline = 30")
    cli(f"denoise s.raw o.raw --window {window} --model mnf --rank 12")
    said = [line.split()[-1] for line in Path("o.hdr").read_text().splitlines() if "autodark" in line]
    assert said == [key] * bool(key)
    assert "lit lines" in cli("denoise s.raw p.raw --window 35-50,1-40", code=1).err


def test_a_panel_across_the_view_gives_each_columns_level(cli):
    record("s.raw", np.vstack([np.full((14, 40, 12), 0.5), CLEAN])), record("d.raw", (0, 25))
    flags = "--white-window 1-14,1-40 --white-reflectance 50% --window 15-44,5-36 --report r.json"
    cli(f"denoise s.raw o.tif --dark d.raw {flags}")
    assert rms(hsidenoise.read("o.tif").data - CLEAN[:, 4:36]) < SIGMA
    steps = json.loads(Path("r.json").read_text())["preparation"]
    assert steps["window"] == "rows 15-44, columns 5-36" and "1-14,1-40" in steps["calibration"]


def test_a_small_panel_gives_one_spectrum():
    target, light = CLEAN.copy(), np.linspace(1500, 2800, 12)
    target[4:12, 20:28] = 1
    raw = np.random.default_rng(1).normal(200 + light * target, 20)
    result = hsidenoise.denoise(raw, dark=np.full((40, 12), 200), white_window=np.s_[2:14, 18:30])
    assert rms(result - target) < 0.6 * SIGMA


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--white-window 1-9", 2, "--white-window takes a range"),
        ("--white-window 1-9,1-41", 1, "reaches outside"),
        ("--white-window 1-9,1-9 --white WHITEREF_s.raw", 2, "leave out --white"),
        ("--white-dark DARKREF_s.raw", 2, "needs both"),
        ("--white wide.npy --axes rows,columns,bands", 1, "narrower, so it was cropped."),
    ],
)
def test_what_is_refused(cli, flags, code, message):
    specim(), np.save("wide.npy", np.ones((9, 50, 12)))
    before = files()
    assert message in cli(f"denoise s.raw o.tif {flags}", code=code).err
    assert files() == before


@may_warn("results or tables")
def test_a_cameras_whole_folder(cli):
    specim("in/a/capture"), specim("in/results")
    for name in (
        "a/results/REFLECTANCE_s",
        "a/capture/REFLECTANCE_s",
        "a/calibrations/bpr/map",
        "results/s_rf",
    ):
        record(f"in/{name}.dat", CLEAN)
    assert "2 denoised, 0 already done, 0 failed" in cli("denoise in out -r --calibrate --format tif").out
    assert {name for name, content in files("out").items() if content} == {"a/capture/s.tif", "results/s.tif"}


@pytest.mark.parametrize(
    "unit", ["data units = W m-2 sr-1 nm-1", "description = {Radiance, uW/cm^2/sr/nm}", "units = counts/ms"]
)
def test_radiance_is_not_scaled_for_its_exposure_again(unit):
    specim(capture=f"tint = 20\n{unit}", white=f"tint = 10\n{unit}")
    assert rms(error()) < SIGMA


def test_radiance_beside_counts_is_named():
    specim(capture="tint = 20\nunits = microflicks", white="tint = 20")
    with pytest.warns(HsiWarning, match="only one of .* says that it is radiance"):
        error()


@pytest.mark.parametrize("ceiling", [4095, 3 * 4095, 3870, 51234])
def test_a_saturated_white_is_named_whatever_its_ceiling(ceiling):
    def calibrate(exposure):
        light, rng = exposure * ceiling * GAIN / GAIN.max(), np.random.default_rng(0)
        capture, white = (rng.normal(light * each, 15) for each in (0.7 * CLEAN, np.ones((25, 1, 1))))
        white = white.clip(0, ceiling).astype("uint16")
        hsidenoise.denoise(capture.astype("uint16"), white=white, model="mnf")

    calibrate(0.97)
    with pytest.warns(HsiWarning, match=f"saturated at {ceiling} in bands .*11"):
        calibrate(1.3)


def test_a_saturated_white_is_named_after_its_dark_was_subtracted():
    rng = np.random.default_rng(0)
    white = rng.normal(DARK + 1.8 * GAIN, 15, (25, 40, 12)).round().clip(0, 4095) - DARK.round()
    with pytest.warns(HsiWarning, match="saturated in bands .*11"):
        hsidenoise.denoise(rng.normal(GAIN * CLEAN, 15), white=white.astype("uint16"), model="mnf")


def test_a_mosaic_takes_the_dark_of_one_oblong_tile():
    rng, clean = np.random.default_rng(0), 2000 * scene(48, 20, 12)
    dark = rng.normal(300, 60, (16, 20, 1)) * np.ones(12)
    with pytest.warns(HsiWarning, match="mosaic of 3 tiles"):
        assert (
            rms(hsidenoise.denoise(rng.normal(clean + np.tile(dark, (3, 1, 1)), 15), dark=dark) - clean) < 15
        )


@pytest.mark.parametrize("tiles", [(1, 3), (2, 2), (3, 1)])
def test_a_mosaic_takes_the_background_of_one_tile(tiles):
    rng, clean = np.random.default_rng(0), 0.2 + 0.6 * scene(16 * tiles[0], 16 * tiles[1], 12)
    background = 2000 * rng.normal(1, 0.08, (16, 16, 1)) * np.linspace(0.6, 1, 12)
    capture = rng.normal(np.tile(background, (*tiles, 1)) * clean, 15)
    with pytest.warns(HsiWarning, match=f"mosaic of {np.prod(tiles)} tiles"):
        assert rms(hsidenoise.denoise(capture, white=rng.normal(background, 1)) - clean) < SIGMA


def test_a_line_cameras_square_white_is_no_tile():
    rng, clean = np.random.default_rng(0), 0.2 + 0.6 * scene(80, 40, 12)
    capture, white = (rng.normal(GAIN * each, 20) for each in (clean, np.ones((40, 1, 1))))
    assert rms(hsidenoise.denoise(capture, white=white) - clean) < SIGMA
