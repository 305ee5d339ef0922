"""The spectral subspace of the signal, by noise-adjusted PCA (Lee, Woodyatt and Berman 1990).

With C the covariance of the bands and Σ that of their noise, the basis vectors are the eigenvectors of
Σ^-½·C·Σ^-½ whose eigenvalues lie above the largest one that noise alone would give.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, Image, PerBand, PixelMask
from hsidenoise.noise.arrays import as_spectra, mean_spectrum, project
from hsidenoise.noise.covariance.whitening import Whitening, noise_edge
from hsidenoise.threads import Pool, blocks

MAX_RANK = 48
MAX_EXACT_BANDS, KRYLOV_STEPS = 512, 4  # with more bands, the whole covariance takes too long to decompose
MAX_SINGLE_POWER = 2e4  # of a band's range over its noise; beyond it, float32 sums would round the noise away
SUM_EDGE = 3  # of the squares of pixels in whose sums faint directions are sought
STRONG = 2.0  # noise variances above the noise's eigenvalues; weaker directions show better in those sums
MIN_SHARED = 0.15  # of a direction's signal, that neighbouring pixels have in common
MAX_KURTOSIS = 10.0  # of noise; a direction with more is that of a few rare pixels, or of impulses


@dataclass(frozen=True)
class Subspace:
    """An orthonormal `basis` among the whitened bands, and the variance along each vector, noise included."""

    mean: PerBand
    basis: Array
    variances: Array
    whitening: Whitening

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def wiener_factors(self) -> Array:
        """The share of signal in each direction's variance."""
        return np.maximum(1 - 1 / self.variances, 0)

    @property
    def loadings(self) -> Array:
        """The basis vectors in the cube's own units, as bands × rank."""
        return self.whitening.undo(self.basis.T).T

    @property
    def projection(self) -> Array:
        """The bands × rank matrix that takes a spectrum, less the mean, to its eigen-images' values."""
        return self.whitening.projection(self.basis)

    def only(self, kept: Array) -> "Subspace":
        return replace(self, basis=self.basis[:, kept], variances=self.variances[kept])

    def clear_rank(self, pixels: int, margin: float = 1) -> int:
        """How many directions, with the mean, hold more signal than a fit to `pixels` adds noise."""
        return 1 + int((self.variances - 1 > margin * (1 + len(self.mean) / pixels)).sum())

    def leverage(self, factors: Array) -> PerBand:
        """The share of each band's noise that stays in an estimate whose images have these Wiener factors."""
        return (self.loadings / self.whitening.sigma[:, None]) ** 2 @ factors


@dataclass(frozen=True)
class _Covariance:
    """Of the whitened sums over `edge` × `edge` pixels, scaled so that white noise has the variance 1."""

    cube: CubeArray
    mean: PerBand
    whitening: Whitening
    weights: Image
    edge: int
    pool: Pool

    @property
    def sums(self) -> float:
        rows, columns = self.weights.shape
        return float((self.weights > 0).mean()) * (rows - self.edge + 1) * (columns - self.edge + 1)

    @property
    def independent_sums(self) -> float:
        """Sums that overlap are correlated, and so count for less."""
        return self.sums / ((2 * self.edge**2 + 1) / (3 * self.edge)) ** 2

    def times(self, vectors: Array | None) -> Array:
        """Its product with `vectors`, or for None the matrix itself."""
        (rows, columns, bands), edge, whitening = self.cube.shape, self.edge, self.whitening
        growth = 1 if whitening.roots is None else np.abs(whitening.roots[1]).sum(1).max()
        dtype = np.float32 if np.mean((growth / whitening.sigma) ** 2) < MAX_SINGLE_POWER else np.float64
        right = None if vectors is None else whitening.projection(vectors).astype(dtype)

        def product(run: slice) -> Array:
            part = slice(run.start, run.stop + edge - 1)
            block = self.cube[part] - self.mean
            block *= np.sqrt(self.weights[part, :, None])
            block = reduce(np.add, (block[i : len(block) - edge + 1 + i] for i in range(edge)))
            block = reduce(np.add, (block[:, i : columns - edge + 1 + i] for i in range(edge)))
            flat: Array = as_spectra(block).astype(dtype, copy=False)
            return (flat.T @ (flat if right is None else flat @ right)).astype(float)

        runs = blocks(rows - edge + 1, columns * bands, 1 << 19)
        # A few products are held at a time, since each may be bands × bands.
        total = sum(sum(self.pool.map(product, runs[each])) for each in blocks(len(runs), 1, 8))
        total = whitening.apply(np.transpose(total)).T / (self.sums * edge**2)
        return whitening.apply(total) if vectors is None else total

    def leading_factor(self) -> Array:
        """Bands × `MAX_RANK` at most: its leading eigenvectors, each times the root of its eigenvalue."""
        bands = len(self.mean)
        if bands <= MAX_EXACT_BANDS:
            space, matrix = None, self.times(None)
        else:  # by block Krylov iteration (Musco and Musco 2015), whose time grows as the bands do
            space, products = np.zeros((bands, 0)), []
            block = np.random.default_rng(0).standard_normal((bands, MAX_RANK))
            for _ in range(KRYLOV_STEPS):
                for _ in range(2):  # one pass leaves rounding errors of the strong directions
                    block = np.linalg.qr(block - space @ (space.T @ block))[0]
                space, block = np.hstack([space, block]), self.times(block)
                products.append(block)
            matrix = space.T @ np.hstack(products)
        size = len(matrix)
        try:
            values, vectors = scipy.linalg.eigh(matrix, subset_by_index=(max(0, size - MAX_RANK), size - 1))
        except np.linalg.LinAlgError:  # the fast routine gives up on some repeated eigenvalues
            values, vectors = np.linalg.eigh(matrix)
        return (vectors if space is None else space @ vectors) * np.sqrt(np.maximum(values, 0))


