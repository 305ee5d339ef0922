"""Cutting a scene into overlapping tiles, and the weights that blend them."""

import math
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, Window

OVERLAP = 16
MIN_EDGE = 32
STRIP_PIXELS = 36_000
USUAL_THREADS = (2, 4)
# Larger tiles are no better, and the tensor models' time per pixel grows with the edge.
BEST_PIXELS = 256 * 256


def _count(length: int, edge: int, overlap: int = OVERLAP) -> int:
    overlap = min(overlap, edge // 4)
    return 1 if edge >= length else math.ceil((length - overlap) / (edge - overlap))


def _spans(length: int, edge: int, overlap: int) -> list[slice]:
    count, edge = _count(length, edge, overlap), min(edge, length)
    starts = [number * (length - edge) // max(1, count - 1) for number in range(count)]
    return [slice(start, start + edge) for start in starts]


def _ramps(spans: list[slice]) -> list[Array]:
    """Weights that rise smoothly across each overlap."""

    def rise(length: int, overlap: int) -> Array:
        return np.sin(np.pi / 2 * np.minimum((np.arange(length) + 0.5) / max(overlap, 0.5), 1)) ** 2

    overlaps = [0, *(a.stop - b.start for a, b in zip(spans, spans[1:], strict=False)), 0]  # noqa: RUF007
    length = spans[0].stop - spans[0].start
    return [rise(length, overlaps[i]) * rise(length, overlaps[i + 1])[::-1] for i in range(len(spans))]


@dataclass(frozen=True)
class Tile:
    number: int
    window: Window
    ramps: tuple[Array, Array]

    def weights(self, part: Window) -> Array:
        """For `part`, an index into the tile."""
        return np.outer(self.ramps[0][part[0]], self.ramps[1][part[1]])

    def overlap(self, other: Window) -> Window | None:
        rows, columns = (
            slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self.window, other, strict=True)
        )
        return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def cut(rows: int, columns: int, edges: tuple[int, int], overlap: int = OVERLAP) -> list[Tile]:
    down, across = _spans(rows, edges[0], overlap), _spans(columns, edges[1], overlap)
    falling, running = _ramps(down), _ramps(across)
    return [
        Tile(i * len(across) + j, (down[i], across[j]), (falling[i], running[j]))
        for i, j in np.ndindex(len(down), len(across))
    ]


def smallest_edges(rows: int, columns: int, tile: int | None) -> tuple[int, int]:
    """Those of a `tile` that the user asked for, or else the least that we would choose."""
    return min(rows, tile or MIN_EDGE), min(columns, tile or MIN_EDGE)


def strip_edges(rows: int, columns: int, max_pixels: int) -> tuple[int, int]:
    """For a model that needs no neighbours: whole rows, which files store together."""
    pixels = min(max_pixels, STRIP_PIXELS)
    width = -(-columns // -(-columns // max(1, pixels // min(rows, MIN_EDGE // 2))))
    return -(-rows // -(-rows // max(1, pixels // width))), width


def best_edges(rows: int, columns: int, max_pixels: int) -> tuple[int, int]:
    """The tile of at most `max_pixels` that repeats the least work."""
    if rows * columns <= min(max_pixels, BEST_PIXELS * 5 // 4):
        return rows, columns
    pixels = min(max_pixels, BEST_PIXELS)

    def tightest(length: int, edge: int) -> int:
        count = _count(length, edge)
        return min(edge, math.ceil((length + (count - 1) * OVERLAP) / count))

    def work(edges: tuple[int, int]) -> float:
        # Long, thin tiles hold fewer patches that resemble each other.
        thinness = (max(edges) / min(edges)) ** 0.05
        count = _count(rows, edges[0]) * _count(columns, edges[1])
        # The tiles must not depend on the threads, but their count can suit the usual numbers of them.
        rounds = np.mean([-(-count // threads) * threads for threads in USUAL_THREADS])
        return float(rounds * math.prod(edges) * thinness)

    heights = {
        tightest(rows, edge) for edge in range(min(rows, MIN_EDGE), pixels // min(columns, MIN_EDGE) + 1)
    }
    widths = {height: tightest(columns, pixels // height) for height in sorted(heights)}
    narrower = {
        height: tightest(columns, max(width - 1, min(columns, MIN_EDGE))) for height, width in widths.items()
    }
    return min([*widths.items(), *narrower.items()], key=work)
