"""Tucker approximation by higher-order orthogonal iteration (De Lathauwer et al. 2000)."""

from collections.abc import Sequence

import numpy as np

from hsidenoise.cube import Array


def _times(cube: Array, matrix: Array, axis: int) -> Array:
    """Multiply each fibre along `axis` by `matrix`."""
    if axis == 0:
        return (matrix @ cube.reshape(len(cube), -1)).reshape(-1, *cube.shape[1:])
    return matrix @ cube if axis == 1 else cube @ matrix.T


def mode_powers(cube: Array, axis: int) -> tuple[Array, Array]:
    """The squared singular values of an unfolding, largest first, and their vectors."""
    flat = np.moveaxis(cube, axis, 0).reshape(cube.shape[axis], -1).astype(float)
    powers, vectors = np.linalg.eigh(flat @ flat.T)
    return powers[::-1], vectors[:, ::-1].astype(np.float32)


def first_factors(cube: Array, ranks: Sequence[int]) -> list[Array]:
    return [mode_powers(cube, axis)[1][:, :rank] for axis, rank in enumerate(ranks)]


def improve(cube: Array, factors: list[Array]) -> Array:
    """Refit each of `factors` in place, and return the approximation of `cube` that they give."""
    for axis in range(3):
        core = cube
        for other in (2, 1, 0):
            core = core if other == axis else _times(core, factors[other].T, other)
        factors[axis] = mode_powers(core, axis)[1][:, : factors[axis].shape[1]]
    core = _times(core, factors[2].T, 2)
    for axis, factor in enumerate(factors):
        core = _times(core, factor, axis)
    return core
