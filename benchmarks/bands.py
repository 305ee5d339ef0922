"""How the time of `auto` grows with the number of bands, on a cube whose spectra are interpolated."""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy.ndimage
from common import load, print_header, print_row

import hsidenoise

EDGE, SIGMA, IMPULSES = 48, 0.03, 0.005


def noisy_cube(cube: np.ndarray, bands: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    clean = scipy.ndimage.zoom(cube[:EDGE, :EDGE], (1, 1, bands / cube.shape[2]), order=1)
    noisy, draw = rng.normal(clean, SIGMA), rng.random(clean.shape)
    return np.where(draw < IMPULSES, draw < IMPULSES / 2, noisy).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    parser.add_argument("--bands", type=int, nargs="+", default=[200, 2000, 4000])
    parser.add_argument("--rounds", type=int, default=3, help="in which the cubes take turns")
    options = parser.parse_args()
    cubes = [noisy_cube(load(options.cube), bands) for bands in options.bands]

    def seconds(cube: np.ndarray) -> float:
        start = time.perf_counter()
        hsidenoise.denoise(cube, axes="rows,columns,bands")
        return time.perf_counter() - start

    seconds(cubes[0])  # which loads the libraries
    times = np.median([[seconds(each) for each in cubes] for _ in range(options.rounds)], axis=0)
    print_header("bands", "seconds", "over the first")
    for bands, each in zip(options.bands, times, strict=True):
        print_row(bands, f"{each:.1f}", f"{each / times[0]:.1f}")


if __name__ == "__main__":
    main()
