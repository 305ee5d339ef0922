"""How much memory a run may use, and how large a tile fits into it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hsidenoise import cgroups
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.io import Reader
from hsidenoise.wording import option, shape_text, size_text

if TYPE_CHECKING:
    from hsidenoise.pipeline.settings import Settings

# Python with NumPy, SciPy, GDAL and HDF5 loaded, their caches, and the windows of reading and writing.
BASE_BYTES = 280_000_000
# What each thread past the second takes, and the share of a run's memory that is set aside for them.
THREAD_BYTES, THREAD_SHARE = 14_000_000, 0.2
PROCESS_BYTES = 120_000_000  # a worker's Python, NumPy and SciPy
SAFE_SHARE = 0.7


def parse_size(size: int | str) -> int:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f"{option('max_memory')} takes a size such as 800MB or 2GB, not {size}.")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


def default_budget(groups: Path = cgroups.ROOT) -> int:
    import psutil

    free = min([psutil.virtual_memory().available, *cgroups.memory_left(groups)])
    return int(SAFE_SHARE * free) + psutil.Process().memory_info().rss


def room_for_loading(max_memory: int | str | None) -> float:
    """What a file that cannot stream may take as it is opened. Without a cap, the tiles' plan judges it."""
    return math.inf if max_memory is None else parse_size(max_memory) - PROCESS_BYTES


@dataclass(frozen=True)
class Budget:
    """The memory of one run, in bytes."""

    total: int
    fixed: int  # what it takes whatever the size of its tiles
    per_pixel: int  # of a tile

    @classmethod
    def of(cls, source: Reader, settings: "Settings", bands: int, itemsize: int) -> "Budget":
        """For a run that denoises so many `bands`, and reads them all."""
        model, covariances = settings.method, 64 * bands**2
        # The variance and the standard error, and the random noise.
        layers = 2 * (settings.uncertainty or settings.fill_gaps) + (settings.strength < 1)
        per_pixel = (
            int(4 * bands * (model.copies + layers)) + source.shape[2] * (itemsize + 1) + model.pixel_bytes
        )
        return cls(
            settings.max_memory or default_budget(),
            BASE_BYTES + covariances + source.resident + settings.held_bytes,
            per_pixel,
        )

    @property
    def for_threads(self) -> int:
        return max(0, int(THREAD_SHARE * (self.total - self.fixed)))

    @property
    def max_pixels(self) -> int:
        """Of a tile."""
        return (self.total - self.fixed - self.for_threads) // self.per_pixel

    def check(self, source: Reader, edges: tuple[int, int], *, is_tile_given: bool) -> None:
        if math.prod(edges) <= self.max_pixels:
            return
        needed = 1.01 * (self.fixed + math.prod(edges) * self.per_pixel / (1 - THREAD_SHARE))
        resident = f", {size_text(source.resident)} of it for a MAT version 5 file that cannot stream"
        raise HsiError(
            f"{source.name} needs {size_text(needed)} of memory with tiles of {shape_text(edges)}"
            f"{resident if source.resident else ''}, and {size_text(self.total)} is allowed. "
            f"Raise {option('max_memory')}{' or lower ' + option('tile') if is_tile_given else ''}."
        )
