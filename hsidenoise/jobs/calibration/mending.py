"""Values for dead detector elements, from the live ones around them, where no model estimates them."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask

REACH = 16  # pixels over which a gap is bridged
Places = tuple[Array, ...]  # rows, columns and bands


def _nearest(cube: CubeArray, at: Places, axis: int, side: int) -> tuple[Array, Array]:
    """The first value that is not NaN on one side of each place, and its distance. NaN if there is none."""
    values, distances = np.full(len(at[0]), np.nan), np.zeros(len(at[0]), int)
    waiting = np.arange(len(values))
    for distance in range(1, cube.shape[2] if axis == 2 else REACH + 1):
        position = at[axis][waiting] + side * distance
        waiting = waiting[(position >= 0) & (position < cube.shape[axis])]
        if not len(waiting):
            break
        found = cube[tuple(each[waiting] + side * distance * (n == axis) for n, each in enumerate(at))]
        values[waiting], distances[waiting] = found, distance
        waiting = waiting[np.isnan(found)]
    return values, distances


def _between(before: Array, back: Array, after: Array, ahead: Array) -> Array:
    """Linear interpolation, or the one side that is known."""
    both = before + (after - before) * back / np.maximum(back + ahead, 1)
    return np.where(np.isnan(both), np.fmax(before, after), both)


def _along(cube: CubeArray, at: Places, axis: int) -> Array:
    return _between(*_nearest(cube, at, axis, -1), *_nearest(cube, at, axis, 1))


def mend(cube: CubeArray, dead: CubeMask, *, is_frame: bool) -> None:
    """Fill in the `dead` values, which hold NaN as all unknown ones do.

    A value is that of the pixels beside it, plus what sets its pixel apart from those in the nearest live
    bands. That follows edges in the picture and features in the spectrum alike.
    """

    def from_neighbours(at: Places) -> Array:
        values = _along(cube, at, 1)
        if is_frame and (rest := np.isnan(values)).any():
            values[rest] = _along(cube, tuple(each[rest] for each in at), 0)
        return values

    at = np.nonzero(dead)
    (before, back), (after, ahead) = _nearest(cube, at, 2, -1), _nearest(cube, at, 2, 1)
    detail = _between(
        before - from_neighbours((*at[:2], at[2] - back)),
        back,
        after - from_neighbours((*at[:2], at[2] + ahead)),
        ahead,
    )
    values = from_neighbours(at) + np.nan_to_num(detail)
    cube[at] = np.where(np.isnan(values), _between(before, back, after, ahead), values)
