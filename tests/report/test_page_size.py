"""The page of a denoising run stays small, and reads little, whatever the scene."""

import json
import re

import numpy as np
from made_up_runs import cubes, write_page

from hsidenoise import Metadata
from hsidenoise.io import ArrayCube
from hsidenoise.report.review import bands


def parts_of(path):
    return json.loads(re.search('id="excerpt">(.*?)</script>', path.read_text("utf-8"))[1])["parts"]


def test_a_flight_line_that_will_not_compress_fits_and_is_streamed(monkeypatch):
    shape, read, counts = (1100, 100, 40), ArrayCube.read, {}

    def counting(self, window):
        values = read(self, window)
        counts[self.name] = counts.get(self.name, 0) + values.size
        assert values.size < np.prod(shape) / 2
        return values

    monkeypatch.setattr(ArrayCube, "read", counting)
    rng = np.random.default_rng(0)
    path = write_page(*(np.exp(30 * rng.random(shape, np.float32)) for _ in range(3)))
    assert path.stat().st_size < 15e6
    assert {name: count / np.prod(shape) for name, count in counts.items()} == {
        "in.tif": 2,
        "out.tif": 1,
        "the array": 1,
    }
    overview = parts_of(path)["overview"]
    assert overview["columns"]["count"] == 100  # so that no striped column is skipped
    assert f"The slider has {len(overview['bands'])} of the 40 bands" in path.read_text("utf-8")


def test_of_too_many_bands_the_flagged_ones_are_held(monkeypatch):
    monkeypatch.setattr(bands, "MAX_BANDS", 50)
    meta = Metadata(band_names=("n" * 100_000,) * 900)
    path = write_page(*cubes((4, 4, 900)), meta, lossy=(333,), rows={333: {"scene_in_residual": 0.5}})
    held = parts_of(path)["overview"]["bands"]
    assert len(held) == 50 and {0, 333, 899} <= set(held)
    assert "hold 50 of the 900 bands" in path.read_text("utf-8")
    assert path.stat().st_size < 1e6


def test_a_patch_of_data_in_a_sea_of_nodata_is_held_whole():
    source, result, _ = cubes((40, 30, 2), dtype="int16")
    around = ((1200, 260), (700, 70), (0, 0))
    source, result = (np.pad(each, around, constant_values=-9999) for each in (source, result))
    (overview,) = parts_of(write_page(source, result, None, Metadata(nodata=-9999))).values()
    assert overview["rows"] == {"start": 1200, "step": 1, "count": 40}
    assert overview["columns"] == {"start": 700, "step": 1, "count": 30}
