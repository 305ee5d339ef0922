"""The spectral subspace of a cube whose bands each hold noise of a known level."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.threads import Pool, blocks

LARGEST_RANK = 48
STRONG = 2.0  # noise variances above the edge; weaker directions are found better in local sums
COARSE = 3  # the edge of those sums


@dataclass(frozen=True)
class Subspace:
    """Orthonormal directions among the whitened bands, and the variance along each, noise included."""

    mean: Array
    basis: Array
    variances: Array
    sigma: Array  # what the bands were divided by

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def clear_rank(self, pixels: int, margin: float = 1) -> int:
        """How many directions, with the mean, hold more signal than a fit to `pixels` adds noise."""
        return 1 + int((self.variances - 1 > margin * (1 + len(self.mean) / pixels)).sum())

    @property
    def spectra(self) -> Array:
        """The directions in the cube's own units."""
        return self.basis * self.sigma[:, None]


def noise_edge(bands: int, pixels: float) -> float:
    """Just above the largest eigenvalue that unit white noise gives (Marchenko and Pastur)."""
    return (1 + np.sqrt((bands + 2 * bands ** (1 / 3)) / max(pixels, 1))) ** 2


def _covariance(cube: Array, mean: Array, present: Array, edge: int, pool: Pool) -> tuple[Array, float]:
    """The covariance of sums over `edge` × `edge` pixels, at white noise's level, and their count."""
    rows, columns, bands = cube.shape

    def product(run: slice) -> Array:
        block = (cube[run] - mean) * present[run, :, None]
        if edge > 1:
            block = reduce(np.add, (block[i : len(block) - edge + 1 + i] for i in range(edge)))
            block = reduce(np.add, (block[:, i : columns - edge + 1 + i] for i in range(edge)))
        flat = block.reshape(-1, bands).astype(np.float64)
        return flat.T @ flat

    runs = [
        slice(run.start, run.stop + edge - 1) for run in blocks(rows - edge + 1, columns * bands, 1 << 19)
    ]
    total = np.zeros((bands, bands))
    for start in range(0, len(runs), 8):  # a few at a time: each product is bands × bands
        total += sum(pool.map(product, runs[start : start + 8]))
    count = float(present.mean()) * (rows - edge + 1) * (columns - edge + 1)
    overlap = (2 * edge**2 + 1) / (3 * edge)  # the sum of squared correlations between sliding sums
    return total / (count * edge**2), count / overlap**2


def _above(covariance: Array, floor: float) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > floor
    return values[kept][::-1], vectors[:, kept][:, ::-1]


def find_subspace(
    cube: Array, sigma: Array, present: Array, repeats: float, pool: Pool, *, smooth: bool
) -> Subspace:
    """Keep the directions that stand out of the noise. `repeats` pixels count as one independent one."""
    bands = cube.shape[2]
    mean = (present.ravel().astype(np.float32) @ cube.reshape(-1, bands)) / np.float32(present.sum())
    whiten = np.outer(sigma, sigma)
    plain, count = _covariance(cube, mean, present, 1, pool)
    plain /= whiten
    edge = noise_edge(bands, count / repeats)
    values, basis = _above(plain, edge)
    if smooth:
        basis = basis[:, values > edge + STRONG]
        coarse, coarse_count = _covariance(cube, mean, present, COARSE, pool)
        for covariance, floor in ((coarse / whiten, noise_edge(bands, coarse_count)), (plain, edge)):
            rest = np.eye(bands) - basis @ basis.T
            basis = np.hstack([basis, _above(rest @ covariance @ rest, floor)[1]])
    basis = basis[:, :LARGEST_RANK]
    return Subspace(mean, basis, np.einsum("bk,bk->k", basis, plain @ basis), sigma)
