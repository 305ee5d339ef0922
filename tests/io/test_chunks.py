"""A compressed chunk is unpacked about once, however windows and tiles cut it."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from inputs import raster

from hsidenoise import HsiWarning
from hsidenoise.io import chunks, open_cube, windows

DATA = np.random.default_rng(0).integers(0, 999, (96, 80, 20), "int16")
TILES = [
    (slice(y, min(y + 30, 96)), slice(x, min(x + 30, 80))) for y in range(0, 96, 24) for x in range(0, 80, 24)
]


@pytest.fixture
def unpacked(monkeypatch):
    """How many values the libraries had to unpack, for each read that they were asked for."""
    counts, start = [], chunks.ChunkCache.__init__

    def counting(self, name, shape, dtype, chunk, load):
        def counted(window, bands):
            touched = [
                len({i // edge for i in range(s.start, s.stop)}) * min(edge, n)
                for s, edge, n in zip((*window, bands), chunk, shape, strict=True)
            ]
            counts.append(np.prod(touched))
            return load(window, bands)

        start(self, name, shape, dtype, chunk, counted)

    monkeypatch.setattr(chunks.ChunkCache, "__init__", counting)
    for name in ("WINDOW_VALUES", "MIN_PIECE_VALUES", "SPILL_BYTES"):
        monkeypatch.setattr(chunks, name, 4000)
    return counts


def hdf5(chunk, data=DATA, name="a.h5", **others):
    with h5py.File(name, "w") as file:
        file.create_dataset("cube", data=data, chunks=chunk, compression="gzip").attrs["axes"] = "yxb"
        file.update(others)
    return name


SOURCES = {
    "large chunks": lambda: hdf5((48, 40, 5)),
    "a band a chunk": lambda: hdf5((96, 80, 1)),
    "a matrix": lambda: hdf5((2, 3840), DATA.reshape(-1, 20).T, nRow=96, nCol=80),
    "one strip": lambda: raster("a.tif", DATA, compress="deflate", blockysize=96, interleave="band"),
    "tiles": lambda: raster("a.tif", DATA, compress="lzw", tiled=True, blockxsize=80, blockysize=48),
}


@pytest.mark.parametrize("source", SOURCES)
def test_two_passes_unpack_each_chunk_at_most_twice(source, unpacked):
    with open_cube(Path(SOURCES[source]())) as reader:
        # Random values do not tell in which order a matrix has its pixels.
        expected = reader.read((slice(0, 96), slice(0, 80))) if source == "a matrix" else DATA
        assert np.array_equal(np.sort(expected, None), np.sort(DATA, None))
        unpacked.clear()
        for window in [*windows(reader, budget=4000), *TILES]:
            assert np.array_equal(reader.read(window), expected[window])
    assert DATA.size <= sum(unpacked) <= 2 * DATA.size


def test_a_small_window_unpacks_only_its_own_chunks(unpacked):
    with open_cube(Path(hdf5((48, 40, 5)))) as reader:
        reader.read((slice(2, 9), slice(2, 9)))
    assert sum(unpacked) == DATA.size / 4


def test_without_room_for_a_copy_the_values_are_still_right(unpacked, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    with open_cube(Path(hdf5((48, 40, 5)))) as reader, pytest.warns(HsiWarning, match="TMPDIR"):
        assert all(np.array_equal(reader.read(window), DATA[window]) for window in TILES)
