"""The tensor models at a working sensor's noise: the gain in dB with the rule, and as published."""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
from common import load, mpsnr, print_header, print_row

import hsidenoise
from hsidenoise.cube import Array

SIDE, BANDS, RANK = 64, 60, 8
SIGMAS, IMPULSES = (0.001, 0.003, 0.01), (0, 0.005)


def nearly_clean(cube: Array) -> Array:
    """A crop, projected on its leading principal components, which leaves out most of its own noise."""
    crop = cube[:SIDE, :SIDE, :: -(-cube.shape[2] // BANDS)]
    mean = crop.mean((0, 1))
    axes = np.linalg.svd((crop - mean).reshape(-1, len(mean)), full_matrices=False)[2][:RANK]
    return (crop - mean) @ axes.T @ axes + mean


def gain(clean: Array, sigma: float, impulses: float, model: str, as_published: bool) -> float:
    """Over the cube with its Gaussian noise alone, so removing impulses earns nothing by itself."""
    rng = np.random.default_rng(0)
    plain = clean + sigma * 2 ** rng.uniform(-1, 1, clean.shape[2]) * rng.standard_normal(clean.shape)
    noisy = np.where(rng.random(clean.shape) < impulses, rng.integers(2, size=clean.shape), plain)
    result = hsidenoise.denoise(noisy, model=model, as_published=as_published, axes="rows,columns,bands")
    return mpsnr(clean, result) - mpsnr(clean, plain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", nargs="+", type=Path)
    parser.add_argument("--models", nargs="+", default=["nonmfwtnn", "mfwtnn", "tnn"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hsidenoise.HsiWarning)
    scenes, noises = (
        [nearly_clean(load(each)) for each in arguments.cubes],
        list(itertools.product(IMPULSES, SIGMAS)),
    )
    titles = (f"σ {sigma}{f', {share:.1%} impulses' if share else ''}" for share, sigma in noises)
    print_header("model", *titles)
    for model, as_published in itertools.product(arguments.models, (False, True)):
        gains = (
            np.mean([gain(each, sigma, impulses, model, as_published) for each in scenes])
            for impulses, sigma in noises
        )
        print_row(f"`{model}`{' as published' * as_published}", *(f"{each:+.1f}" for each in gains))


if __name__ == "__main__":
    main()
