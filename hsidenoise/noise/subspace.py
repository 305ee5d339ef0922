"""The spectral subspace of a cube whose bands each hold noise of a known level."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.linalg

from hsidenoise.cube import Array
from hsidenoise.threads import Pool, blocks

MAX_RANK = 48
STRONG = 2.0  # noise variances above the edge; weaker directions are found better in local sums
SCENE = 5  # times the median singular value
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

    @property
    def gains(self) -> Array:
        """The Wiener factor of each direction."""
        return np.maximum(1 - 1 / self.variances, 0)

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


def _covariance(cube: Array, centre: Array, present: Array, edge: int, pool: Pool) -> tuple[Array, float]:
    """The covariance of sums over `edge` × `edge` pixels, at white noise's level, and their count."""
    rows, columns, bands = cube.shape

    def product(run: slice) -> Array:
        block = (cube[run] - centre[run]) * present[run, :, None]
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


def _above(covariance: Array, floor: float, beside: Array) -> Array:
    """The eigenvectors above `floor`, strongest first, once the directions `beside` are taken out."""
    covariance = covariance - beside @ (beside.T @ covariance)
    covariance -= covariance @ beside @ beside.T
    size = len(covariance)
    try:
        values, vectors = scipy.linalg.eigh(covariance, subset_by_index=(max(0, size - MAX_RANK), size - 1))
    except np.linalg.LinAlgError:  # the fast routine gives up on some repeated eigenvalues
        values, vectors = np.linalg.eigh(covariance)
    return vectors[:, values > floor][:, ::-1]


def line_centres(cube: Array, present: Array, along: int | None) -> Array:
    """The mean spectrum, or that of each line that runs along an axis. It broadcasts to the cube."""
    kept = {None: "", 0: "j", 1: "i"}[along]
    counts = np.maximum(np.einsum(f"ij->{kept}", weights := present.astype(np.float32)), 1)
    means = np.einsum(f"ij,ijk->{kept}k", weights, cube, optimize=True) / counts[..., None]
    if along is not None:  # an empty line would stand out
        means[~present.any(along)] = line_centres(cube, present, None)
    return means[:, None] if along == 1 else means


def _striped_centres(
    cube: Array, sigma: Array, present: Array, mean: Array, along: int, offsets: Array
) -> Array:
    """The lines' means without their few strong patterns, which are scene."""
    centres, scale = line_centres(cube, present, along), np.hypot(offsets.std(0), 0.2 * sigma)
    means = (centres - mean).reshape(offsets.shape) / scale
    _, values, patterns = np.linalg.svd(means + offsets / scale, full_matrices=False)
    patterns = patterns[values > SCENE * np.median(values)]
    return centres - (means @ patterns.T @ patterns * scale).reshape(centres.shape).astype(np.float32)


def find_subspace(
    cube: Array,
    sigma: Array,
    present: Array,
    repeats: float,
    pool: Pool,
    *,
    smooth: bool,
    striped: tuple[int, Array] | None,
) -> Subspace:
    """The eigenvectors of Σ^-½·C·Σ^-½ whose eigenvalues exceed `noise_edge`, with Σ = diag(`sigma`²).

    C is the bands × bands covariance of `cube` over the `present` pixels, `repeats` of which count as one
    independent one. This is HySime's subspace (Bioucas-Dias and Nascimento 2008) with the rank rule of
    random matrix theory.

    `striped` is an axis along which all lines have offsets, and those found so far. What is left of them
    in the lines' means would pass for signal.
    """
    bands, whiten = cube.shape[2], np.outer(sigma, sigma)
    mean = line_centres(cube, present, None)
    centre = np.broadcast_to(
        mean if striped is None else _striped_centres(cube, sigma, present, mean, *striped), cube.shape
    )
    plain, count = _covariance(cube, centre, present, 1, pool)
    plain /= whiten
    edge = noise_edge(bands, count / repeats)
    basis = _above(plain, edge + STRONG * smooth, np.zeros((bands, 0)))
    if smooth and basis.shape[1] < MAX_RANK:
        coarse, coarse_count = _covariance(cube, centre, present, COARSE, pool)
        for covariance, floor in ((coarse / whiten, noise_edge(bands, coarse_count)), (plain, edge)):
            basis = np.hstack([basis, _above(covariance, floor, basis)])
    basis = basis[:, :MAX_RANK]
    return Subspace(mean, basis, np.einsum("bk,bk->k", basis, plain @ basis), sigma)
