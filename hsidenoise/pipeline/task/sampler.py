"""Bounded samples of a scene, prepared like its tiles, from which a model learns what the tiles share."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand, Window
from hsidenoise.io import Reader
from hsidenoise.models import Sample
from hsidenoise.noise import Bound, Stripes, fill_gaps, noise_bound
from hsidenoise.pipeline.task.job import Job
from hsidenoise.pipeline.task.prepare import prepare
from hsidenoise.pipeline.task.scaling import Scaling
from hsidenoise.pipeline.values import Block
from hsidenoise.threads import blocks

SQUARES_A_SIDE, SQUARE_EDGE = 3, 44
MAX_WHOLE_PIXELS = 25_000  # a scene that is hardly larger than its mosaic would be is taken whole
PIECE_PIXELS = 16  # of a line, that are sampled in a row
STRIP_OVERLAP, CLOSE = 8, 8


@dataclass(frozen=True, kw_only=True)
class SceneSampler:
    """A `Sampler`."""

    source: Reader
    live: BandMask
    job: Job
    places: tuple[tuple[int, int], ...]  # of valid pixels, spread over the scene
    tile_edges: tuple[int, int]
    pixels: int  # the most that a sample may have, so that it fits into memory
    correct: Callable[[CubeArray, slice, BandMask], CubeArray]  # as `Scene.correct`
    check: Callable[[], None] = lambda: None  # raises once the run cannot go on
    lock: threading.Lock = field(default_factory=threading.Lock)  # threads may sample side by side

    @property
    def size(self) -> tuple[int, int]:
        return self.source.shape[:2]

    @property
    def stripes(self) -> Stripes:
        return self.job.settings.lines_to_remove

    @property
    def zero(self) -> PerBand:
        return self.job.zero

    def _read(self, window: Window) -> tuple[CubeArray, CubeMask]:
        self.check()
        with self.lock:
            block = Block.read(self.source, window)
        values, missing = block.in_bands(self.live)
        return self.correct(values, window[1], self.live), missing

    def _narrowed(self, bands: BandMask) -> "SceneSampler":
        """To some of its bands, which spares preparing the others."""
        job, live = self.job, self.live.copy()
        live[live], scaling = bands, Scaling(job.scaling.low[bands], job.scaling.span[bands])
        fill = None if job.fill is None or np.isnan(job.fill[bands]).all() else job.fill[bands]
        return replace(self, live=live, job=replace(job, scaling=scaling, zero=job.zero[bands], fill=fill))

    def parts(self) -> Iterator[Sample]:
        (rows, columns), (height, width) = self.size, self.tile_edges
        every = np.ones(int(self.live.sum()), bool)
        for top, left in itertools.product(range(0, rows, height), range(0, columns, width)):
            window = slice(top, min(top + height + 1, rows)), slice(left, min(left + width + 1, columns))
            if part := prepare(self.job, *self._read(window), every):
                own = np.logical_and.outer(part.lines[0] < height, part.lines[1] < width)
                yield Sample(part.cube, part.gaps, every, own=own)

    def _pieces(self, starts: Array, across: slice, axis: int) -> Iterator[tuple[CubeArray, ...]]:
        """Of the lines `across`, from each of `starts`. Those that lie close are read in one go."""
        step = int(starts[1] - starts[0]) if len(starts) > 1 else PIECE_PIXELS
        together = max(1, len(starts) * PIECE_PIXELS // step) if step < CLOSE * PIECE_PIXELS else 1
        for run in blocks(len(starts), 1, together):
            spans = slice(starts[run][0], starts[run][-1] + PIECE_PIXELS), across
            wanted = (starts[run, None] - starts[run][0] + np.arange(PIECE_PIXELS)).ravel()
            index = (slice(None),) * axis + (wanted,)
            yield tuple(each[index] for each in self._read((spans[axis], spans[1 - axis])))

    def squares(self, count: int, edge: int) -> Iterator[Sample]:
        every = np.ones(int(self.live.sum()), bool)
        for number in (
            np.unique(np.linspace(0, len(self.places) - 1, count).astype(int)) if self.places else ()
        ):
            starts = (
                min(max(at - edge // 2, 0), max(n - edge, 0))
                for at, n in zip(self.places[number], self.size, strict=True)
            )
            down, across = (
                slice(start, min(start + edge, n)) for start, n in zip(starts, self.size, strict=True)
            )
            if part := prepare(self.job, *self._read((down, across)), every):
                yield Sample(part.cube, part.gaps, every)

    def mosaic(self) -> Sample | None:
        return self._mosaic

    @cached_property
    def bound(self) -> Bound | None:
        return noise_bound(self._mosaic.cube, self._mosaic.missing) if self._mosaic else None

    @cached_property
    def _mosaic(self) -> Sample | None:
        is_small = math.prod(self.size) <= min(self.pixels, MAX_WHOLE_PIXELS)
        sample = next(replace(self, tile_edges=self.size).parts(), None) if is_small else self._side_by_side()
        if not sample or not (varies := sample.cube.min(0).min(0) < sample.cube.max(0).max(0)).any():
            return None
        return Sample(sample.cube.compress(varies, 2), sample.missing.compress(varies, 2), varies)

    def _side_by_side(self) -> Sample | None:
        side = min(SQUARES_A_SIDE, max(1, math.isqrt(self.pixels) // (SQUARE_EDGE + 1)))
        step, bands = SQUARE_EDGE + 1, int(self.live.sum())  # a missing line keeps the squares apart
        cube = np.zeros((side * step - 1, side * step - 1, bands), np.float32)
        gaps = np.ones(cube.shape, bool)
        for number, square in enumerate(self.squares(side**2, SQUARE_EDGE)):
            top, left = (step * each for each in divmod(number, side))
            place = slice(top, top + len(square.cube)), slice(left, left + square.cube.shape[1])
            cube[place], gaps[place] = square.cube, square.missing
        if gaps.all():
            return None
        # The lines between the squares repeat their neighbours, which spares most scenes the search for
        # stand-ins.
        between, holes = slice(SQUARE_EDGE, None, step), gaps.copy()
        for each in (cube, holes, cube.swapaxes(0, 1), holes.swapaxes(0, 1)):
            each[between] = each[SQUARE_EDGE - 1 : -1 : step]
        if holes.any():
            fill_gaps(cube, gaps)
        return Sample(cube, gaps, np.ones(bands, bool))

    def strips(self, axis: int, bands: BandMask, pixels: int) -> Iterator[Sample]:
        length, lines = self.size[axis], self.size[1 - axis]
        if length <= self.tile_edges[axis]:
            return  # a tile sees these lines whole
        narrow = self._narrowed(bands)
        pieces = max(1, min(length, pixels) // PIECE_PIXELS)
        starts = np.linspace(0, length - PIECE_PIXELS, pieces).astype(int)
        width = min(lines, max(4 * STRIP_OVERLAP, self.pixels // (pieces * PIECE_PIXELS)))
        count = max(1, math.ceil((lines - STRIP_OVERLAP) / max(width - STRIP_OVERLAP, 1)))
        for first in np.linspace(0, lines - width, count).astype(int):
            read = narrow._pieces(starts, slice(first, first + width), axis)
            values, absent = (np.concatenate(each, axis) for each in zip(*read, strict=True))
            if part := prepare(narrow.job, values, absent, bands[bands]):
                yield Sample(part.cube, part.gaps, bands, int(first), part.line_of[1 - axis])
