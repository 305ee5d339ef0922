"""Cubes whose bands do not share their detail, and the gain that a run estimates without a reference."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import load, mpsnr, print_header, print_row
from findings import without_own_noise
from scipy import ndimage

import hsidenoise
from hsidenoise.cube import Array

EDGE, SIGMA, MODELS = 80, 0.015, ("mnf", "auto")


def broad(scene: Array, bands: int) -> Array:
    return np.dstack([each.mean(2) for each in np.array_split(scene, bands, 2)])


def shifted(cube: Array, shifts: Array) -> Array:
    return np.dstack([ndimage.shift(cube[..., band], by, mode="mirror") for band, by in enumerate(shifts)])


def repeated(cube: Array) -> Array:
    """Every other band on a grid that is twice as coarse."""
    cube = cube.copy()
    cube[..., ::2] = cube[::2, ::2, ::2].repeat(2, 0).repeat(2, 1)
    return cube


def cases(scene: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each with its name, its truth and its noise."""
    rng = np.random.default_rng(0)
    thermal = ndimage.gaussian_filter(scene[::-1, ::-1].mean(2), 1)
    for name, truth in {
        "3 bands": broad(scene, 3),
        "5 bands, a lens for each": shifted(broad(scene, 5), rng.uniform(-3, 3, (5, 2))),
        "a mosaic of 16 filters": shifted(broad(scene, 16), np.indices((4, 4)).reshape(2, -1).T / 4),
        "30 bands and a thermal one": np.dstack([broad(scene, 30), thermal]),
    }.items():
        yield name, truth, rng.normal(0, SIGMA, truth.shape)
    truth = repeated(broad(scene, 10))
    yield "10 bands, half of them coarser", truth, repeated(rng.normal(0, SIGMA, truth.shape))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", type=Path, nargs="+")
    figures: dict[str, list[list[float]]] = {}
    for path in parser.parse_args().cubes:
        for name, truth, noise in cases(without_own_noise(load(path)[:EDGE, :EDGE])):
            noisy, row = truth + noise, []
            for model in MODELS:
                done = hsidenoise.denoise(noisy, model=model, axes="rows,columns,bands", full_output=True)
                ratios = np.square(done.cube.data - truth).mean((0, 1)) / np.square(noise).mean((0, 1))
                gain = mpsnr(truth, done.cube.data) - mpsnr(truth, noisy)
                row += [gain, np.mean(done.summary.gain_db), np.sqrt(ratios.max())]
            figures.setdefault(name, []).append(row)
    print_header(
        "", *(title for model in MODELS for title in (f"`{model}`, gain", "estimated", "worst band"))
    )
    for name, rows in figures.items():
        is_worst = np.arange(len(rows[0])) % 3 == 2
        print_row(name, *np.where(is_worst, np.max(rows, axis=0), np.mean(rows, axis=0)).tolist())


if __name__ == "__main__":
    main()
