"""What is kept of faint features, and how well the uncertainty is calibrated. One column a cube."""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from common import light, load, print_header, print_row

from hsidenoise import denoise, simulate_noise
from hsidenoise.cube import Array

EDGE, SIGMA = 80, 0.02
PATCH_EDGES = (1, 3, 6, 12)
NOISES = {
    "light": light,
    "case 1": partial(simulate_noise, case=1),
    "case 8": partial(simulate_noise, case=8),
    "drift": partial(simulate_noise, gaussian=SIGMA, artefacts=["drift"], clip=False),
}


def features(bands: int) -> list[Array]:
    """Cubes of unit norm: a line, a doublet, a comb and a broad dip, each over four sizes of square."""
    rng, made = np.random.default_rng(0), []
    shapes = [([0], 1.0), ([-2, 2], 1.0), ([-6, -2, 2, 6], 0.7), ([0], bands / 25)]
    for (row, (centres, width)), (column, edge) in product(enumerate(shapes), enumerate(PATCH_EDGES)):
        at = np.arange(bands) - rng.uniform(0.25, 0.75) * bands
        cube, top, left = np.zeros((EDGE, EDGE, bands)), 4 + 20 * row, 4 + 20 * column
        cube[top : top + edge, left : left + edge] = -sum(
            np.exp(-0.5 * ((at - centre) / width) ** 2) for centre in centres
        )
        made.append(cube / np.linalg.norm(cube))
    return made


def kept(clean: Array, z: float, model: str) -> str:
    """The mean share, and the least. z is a feature's norm over σ, which is a matched filter's score."""
    noisy, planted = simulate_noise(clean, gaussian=SIGMA, clip=False), features(clean.shape[2])
    change = denoise(noisy + z * SIGMA * sum(planted), model=model) - denoise(noisy, model=model)
    shares = [np.vdot(change, each) / (z * SIGMA) for each in planted]
    return f"{np.mean(shares):.0%} ({min(shares):.0%})"


def covered(clean: Array, noisy: Array) -> str:
    result, error = denoise(noisy, return_uncertainty=True)
    return f"{np.mean(abs(result - clean) < 1.96 * error):.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", type=Path, nargs="+", help=f"of at least {EDGE}×{EDGE} pixels")
    paths = parser.parse_args().cubes
    cubes = [load(path)[:EDGE, :EDGE] for path in paths]
    print_header("", *(path.stem for path in paths))
    for model, z in (("auto", 8), ("auto", 16), ("auto", 32), ("mnf", 16)):
        print_row(f"`{model}` keeps at z = {z}", *(kept(clean, z, model) for clean in cubes))
    for name, degrade in NOISES.items():
        print_row(
            f"within 1.96 standard errors, {name}", *(covered(clean, degrade(clean)) for clean in cubes)
        )


if __name__ == "__main__":
    main()