def _extended(basis: Array, factor: Array, floor: float) -> Array:
    """`basis`, with the further directions in which `factor`·`factor`ᵀ has a variance above `floor`."""
    vectors, roots, _ = np.linalg.svd(factor - basis @ (basis.T @ factor), full_matrices=False)
    return np.hstack([basis, vectors[:, roots**2 > floor]])[:, :MAX_RANK]


def find_subspace(
    cube: CubeArray,
    whitening: Whitening,
    weights: Image,
    pool: Pool,
    *,
    repeats: float,
    margin: float,
    smooth: bool,
) -> tuple[Subspace, Array]:
    """The subspace of `cube`, whose pixels have these `weights`, and its eigen-images.

    `repeats` pixels count as one independent one, and an eigenvalue must exceed the noise's by `margin`.
    With `smooth`, directions are also sought in sums over neighbouring pixels, where a faint but smooth
    signal stands out further. That pays only if the eigen-images are then filtered in space.
    """
    bands, mean = cube.shape[2], mean_spectrum(cube, weights > 0)
    plain = _Covariance(cube, mean, whitening, weights, 1, pool)
    factor, floor = plain.leading_factor(), noise_edge(bands, plain.sums / repeats) + margin
    basis = _extended(np.zeros((bands, 0)), factor, floor + STRONG * smooth)
    if smooth and basis.shape[1] < MAX_RANK:
        summed = replace(plain, edge=SUM_EDGE)
        basis = _extended(basis, summed.leading_factor(), noise_edge(bands, summed.independent_sums) + margin)
        basis = _extended(basis, factor, floor)
    images = project(cube, mean, whitening.projection(basis), pool)
    variances = weights.ravel() @ np.square(as_spectra(images), dtype=float) / plain.sums
    return Subspace(mean, basis, variances, whitening), images


def is_supported(
    subspace: Subspace, images: Array, present: PixelMask, strides: tuple[int, int], *, has_impulses: bool
) -> Array:
    """For each direction, whether many bands or neighbouring pixels bear it out.

    A direction that neither bear out is the noise of a band whose level was put too low. It would then
    explain that noise away for good, which factor analysis knows as a Heywood case.
    """
    # The sum of the fourth powers is 3/bands for a random direction, and 1 for a single band.
    kept = (subspace.basis**4).sum(0) < 6 / len(subspace.mean)
    (down, across), own = strides, images[..., ~kept] * present[..., None]
    pairs = (own[down:], own[:-down]), (own[:, across:], own[:, :-across])
    shared = sum(np.einsum("ijk,ijk->k", *each) for each in pairs) / (2 * present.sum())
    power = np.square(own[present], dtype=float)
    is_rare = np.square(power).mean(0) > MAX_KURTOSIS * power.mean(0) ** 2
    kept[~kept] = (is_rare & (not has_impulses)) | (shared > MIN_SHARED * (subspace.variances[~kept] - 1))
    return kept
