"""Where a scene has data, and so which of its pixels the page shows."""

import math
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, Image, Window, extent, whole
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline import Block

SURVEY_PIXELS = 1_000_000
MAX_EDGE = 1024  # of a picture, in pixels
MIN_ASPECT, MAX_ASPECT = 0.5, 3.0  # width over height; a picture of any other shape is stretched


@dataclass(frozen=True)
class Grid:
    """Evenly spaced pixels of a scene."""

    rows: range
    columns: range

    @classmethod
    def of(cls, window: Window, steps: tuple[int, int] = (1, 1)) -> "Grid":
        return cls(*(range(side.start, side.stop, step) for side, step in zip(window, steps, strict=True)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def true_aspect(self) -> float:
        return len(self.columns) * self.columns.step / (len(self.rows) * self.rows.step)

    @property
    def aspect(self) -> float:
        return min(max(self.true_aspect, MIN_ASPECT), MAX_ASPECT)

    def pixels(self) -> Array:
        """2 × pixels: their rows and columns, row by row."""
        return np.array(np.meshgrid(self.rows, self.columns, indexing="ij")).reshape(2, -1)


def _sides(shape: tuple[int, int], pixels: int, aspect: float = 1) -> tuple[int, int]:
    """The rows and columns of about `pixels` within `shape`, as near to `aspect` as that allows."""
    rows = min(shape[0], max(1, int(math.sqrt(pixels / aspect))))
    columns = min(shape[1], max(1, pixels // rows))
    return min(shape[0], max(1, pixels // columns)), columns


def overview_grid(box: Window, pixels: int) -> Grid:
    shape = extent(box)
    sides = _sides(shape, pixels, Grid.of(box).aspect)
    down, across = (-(-length // min(side, MAX_EDGE)) for length, side in zip(shape, sides, strict=True))
    return Grid.of(box, (down, across))


@dataclass(frozen=True)
class Footprint:
    """`box` bounds the data. `picture` is one band on `grid`, NaN where no live band has a value."""

    box: Window
    grid: Grid
    picture: Image
    seed: tuple[int, int]  # a pixel with data, which the grid may miss

    def lattice(self, count: int) -> Array:
        """2 × at most `count` pixels that have data, evenly spaced."""
        present = ~np.isnan(self.picture)
        step = max(1, math.isqrt(int(present.sum()) // count))
        while True:
            down, across = (min(step, length) // 2 for length in present.shape)
            rows, columns = np.nonzero(present[down::step, across::step])
            if len(rows) <= count:
                break
            step += 1 + step // 16
        if not len(rows):
            return np.array(self.seed)[:, None]
        return np.array(
            [(down + step * rows) * self.grid.rows.step, (across + step * columns) * self.grid.columns.step]
        )

    def crop(self, pixels: int) -> Grid:
        """About `pixels` adjacent ones, where the scene has most data and contrast."""
        sides = [min(side, MAX_EDGE // 4) for side in _sides(extent(self.box), pixels)]
        centre = self._busiest(sides) if not np.isnan(self.picture).all() else self.seed
        starts = (
            min(max(at - side // 2, bounds.start), bounds.stop - side)
            for at, side, bounds in zip(centre, sides, self.box, strict=True)
        )
        return Grid(*(range(start, start + side) for start, side in zip(starts, sides, strict=True)))

    def _busiest(self, sides: list[int]) -> tuple[int, int]:
        steps = self.grid.rows.step, self.grid.columns.step
        rows, columns = np.nonzero(~np.isnan(self.picture))
        values = self.picture[rows, columns].astype(float)
        low, high = np.quantile(values, (0.05, 0.95))
        values = (np.clip(values, low, high) - low) / (high - low or 1)
        rows, columns = rows * steps[0], columns * steps[1]
        cells = np.unique(rows // sides[0] << 32 | columns // sides[1], return_inverse=True)[1]
        count, total, squares = (np.bincount(cells, each) for each in (None, values, values**2))
        spread = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
        best = cells == np.argmax(count * (spread + 0.01))
        return round(rows[best].mean()), round(columns[best].mean())


def find_footprint(source: Reader, live: Array, band: int) -> Footprint:
    """In one pass."""
    shape = source.shape[:2]
    down, across = (-(-n // side) for n, side in zip(shape, _sides(shape, SURVEY_PIXELS), strict=True))
    grid = Grid.of(whole(shape), (down, across))
    picture = np.empty(grid.shape, np.float32)
    in_row, in_column, seed = np.zeros(shape[0], bool), np.zeros(shape[1], bool), None
    for window in windows(source):
        block, (rows, columns) = Block.read(source, window), window
        present = ~block.missing[..., band]
        if not present.all():
            present = np.asarray(~block.missing[..., live].all(2))
        in_row[rows] |= present.any(1)
        in_column[columns] |= present.any(0)
        if seed is None and present.any():
            row, column = np.argwhere(present)[0].tolist()
            seed = rows.start + row, columns.start + column
        values = np.where(present, np.nan_to_num(block.floats(band)).clip(-1e30, 1e30), np.nan)
        part = values[-rows.start % down :: down, -columns.start % across :: across]
        top, left = -(-rows.start // down), -(-columns.start // across)
        picture[top : top + len(part), left : left + part.shape[1]] = part
    rows, columns = (slice(int(e.argmax()), len(e) - int(e[::-1].argmax())) for e in (in_row, in_column))
    return Footprint((rows, columns), grid, picture, seed or (0, 0))
