"""MPSNR in dB under many kinds of noise, and what a model keeps of the scene. One column a cube."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import light, load, mpsnr, print_header, print_row

import hsidenoise
from hsidenoise import simulate_noise
from hsidenoise.cube import Array

Denoiser = Callable[..., Array]


def any_value(clean: Array) -> Array:
    rng, noisy = np.random.default_rng(0), simulate_noise(clean, gaussian=(0.05, 0.15), clip=False)
    return np.where(rng.random(clean.shape) < 0.1, rng.random(clean.shape), noisy)


def every_column(clean: Array) -> Array:
    offsets = np.random.default_rng(0).normal(0, 0.03, clean.shape[1:])
    return simulate_noise(clean, gaussian=0.02, clip=False) + offsets


NOISES: dict[str, Callable[[Array], Array]] = {
    **{f"case {case}": partial(simulate_noise, case=case) for case in (1, 5, 8)},
    "light": light,
    "impulses of any value": any_value,
    "stripes and dead lines": partial(
        simulate_noise, gaussian=0.05, impulse=0.05, stripes=0.3, dead_lines=0.3, clip=False
    ),
    "an offset in every column": every_column,
    "photon noise": lambda clean: np.random.default_rng(0).poisson(100 * clean) / 100,
    "no added noise": lambda clean: clean,
}


def few_bands(clean: Array, denoise: Denoiser) -> float:
    clean = clean[..., np.linspace(0, clean.shape[2] - 1, 8).astype(int)]
    return mpsnr(clean, denoise(simulate_noise(clean, case=1)))


def dark_scene(clean: Array, denoise: Denoiser) -> float:
    dark, bright = 0.04 * clean, np.random.default_rng(0).random(clean.shape[:2]) < 0.002
    dark[bright] = 0.3 + 0.7 * clean[bright]
    return mpsnr(dark, denoise(simulate_noise(dark, case=1)))


def rare_target(clean: Array, denoise: Denoiser) -> str:
    rows, columns, bands = clean.shape
    feature, planted, at = (
        0.15 * np.exp(-(((np.arange(bands) - bands / 2) / 4) ** 2) / 2),
        clean.copy(),
        (rows // 3, columns // 3),
    )
    planted[at] += feature
    return f"{(denoise(light(planted)) - clean)[at] @ feature / (feature @ feature):.0%}"


def missing_data(clean: Array, denoise: Denoiser) -> float:
    row, column = np.indices(clean.shape[:2])
    gaps = np.where(row / len(row) + column / row.shape[1] < 0.4**0.5, np.nan, 0)[..., None] + 0 * clean
    gaps[..., [clean.shape[2] // 4, clean.shape[2] // 2, clean.shape[2] // 2 + 1]] = np.nan
    noisy = simulate_noise(clean, case=1)
    return mpsnr(clean, denoise(noisy + gaps)) - mpsnr(clean, denoise(noisy) + gaps)


def tiled(clean: Array, denoise: Denoiser) -> float:
    noisy, edge = simulate_noise(clean, case=1), max(clean.shape[:2])
    return mpsnr(clean, denoise(noisy, tile=edge * 5 // 8)) - mpsnr(clean, denoise(noisy, tile=edge))


CHECKS: dict[str, Callable[[Array, Denoiser], object]] = {
    "case 1, 8 bands": few_bands,
    "case 1, dark scene": dark_scene,
    "one-pixel target kept": rare_target,
    "change with missing data": missing_data,
    "change with tiles": tiled,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", type=Path, nargs="+")
    parser.add_argument("--model", default="auto")
    options = parser.parse_args()
    cubes, denoise = [load(path) for path in options.cubes], partial(hsidenoise.denoise, model=options.model)
    print_header(f"`{options.model}`", *(path.stem for path in options.cubes))
    for name, degrade in NOISES.items():
        print_row(name, *(mpsnr(clean, denoise(degrade(clean))) for clean in cubes))
    for name, check in CHECKS.items():
        print_row(name, *(check(clean, denoise) for clean in cubes))


if __name__ == "__main__":
    main()
