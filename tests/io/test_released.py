"""What earlier releases wrote opens whole."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from released.make import DATA, ENDINGS, METADATA
from released.make_sensor import FIELDS

import hsidenoise


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", METADATA)
def test_a_released_file_opens_whole(name, ending):
    cube, meta = hsidenoise.read(Path(__file__).parent / "released" / f"{name}.{ending}"), METADATA[name]
    assert not np.ma.is_masked(cube.data)
    np.testing.assert_array_equal(cube.data, DATA, strict=True)
    assert (cube.meta.crs and rasterio.CRS.from_user_input(cube.meta.crs).to_string()) == meta.crs
    assert replace(cube.meta, crs=meta.crs, variable=None) == meta


def test_a_released_sensor_opens_whole_and_means_the_same():
    sensor = hsidenoise.Sensor.load(Path(__file__).parent / "released" / "camera.nc")
    for name, expected in FIELDS.items():
        np.testing.assert_equal(getattr(sensor, name), expected)
    signal = np.array([1100, 1510, 7]) + np.zeros((1, 4, 1))
    raw = FIELDS["dark_level"] + FIELDS["offset"] + FIELDS["gain"] * (signal - FIELDS["dark_level"])
    result = hsidenoise.denoise(raw, sensor=sensor, model="mnf", axes="yxb")
    np.testing.assert_allclose(result[..., :2], signal[..., :2], atol=0.01)
    assert np.array_equal(result[..., 2], raw[..., 2])  # it was not learnt
