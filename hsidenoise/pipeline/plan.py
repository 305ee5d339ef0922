"""The tiles of a scene, chosen to fit the memory, and where they wait once solved."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hsidenoise.errors import warn
from hsidenoise.io import Blueprint
from hsidenoise.pipeline.scene import Scene
from hsidenoise.pipeline.settings import ESTIMATED, history_line, with_estimates
from hsidenoise.pipeline.tiling import grid, memory
from hsidenoise.pipeline.tiling.grid import Tile
from hsidenoise.pipeline.tiling.store import DiskStore, MemoryStore, Store
from hsidenoise.threads import usable_cores
from hsidenoise.wording import counted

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


def plan_tiles(scene: Scene, folder: Path | None = None, resume: bool = False) -> Plan:
    """Choose the tiles. With a `folder` they are kept there, and with `resume` also found there."""
    source, settings, model = scene.source, scene.settings, scene.settings.method
    (rows, columns, bands), budget = source.shape, scene.budget
    itemsize, per_pixel, max_pixels = (
        max(source.dtype.itemsize, scene.dtype.itemsize),
        budget.per_pixel,
        budget.max_pixels,
    )

    edges = DiskStore.earlier_edges(folder, scene.identity) if folder and resume else None
    if edges is None and settings.tile:
        edges = grid.smallest_edges(rows, columns, settings.tile)
    if edges:
        budget.check(source, edges, is_tile_given=bool(settings.tile))
    edges = edges or (grid.strip_edges if model.per_pixel else grid.best_edges)(rows, columns, max_pixels)
    tiles = grid.cut(rows, columns, edges, 0 if model.per_pixel else grid.OVERLAP)

    if folder and not resume:
        shutil.rmtree(folder, ignore_errors=True)
    store = DiskStore(folder, scene.identity, edges) if folder and len(tiles) > 1 else MemoryStore()
    if isinstance(store, DiskStore) and (damaged := store.forget_damaged()):
        warn(f"solving {counted(damaged, 'damaged tile')} of the unfinished run again.")
    needs = {"findings": scene.settings.measure, "uncertainty": scene.job.uncertainty}
    if isinstance(store, DiskStore) and (lacking := store.forget_lacking(**needs)):
        warn(
            f"solving {counted(lacking, 'finished tile')} again, for the report or the uncertainty "
            "that the unfinished run was not asked for."
        )
    tile_bytes = math.prod(edges) * bands * (scene.dtype.itemsize + 4 * scene.job.uncertainty)
    threads = min(settings.threads or usable_cores(), 2 + budget.for_threads // memory.THREAD_BYTES)
    # What is learnt from the scene should not depend on the size of the tiles, as far as memory allows.
    sample_pixels = max(math.prod(edges), min(grid.BEST_PIXELS, max_pixels // 2))
    free = budget.total - budget.fixed - (sample_pixels - math.prod(edges)) * per_pixel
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
        spare_bytes=budget.total - memory.BASE_BYTES - source.resident - tile_bytes,
    )
