"""A microscope's mosaic, whose references are one tile: a spectrum for each element of a square detector."""

import numpy as np

from hsidenoise.cube import Array, Image, Shape, Window, extent
from hsidenoise.errors import warn
from hsidenoise.io import Reader, Wrapper, windows
from hsidenoise.jobs.calibration.levels import brightness, median

MIN_EDGE, MAX_TILES = 8, 16  # of a tile, in pixels; and the tiles that are looked at
EVIDENCE = 4  # standard errors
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


def _row_steps(cube: Reader, top: int, left: int, tile: Reader) -> Image:
    """The relative change in brightness from row to row, in a tile with this corner."""
    light = np.empty(tile.shape[:2])
    for rows, columns in windows(tile):
        there = slice(top + rows.start, top + rows.stop), slice(left + columns.start, left + columns.stop)
        light[rows, columns] = brightness(cube, there)
    return np.diff(np.log(np.where(light > 0, light, np.nan)), axis=0)


def is_one_tile(white: Reader, capture: Reader) -> bool:
    """Whether the white's own pattern shows in each tile of the capture, as a line camera's scan would not.

    The capture's steps are regressed on the white's, and the slope must be nearer to 1 than to 0.
    """
    (edge, width, bands), (rows, columns, count) = white.shape, capture.shape
    if (
        edge != width
        or edge < MIN_EDGE
        or bands != count
        or rows % edge
        or columns % edge
        or rows * columns == edge**2
    ):
        return False
    corners = [(top * edge, left * edge) for top, left in np.ndindex(rows // edge, columns // edge)]
    seen = median(
        np.array([_row_steps(capture, *each, white) for each in corners[:: -(-len(corners) // MAX_TILES)]])
    )
    own = _row_steps(white, 0, 0, white)
    known = ~np.isnan(seen + own)
    seen, own = seen[known], own[known]
    if not own.any():
        return False
    slope = float(seen @ own / (own @ own))
    error = float(np.std(seen - slope * own) / np.linalg.norm(own))
    if slope > max(0.5, EVIDENCE * error):
        warn(
            f"{capture.name} is read as a mosaic of {len(corners)} tiles, with {white.name} repeated in each."
        )
        return True
    if columns == edge and own.std() > MIN_PATTERN and slope + 2 * error > 1:
        warn(
            f"{white.name} is read as a line camera's scan. If it is one tile of the mosaic {capture.name}, "
            "repeat it to the mosaic's size."
        )
    return False
