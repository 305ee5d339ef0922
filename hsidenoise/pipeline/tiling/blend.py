"""Joining finished tiles without seams."""

from collections.abc import Sequence

import numpy as np

from hsidenoise.cube import CubeArray, Window, extent, within
from hsidenoise.pipeline.tiling.grid import Tile
from hsidenoise.pipeline.tiling.store import Layer, Store


def blend(
    store: Store, tiles: Sequence[tuple[Tile, float]], window: Window, bands: int, layer: Layer = "values"
) -> CubeArray:
    """The weighted mean of `tiles` in `window`, each given with its strength; 0 where there is none.

    A tile has no say in an uncertainty that it did not estimate, and NaN stands where none did.
    """
    found = [(tile, strength, part) for tile, strength in tiles if (part := tile.overlap(window))]
    if len(found) == 1 and found[0][2] == window:
        return store.read(found[0][0].number, layer, within(window, found[0][0].window))
    total, mean = np.zeros(extent(window)), np.zeros((*extent(window), bands))
    unknown = np.zeros_like(mean) if layer == "uncertainty" else None
    weights = [strength * tile.weights(within(part, tile.window)) for tile, strength, part in found]
    for (_, _, part), weight in zip(found, weights, strict=True):
        total[within(part, window)] += weight
    for (tile, _, part), weight in zip(found, weights, strict=True):
        values, place = store.read(tile.number, layer, within(part, tile.window)), within(part, window)
        share = (weight / total[place])[..., None]
        if unknown is not None:
            unknown[place] += np.isnan(values) * share
            values = np.nan_to_num(values)
        mean[place] += values * share
    if unknown is None:
        return mean
    return mean / np.where((unknown < 1 - 1e-9) & (total > 0)[..., None], 1 - unknown, np.nan)
