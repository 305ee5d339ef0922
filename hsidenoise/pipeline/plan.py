"""The tiles of a scene, chosen to fit the memory, and where they wait once solved."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Blueprint
from hsidenoise.models import MODELS
from hsidenoise.pipeline.scene import Scene
from hsidenoise.pipeline.settings import ESTIMATED, history_line, with_estimates
from hsidenoise.pipeline.tiling import grid, memory
from hsidenoise.pipeline.tiling.grid import Tile
from hsidenoise.pipeline.tiling.store import DiskStore, MemoryStore, Store
from hsidenoise.threads import usable_cores
from hsidenoise.wording import counted, shape_text, size_text

MIN_PARALLEL_VALUES = 10_000_000  # fewer are done before workers pay for their start


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`solve` fills the store, and `assemble` reads it."""

    scene: Scene
    tiles: Sequence[Tile]
    edges: tuple[int, int]  # of every tile
    sample_pixels: int  # the most that a sample of the scene may have
    store: Store
    resumed: int  # tiles that an earlier run left in the store
    threads: int
    workers: int  # tiles that are solved side by side, which share the threads
    tile_bytes: int  # of one result
    spare_bytes: int  # of memory, while the output is written

    @property
    def scratch_bytes(self) -> float:
        """The disk space that the unsolved tiles will take."""
        waiting = len(self.tiles) - self.resumed if len(self.tiles) > 1 else 0
        return waiting * self.tile_bytes * self.scene.valid_share

    def blueprint(self, name: str) -> Blueprint:
        """The output, with this run in its history."""
        scene, source = self.scene, self.scene.source
        words = with_estimates(scene.settings.words(), scene.job.parameters)
        if scene.job.sigma and not scene.settings.sigma:
            words.append(f"{ESTIMATED}sigma={scene.job.sigma}")
        meta = replace(source.meta, history=(*source.meta.history, history_line("denoise", words)))
        return Blueprint(name, source.shape, scene.dtype, meta, source.masked, self.spare_bytes)


def _too_little_memory(scene: Scene, edges: tuple[int, int], needed: float, budget: int) -> HsiError:
    source, resident = scene.source, ""
    if source.resident:
        resident = f", {size_text(source.resident)} of it for a MAT version 5 file that cannot stream"
    advice = "Raise --max-memory or lower --tile" if scene.settings.tile else "Raise --max-memory"
    return HsiError(
        f"{source.name} needs {size_text(needed)} of memory with tiles of {shape_text(edges)}{resident}, "
        f"and {size_text(budget)} is allowed. {advice}."
    )


def plan_tiles(scene: Scene, folder: Path | None = None, resume: bool = False) -> Plan:
    """Choose the tiles. With a `folder` they are kept there, and with `resume` also found there."""
    source, settings, model = scene.source, scene.settings, MODELS[scene.settings.model]
    rows, columns, bands = source.shape
    budget = settings.max_memory or memory.default_budget()
    itemsize = max(source.dtype.itemsize, scene.dtype.itemsize)
    fixed, per_pixel = memory.tile_cost(model, bands, itemsize)
    fixed += source.resident
    # The variance and the standard error, and the random noise.
    per_pixel += 4 * bands * (2 * scene.job.uncertainty + (scene.job.strength < 1))
    for_threads = max(0, int(memory.THREAD_SHARE * (budget - fixed)))
    max_pixels = (budget - fixed - for_threads) // per_pixel

    edges = DiskStore.earlier_edges(folder, scene.identity) if folder and resume else None
    if edges is None and settings.tile:
        edges = min(settings.tile, rows), min(settings.tile, columns)
    smallest = edges or (min(rows, grid.MIN_EDGE), min(columns, grid.MIN_EDGE))
    if math.prod(smallest) > max_pixels:
        needed = 1.01 * fixed + math.prod(smallest) * per_pixel / (1 - memory.THREAD_SHARE)
        raise _too_little_memory(scene, smallest, needed, budget)
    edges = edges or (grid.strip_edges if model.per_pixel else grid.best_edges)(rows, columns, max_pixels)
    tiles = grid.cut(rows, columns, edges, 0 if model.per_pixel else grid.OVERLAP)

    if folder and not resume:
        shutil.rmtree(folder, ignore_errors=True)
    store = DiskStore(folder, scene.identity, edges) if folder and len(tiles) > 1 else MemoryStore()
    needs = {"findings": scene.job.measure, "uncertainty": scene.job.uncertainty}
    if isinstance(store, DiskStore) and (lacking := store.forget_lacking(**needs)):
        warn(
            f"solving {counted(lacking, 'finished tile')} again, for the report or the uncertainty "
            "that the unfinished run was not asked for."
        )
    tile_bytes = math.prod(edges) * bands * (scene.dtype.itemsize + 4 * scene.job.uncertainty)
    threads = min(settings.threads or usable_cores(), 2 + for_threads // memory.THREAD_BYTES)
    # What is learnt from the scene should not depend on the size of the tiles, as far as memory allows.
    sample_pixels = max(math.prod(edges), min(grid.BEST_PIXELS, max_pixels // 2))
    free = budget - fixed - (sample_pixels - math.prod(edges)) * per_pixel
    resumed, workers = sum(tile.number in store for tile in tiles), 1
    if (len(tiles) - resumed) * math.prod(edges) * bands >= MIN_PARALLEL_VALUES:
        # Here a tile waits its turn, with its mask, and so does a copy of each that is under way.
        in_transit = 2 * math.prod(edges) * bands * (itemsize + 1)
        each = math.prod(edges) * per_pixel + in_transit + (0 if model.per_pixel else memory.PROCESS_BYTES)
        workers = max(1, min(threads, len(tiles) - resumed, (free - in_transit) // each))
    return Plan(
        scene=scene.adapted(edges),
        tiles=tiles,
        edges=edges,
        sample_pixels=sample_pixels,
        store=store,
        resumed=resumed,
        threads=threads,
        workers=workers,
        tile_bytes=tile_bytes,
        spare_bytes=budget - memory.BASE_BYTES - source.resident - tile_bytes,
    )
