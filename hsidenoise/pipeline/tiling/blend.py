"""Joining finished tiles without seams."""

from collections.abc import Sequence

import numpy as np

from hsidenoise.cube import Array, Window, extent, within
from hsidenoise.pipeline.tiling.grid import Tile
from hsidenoise.pipeline.tiling.store import Store


def blend(store: Store, tiles: Sequence[tuple[Tile, float]], window: Window, bands: int) -> Array:
    """The weighted mean of `tiles` in `window`, each given with its strength; 0 where there is none."""
    found = [(tile, strength, part) for tile, strength in tiles if (part := tile.overlap(window))]
    if len(found) == 1 and found[0][2] == window:
        return store.values(found[0][0].number, within(window, found[0][0].window))
    total, mean = np.zeros(extent(window)), np.zeros((*extent(window), bands))
    weights = [strength * tile.weights(within(part, tile.window)) for tile, strength, part in found]
    for (_, _, part), weight in zip(found, weights, strict=True):
        total[within(part, window)] += weight
    for (tile, _, part), weight in zip(found, weights, strict=True):
        values = store.values(tile.number, within(part, tile.window))
        mean[within(part, window)] += values * (weight / total[within(part, window)])[..., None]
    return mean
