"""A microscope's mosaic, whose references are one tile: a spectrum for each element of the detector."""

import math

import numpy as np

from hsidenoise.cube import Array, Image, Shape, Window, extent
from hsidenoise.errors import warn
from hsidenoise.io import Reader, Wrapper, windows
from hsidenoise.jobs.calibration.levels import brightness, median

MIN_EDGE, MAX_TILES = 8, 16  # of a tile, in pixels; and the tiles that are looked at
EVIDENCE, MAX_SLOPE = 4, 2  # standard errors; and the slope past which the likeness is chance
MIN_PATTERN = 0.01  # the step from row to row, as a share of the light, under which a tile is like a scan


class Repeated(Wrapper):
    """One tile, repeated to fill `shape`."""

    def __init__(self, tile: Reader, shape: Shape) -> None:
        super().__init__(tile)
        self.shape = shape

    def _parts(self, window: Window) -> tuple[Window, tuple[Array, ...]]:
        """The part of the tile that `window` needs, and the index that repeats it."""
        down, across = (
            np.arange(each.start, each.stop) % n for each, n in zip(window, self.source.shape, strict=False)
        )
        rows, columns = (slice(int(each.min()), int(each.max()) + 1) for each in (down, across))
        return (rows, columns), np.ix_(down - rows.start, across - columns.start)

    def read(self, window: Window) -> Array:
        part, index = self._parts(window)
        return self.source.read(part)[index]

    def mask(self, window: Window) -> Array | None:
        part, index = self._parts(window)
        mask = self.source.mask(part)
        return None if mask is None else np.broadcast_to(mask, (*extent(part), mask.shape[2]))[index]


def _row_steps(cube: Reader, top: int, left: int, tile: Reader, *, is_white: bool) -> Image:
    """The change in brightness from row to row, in a tile with this corner. A white's is relative."""
    light = np.empty(tile.shape[:2])
    for rows, columns in windows(tile):
        there = slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)
        light[rows, columns] = brightness(cube, there)
    return np.diff(np.log(np.where(light > 0, light, np.nan)) if is_white else light, axis=0)


def is_one_tile(reference: Reader, capture: Reader, *, is_white: bool) -> bool:
    """Whether the reference's pattern shows in each tile of the capture, as a line camera's scan would not.

    The capture's steps are regressed on the reference's, and the slope must be nearer to 1 than to 0.
    """
    (height, width, bands), (rows, columns, count) = reference.shape, capture.shape
    is_multiple = not (rows % height or columns % width) and rows * columns > height * width
    if min(height, width) < MIN_EDGE or bands != count or not is_multiple:
        return False
    corners = [(top * height, left * width) for top, left in np.ndindex(rows // height, columns // width)]
    some = corners[:: math.ceil(len(corners) / MAX_TILES)]
    seen = median(np.array([_row_steps(capture, *each, reference, is_white=is_white) for each in some]))
    own = _row_steps(reference, 0, 0, reference, is_white=is_white)
    known = ~np.isnan(seen + own)
    seen, own = seen[known], own[known]
    if not own.any():
        return False
    slope = float(seen @ own / (own @ own))
    error = float(np.std(seen - slope * own) / np.linalg.norm(own))
    if max(0.5, EVIDENCE * error) < slope < MAX_SLOPE:
        warn(
            f"{capture.name} is read as a mosaic of {len(corners)} tiles, "
            f"with {reference.name} repeated in each."
        )
        return True
    if is_white and columns == width == height and own.std() > MIN_PATTERN and slope + 2 * error > 1:
        warn(
            f"{reference.name} is read as a line camera's scan. If it is one tile of the mosaic "
            f"{capture.name}, repeat it to the mosaic's size."
        )
    return False
