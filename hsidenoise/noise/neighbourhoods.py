"""The linear prediction of a value from its neighbourhood in space and along the spectrum.

If the values v of a neighbourhood have the mean m and the precision matrix P, which is the inverse of their
covariance, then the regression of the value i on all the others leaves the error

    eᵢ = (P·(v − m))ᵢ / Pᵢᵢ,   with the variance 1 / Pᵢᵢ

The value has no part in its own prediction, so e is a leave-one-out error (Roger and Arnold 1996).
"""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PixelMask
from hsidenoise.noise.arrays import Places
from hsidenoise.threads import blocks

# Steps down and across. The centre comes first, so that the values to predict lead each vector.
PATCH = np.array([(0, 0), *((i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j)])

ENOUGH_PATCHES = 1000


def mirrored(places: Array, length: int) -> Array:
    """Places along an axis, with those past either end reflected back in."""
    return np.abs(length - 1 - np.abs(length - 1 - np.abs(places))) % length


def whole_neighbourhoods(usable: PixelMask, steps: Array, most: int) -> Places:
    """At `most` pixels, from all over, that are `usable` together with all that lie `steps` away."""
    (rows, columns), (down, across) = usable.shape, np.abs(steps).max(0)
    wide = np.pad(usable, [(down,), (across,)])
    shifted = [wide[down + i :, across + j :][:rows, :columns] for i, j in steps]
    row, column = np.nonzero(np.logical_and.reduce(shifted))
    chosen = np.sort(np.random.default_rng(0).permutation(len(row))[:most])
    return row[chosen], column[chosen]


def complete_pixels(missing: CubeMask) -> PixelMask:
    """Those with every band if they give enough patches, since a stand-in repeats its neighbours' noise."""
    if not missing.any():
        return np.ones(missing.shape[:2], bool)
    present, complete = np.asarray(~missing.all(2)), np.asarray(~missing.any(2))
    patches = len(whole_neighbourhoods(complete, PATCH, ENOUGH_PATCHES)[0])
    return complete if patches >= min(present.sum() / 4, ENOUGH_PATCHES) else present


def neighbourhoods(cube: Array, at: Places, steps: Array) -> Array:
    """Pixels × steps × bands."""
    row, column = (mirrored(at[axis][:, None] + steps[:, axis], cube.shape[axis]) for axis in (0, 1))
    return cube[row, column]


def precision_of(covariance: Array) -> Array:
    """The inverse, with a ridge that is just enough for bands that are constant or free of noise."""
    return np.linalg.inv(covariance + np.diag(1e-12 * np.diag(covariance) + 1e-14))


def fill_from_neighbourhoods(cube: CubeArray, unknown: Array, sample: Places) -> tuple[CubeArray, CubeArray]:
    """`cube` with its `unknown` values predicted from the others, and then each value's prediction.

    The covariance comes from the patches at `sample`. The unknown values u of a patch get their conditional
    mean given the known ones k, which is m − P_uu⁻¹·P_uk·(v_k − m_k).
    """
    bands = cube.shape[2]
    vectors = neighbourhoods(cube, sample, PATCH).reshape(len(sample[0]), -1).astype(float)
    mean = vectors.mean(0)
    precision = precision_of(np.cov(vectors.T, bias=True))
    filled, prediction = cube.copy(), np.empty_like(cube)

    at = np.nonzero(unknown.any(2))
    counts = neighbourhoods(unknown.sum(2), at, PATCH).sum(1)
    for count in np.unique(counts):  # patches with as many unknown values are solved together
        alike = np.flatnonzero(counts == count)
        for run in blocks(len(alike), count**2 + len(mean)):
            here = at[0][alike[run]], at[1][alike[run]]
            values, hidden = (
                neighbourhoods(each, here, PATCH).reshape(-1, len(mean)) for each in (cube, unknown)
            )
            places = np.nonzero(hidden)[1].reshape(-1, count)
            pull = ((values - mean) * ~hidden @ precision)[hidden].reshape(-1, count, 1)
            solved = np.linalg.solve(precision[places[:, :, None], places[:, None]], pull)
            values[hidden] = (mean[places] - solved[..., 0]).ravel()
            filled[here] = values[:, :bands]

    weights = (precision[:, :bands] / np.diag(precision)[:bands]).astype(np.float32)
    wide = np.pad(filled - mean[:bands].astype(np.float32), ((1, 1), (1, 1), (0, 0)), "reflect")
    prediction[...] = filled - (np.tile(mean[:bands], len(PATCH)) - mean) @ weights
    for (i, j), part in zip(PATCH, np.split(weights, len(PATCH)), strict=True):
        prediction -= wide[1 + i :, 1 + j :][: len(cube), : cube.shape[1]] @ part
    return filled, prediction
