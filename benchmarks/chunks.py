"""Time reading compressed cubes as `denoise` does, against the same cube uncompressed.

python benchmarks/chunks.py sample_data/clean.tif [--shape 1280,1242,285]

A run reads a scene three times: by windows to survey it, by tiles, and by windows to write it. The floor is
the time for the uncompressed file, plus that of unpacking every chunk once.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio
from common import load, mirrored, print_header, print_row

from hsidenoise.cube import Array, Shape
from hsidenoise.io import open_cube, windows

TILE, OVERLAP = 256, 16


def write_hdf5(path: Path, cube: Array, chunks: Shape | None) -> None:
    storage = {"chunks": chunks, "compression": "gzip", "compression_opts": 1} if chunks else {}
    with h5py.File(path, "w") as file:
        file.create_dataset("cube", data=cube, **storage).attrs["axes"] = "yxb"


def write_tiff(path: Path, cube: Array, **storage: Any) -> None:
    rows, columns, bands = cube.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, bands, dtype=cube.dtype, bigtiff="yes", **storage
    ) as file:
        file.write(cube.transpose(2, 0, 1))


def unpack_once(path: Path) -> tuple[float, float]:
    start = time.perf_counter()
    with h5py.File(path) if path.suffix == ".h5" else rasterio.open(path) as file:
        file["cube"][()] if path.suffix == ".h5" else file.read()
    return time.perf_counter() - start, 0


def three_passes(path: Path) -> tuple[float, float]:
    """The seconds, and the peak resident megabytes."""
    start = time.perf_counter()
    with open_cube(path) as source:
        down, across = (
            [slice(at, min(at + TILE, length)) for at in range(0, length - OVERLAP, TILE - OVERLAP)]
            for length in source.shape[:2]
        )
        for window in [*windows(source), *((y, x) for y in down for x in across), *windows(source)]:
            source.read(window)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cube", type=Path)
    parser.add_argument("--shape", default="1280,1242,285")
    options = parser.parse_args()
    rows, columns, bands = map(int, options.shape.split(","))
    context = multiprocessing.get_context("forkserver")

    def apart(measure: Callable[[Path], tuple[float, float]], path: Path) -> tuple[float, float]:
        with context.Pool(1) as pool:
            return pool.apply(measure, (path,))

    context.Pool(1).terminate()  # starts the server now, since a child inherits its parent's peak memory
    cube = mirrored((10_000 * load(options.cube)).astype(np.int16), (rows, columns, bands))
    rng = np.random.default_rng(0)
    for row in cube:  # mirrored values would compress better than real ones
        row += rng.integers(0, 50, row.shape, np.int16)
    third = -(-rows // 3), -(-columns // 3), -(-bands // 3)
    packed = partial(write_tiff, compress="deflate", zlevel=1)
    layouts: dict[str, dict[str, Callable[[Path, Array], None]]] = {
        ".h5": {
            "HDF5, uncompressed": partial(write_hdf5, chunks=None),
            "HDF5, 27 chunks": partial(write_hdf5, chunks=third),
            "HDF5, a band a chunk": partial(write_hdf5, chunks=(rows, columns, 1)),
        },
        ".tif": {
            "TIFF, uncompressed": partial(write_tiff, interleave="pixel"),
            "TIFF, a row a strip": partial(packed, interleave="pixel"),
            "TIFF, a band a strip": partial(packed, interleave="band", blockysize=rows),
            "TIFF, tiles of 256": partial(packed, interleave="pixel", tiled=True),
        },
    }
    print_header("layout", "seconds", "over uncompressed", "over the floor", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for suffix, writers in layouts.items():
            path, plain = Path(folder, f"cube{suffix}"), None
            for name, write in writers.items():
                write(path, cube)
                seconds, peak = apart(three_passes, path)
                floor = seconds if plain is None else plain + apart(unpack_once, path)[0]
                plain = plain or seconds
                print_row(name, seconds, seconds / plain, seconds / floor, round(peak))
                path.unlink()


warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
if __name__ == "__main__":
    main()
