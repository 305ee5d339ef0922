"""A check that needs no clean reference: how much of what a model removed is signal.

Noise, of any kind that is removed, cannot be foretold from two things that lost signal can:

- The result's leading principal components and their Laplacians, which show what a blur or a shrinkage
  took. A regression on them gives the variance that they explain, as in the method noise of Buades, Coll
  and Morel (2005).
- What was removed from other bands of the diagonal neighbours, which shows what too low a rank left out.
  The positive eigenvalues of that cross-covariance give its variance. Stripes follow one diagonal at most.
"""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, Spectra

MAX_PIXELS, MIN_PIXELS = 2500, 100
COMPONENTS, PAIRS = 4, 12
CLIP = 3.0  # standard deviations, so that impulses do not swamp the rest
NEAR_BANDS = 2  # which may share their noise


def _leading(matrix: Array) -> tuple[Array, Array]:
    """The largest eigenpairs, ascending, by subspace iteration (Halko, Martinsson and Tropp 2011)."""
    basis = np.random.default_rng(0).standard_normal((len(matrix), min(PAIRS, len(matrix))))
    for _ in range(4):
        basis = np.linalg.qr(matrix @ basis)[0]
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values, (basis @ vectors).astype(np.float32)


def _explained(removed: Spectra, result: Spectra, laplacian: Spectra) -> PerBand:
    result = result - result.mean(0)
    # Few enough that no band is foretold by its own noise.
    count = min(COMPONENTS, max(1, result.shape[1] // 6))
    axes = _leading(result.T @ result)[1][:, -count:]
    basis = np.linalg.qr(np.hstack([result @ axes, laplacian @ axes]))[0]
    by_chance = basis.shape[1] + 2 * np.sqrt(2 * basis.shape[1])  # χ²'s mean and two standard deviations
    return np.maximum(np.square(basis.T @ removed).sum(0) - by_chance, 0) / len(removed)


def _shared_with(removed: Spectra, neighbours: Spectra) -> PerBand:
    count, bands = removed.shape
    cross = removed.T @ neighbours / count
    apart = np.abs(np.subtract.outer(np.arange(bands), np.arange(bands))) > NEAR_BANDS
    values, vectors = _leading((cross + cross.T) / 2 * apart)
    by_chance = 2 * np.sqrt(bands / count)  # above the edge of Wigner's semicircle
    return vectors**2 @ np.where(values > by_chance, values, 0)


def scene_in_residual(
    cube: CubeArray, result: CubeArray, missing: CubeMask, reach: int = 1
) -> tuple[PerBand, PerBand]:
    """The variance of `cube` − `result` in each band, and the part of it that is signal.

    Pixels that lie `reach` apart have independent noise.
    """
    present: Array = np.asarray(~missing.all(2)) if missing.any() else np.ones(cube.shape[:2], bool)
    rows, columns = np.maximum(np.subtract(present.shape, 2 * reach), 0)
    around = [
        np.s_[i : i + rows, j : j + columns] for i in (0, reach, 2 * reach) for j in (0, reach, 2 * reach)
    ]
    inner = np.nonzero(np.logical_and.reduce([present[each] for each in around]))
    if len(inner[0]) < MIN_PIXELS:
        return np.zeros(cube.shape[2]), np.zeros(cube.shape[2])
    row, column = (np.asarray(each)[:: len(each) // MAX_PIXELS | 1] + reach for each in inner)

    parts = np.empty((3, len(row), cube.shape[2]), np.float32)
    for part, (i, j) in zip(parts, ((0, 0), (reach, reach), (reach, -reach)), strict=True):
        at = row + i, column + j
        np.subtract(cube[at], result[at], out=part)
        part[missing[at]] = 0
    sizes = np.sort(np.abs(parts[0, ::4].T))  # far quicker than NumPy's quantiles
    sigma = np.maximum(sizes[:, int(0.68 * sizes.shape[1])], 1e-9)
    parts /= sigma
    np.clip(parts, -CLIP, CLIP, out=parts)
    parts -= parts.mean(1, keepdims=True)
    parts /= (spread := np.maximum(parts[0].std(0), 1e-9))
    here, *diagonals = parts
    laplacian = 4 * result[row, column] - sum(
        result[row + i, column + j] for i, j in ((0, 1), (0, -1), (1, 0), (-1, 0))
    )
    shared = np.minimum(*(_shared_with(here, each) for each in diagonals))
    share = np.minimum(np.maximum(_explained(here, result[row, column], laplacian), shared), 1)
    variance = np.square(sigma * spread, dtype=float)
    return variance, share * variance
