"""The input, the result and its standard error at chosen pixels and bands, from one pass over each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline import Block
from hsidenoise.report.review.footprint import Grid
from hsidenoise.report.views import ColumnMeans

WINDOW_VALUES = 1 << 19  # few, since three cubes are read side by side
LARGEST = 1e300  # so that differences and sums of values stay finite


@dataclass(frozen=True)
class Choice:
    """Rising `bands`, at the pixels of a grid or at 2 × pixels that are sorted by row."""

    bands: Array
    where: Grid | Array

    def pixels(self) -> Array:
        return self.where.pixels() if isinstance(self.where, Grid) else self.where


@dataclass(frozen=True)
class Values:
    """The arrays are bands × pixels, with NaN for what is missing."""

    choice: Choice
    result: Array
    removed: Array
    error: Array | None
    is_integer: bool

    def narrowed(self, choice: Choice) -> "Values":
        """To some of its bands and pixels."""
        held, wanted = (rows << 32 | columns for rows, columns in (self.choice.pixels(), choice.pixels()))
        at = np.ix_(np.searchsorted(self.choice.bands, choice.bands), np.searchsorted(held, wanted))
        error = None if self.error is None else self.error[at]
        return replace(self, choice=choice, result=self.result[at], removed=self.removed[at], error=error)


@dataclass(frozen=True)
class Cubes:
    source: Reader
    result: Reader
    uncertainty: Reader | None

    def sample(self, choices: Sequence[Choice], box: Window, band: int) -> tuple[list[Values], list[Array]]:
        """Also the mean of each column of `band`, before and after. Nothing outside `box` is needed."""
        dtype = np.result_type(self.source.dtype, self.result.dtype, np.float32)
        inputs, results = ([_Values(each, dtype) for each in choices] for _ in range(2))
        errors = [_Values(each, np.dtype(np.float32)) for each in choices if self.uncertainty]
        means = ColumnMeans(self.source.shape[1]), ColumnMeans(self.source.shape[1])
        for window in _windows_in(self.source, box):
            # The input says what is missing, since the result's format may have no way to.
            before, after = Block.read(self.source, window), Block.read(self.result, window)
            after = replace(after, missing=before.missing | after.missing)
            for block, parts, profile in ((before, inputs, means[0]), (after, results, means[1])):
                profile.add(window[1], block.floats(band).clip(-LARGEST, LARGEST))
                for part in parts:
                    part.add(window, block)
            if self.uncertainty:
                block = Block.read(self.uncertainty, window)
                for part in errors:
                    part.add(window, block)
        is_integer = self.source.dtype.kind != "f" and self.result.dtype.kind != "f"
        samples = []
        for number, choice in enumerate(choices):
            removed, result = inputs[number].values, results[number].values
            with np.errstate(over="ignore"):
                removed -= result
            removed.clip(np.finfo(dtype).min, np.finfo(dtype).max, out=removed)
            error = errors[number].values if errors else None
            samples.append(Values(choice, result, removed, error, is_integer))
        return samples, [each.means() for each in means]


class _Values:
    """One cube's values for one choice, filled window by window."""

    def __init__(self, choice: Choice, dtype: np.dtype) -> None:
        self.bands, (self.rows, self.columns) = choice.bands, choice.pixels()
        self.values = np.full((len(self.bands), len(self.rows)), np.nan, dtype)

    def add(self, window: Window, block: Block) -> None:
        down, across = window
        first, last = np.searchsorted(self.rows, (down.start, down.stop))
        columns = self.columns[first:last]
        inside = first + np.flatnonzero((columns >= across.start) & (columns < across.stop))
        at = self.rows[inside] - down.start, self.columns[inside] - across.start
        values = block.values[at][:, self.bands].astype(self.values.dtype)
        values[block.missing[at][:, self.bands]] = np.nan
        self.values[:, inside] = (values.clip(-LARGEST, LARGEST) if values.itemsize > 4 else values).T


def _windows_in(source: Reader, box: Window) -> list[Window]:
    return [
        window
        for window in windows(source, budget=WINDOW_VALUES)
        if all(a.start < b.stop and b.start < a.stop for a, b in zip(window, box, strict=True))
    ]
