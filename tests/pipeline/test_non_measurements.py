"""Counts that wrapped around, flags side by side and frame counters, and real values that look like them."""

import numpy as np
import pytest
from scenes import rms, scene

import hsidenoise
from hsidenoise import HsiWarning

CLEAN = scene(30, 28, 16)


def counts(low, high, sigma):
    clean = low + (high - low) * CLEAN
    return clean, np.random.default_rng(0).normal(clean, sigma).round().astype("int64")


@pytest.mark.parametrize(
    ("dtype", "low", "high", "sigma"),
    [
        ("uint16", -60, 900, 12),
        ("int16", 9000, 38000, 300),
        ("uint8", -12, 170, 3),
        ("uint16", 30000, 72000, 400),
    ],
)
def test_counts_that_wrapped_around_harm_no_others(dtype, low, high, sigma):
    clean, true = counts(low, high, sigma)
    stored = true.astype(dtype)
    with pytest.warns(HsiWarning, match=f"overflowed {8 * stored.itemsize} bits and wrapped around"):
        result = hsidenoise.denoise(stored)
    wrapped = stored != true
    assert np.array_equal(result[wrapped], stored[wrapped])
    declared = hsidenoise.denoise(np.where(wrapped, np.nan, true))
    error, error_if_declared = (rms((each - clean)[~wrapped]) for each in (result, declared))
    assert error < min(sigma, 1.1 * error_if_declared)


def test_wrapped_counts_are_found_in_a_wider_type_and_before_calibration():
    clean, true = counts(-60, 900, 12)
    stored, wrapped = true.astype("uint16"), true < 0
    with pytest.warns(HsiWarning, match="overflowed 16 bits"):
        assert rms((hsidenoise.denoise(stored.astype("float32")) - clean)[~wrapped]) < 12
    with pytest.warns(HsiWarning, match="overflowed 16 bits.*becomes NaN"):
        result = 1000 * hsidenoise.denoise(stored, white=np.full((4, 28, 16), 1000.0))
    assert np.array_equal(np.isnan(result), wrapped) and rms((result - clean)[~wrapped]) < 12


def test_a_scene_that_spans_its_type_has_not_wrapped_around():
    """Dark water beside bright cloud leaves a wide gap between the values. A warning would fail the test."""
    clean = np.where(CLEAN[..., :1] > 0.5, 215 + 35 * CLEAN, 5 + 35 * CLEAN)
    noisy = np.random.default_rng(0).normal(clean, 3).round().clip(0, 255).astype("uint8")
    assert rms(hsidenoise.denoise(noisy) - clean) < 2


ISIS_FLOATS = np.arange(0xFF7FFFFB, 0xFF800000, dtype="uint32").view("float32")


@pytest.mark.parametrize(
    "flags",
    [np.arange(-32768, -32763, dtype="int16"), np.array([65528, 65531, 65533, 65535], "uint16"), ISIS_FLOATS],
    ids=["ISIS", "MODIS", "ISIS floats"],
)
def test_flags_side_by_side_come_back_unchanged(flags):
    (clean, noisy), rng = counts(1000, 9000, 100), np.random.default_rng(1)
    flagged = rng.random(clean.shape) < 0.03
    stored = np.where(flagged, rng.choice(flags, clean.shape), noisy.astype(flags.dtype))
    with pytest.warns(HsiWarning, match="like (flags|a fill value|a saturation flag)"):
        result = hsidenoise.denoise(stored)
    assert np.array_equal(result[flagged], stored[flagged])
    assert rms(result[~flagged] - clean[~flagged]) < 50


@pytest.mark.parametrize(
    ("flags", "nodata", "low", "high"),
    [
        (np.array([-999.9, -999.7, -999.3], "float32"), None, 0, 400),
        (np.array([-9999, -8888, -7777], "int16"), -9999, 0, 9000),
        (np.arange(249, 256, dtype="uint8"), 255, 20, 160),
        (np.arange(3, dtype="uint16"), 0, 5000, 30000),
    ],
    ids=["VIIRS", "repdigits", "MODIS bytes", "ISIS unsigned"],
)
def test_conventional_flags_and_those_beside_nodata_come_back_unchanged(flags, nodata, low, high):
    sigma, rng = (high - low) / 50, np.random.default_rng(1)
    clean, noisy = counts(low, high, sigma)
    flagged = rng.random(clean.shape) < 0.03
    stored = np.where(flagged, rng.choice(flags, clean.shape), noisy.astype(flags.dtype))
    with pytest.warns(HsiWarning, match="look like flags"):
        result = hsidenoise.denoise(stored, nodata=nodata)
    assert np.array_equal(result[flagged], stored[flagged])
    assert rms(result[~flagged] - clean[~flagged]) < sigma / 2


def test_dark_values_beside_a_nodata_of_zero_are_no_flags():
    stored = counts(2, 200, 3)[1].clip(1, 255).astype("uint8")
    assert (hsidenoise.denoise(stored, nodata=0) != stored)[stored < 4].mean() > 0.5  # with no warning


@pytest.mark.parametrize("options", [{}, {"model": "mnf"}, {"fill_gaps": True}, {"tile": 20}], ids=str)
def test_a_frame_counter_comes_back_unchanged(options):
    clean, noisy = counts(200, 3000, 30)
    noisy[:, 0, 0] = counter = (65520 + np.delete(np.arange(31), 9)) % 65536
    with pytest.warns(HsiWarning, match="first column of band 0 is a frame counter"):
        result = hsidenoise.denoise(noisy.astype("uint16"), **options)
    assert np.array_equal(result[:, 0, 0], counter)
    assert rms((result - clean)[:, 1:, 0]) < 22


def test_a_frame_counter_is_kept_in_a_window_with_a_mask():
    noisy, mask = counts(200, 3000, 30)[1], np.tri(30, 28, -22, bool)[:, ::-1]
    noisy[:, 0, 0] = counter = 9000 + np.arange(30)
    with pytest.warns(HsiWarning, match="frame counter"):
        result = hsidenoise.denoise(noisy.astype("uint16"), mask=mask, window=np.s_[4:30, 0:26])
    assert np.array_equal(result[:, 0, 0], counter[4:])
    assert np.array_equal(result[mask[4:, :26]], noisy[4:, :26][mask[4:, :26]])


def test_calibration_replaces_a_frame_counter():
    clean, noisy = counts(200, 3000, 30)
    noisy[:, 0, 0] = 9000 + 2 * np.arange(30)
    with pytest.warns(HsiWarning, match="frame counter.*replaced by an estimate"):
        result = hsidenoise.denoise(noisy.astype("uint16"), white=np.full((4, 28, 16), 3000.0))
    assert rms((result - clean / 3000)[:, 0, 0]) < 0.05


def test_a_ramp_down_all_columns_is_no_frame_counter():
    noisy = counts(200, 3000, 30)[1]
    noisy[..., 0] = 500 + np.arange(30)[:, None]
    assert hsidenoise.denoise(noisy.astype("uint16"), model="mnf").shape == noisy.shape  # with no warning
