"""A clean cube as it would be under synthetic noise."""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, Window, holds, stored_zero
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader, Wrapper
from hsidenoise.pipeline import (
    BandChoice,
    Block,
    Scaling,
    Survey,
    history_line,
    live_bands,
    merge,
    skipped_text,
)
from hsidenoise.simulation import Noise, Recipe


class NoisyCube(Wrapper):
    """Noise is added as windows are read. Missing values and skipped bands stay as they are."""

    def __init__(self, clean: Reader, found: Survey, choice: BandChoice, recipe: Recipe, seed: int) -> None:
        super().__init__(clean)
        self.format, self.skipped = "simulated", choice.skipped(clean, found)
        self.live = live_bands(clean.shape[2], self.skipped)
        if not self.live.any():
            raise HsiError(
                f"{clean.name} has no band to add noise to ({skipped_text(self.skipped)}). Check the file."
            )
        self.scaling = Scaling(found.low[self.live], (found.high - found.low)[self.live])
        self.noise = Noise(recipe, (*clean.shape[:2], int(self.live.sum())), seed)
        single, nodata = np.dtype("f4"), clean.meta.nodata or 0
        exact = np.can_cast(clean.dtype, single) or (
            clean.dtype.kind != "f" and max(-found.low.min(), found.high.max(), abs(nodata)) <= 2**24
        )
        self.dtype = single if exact and holds(single, nodata) else np.dtype("f8")
        line = history_line("simulate-noise", [*recipe.words(), f"seed={seed}"])
        self.meta = replace(clean.meta, history=(*clean.meta.history, line))

    def read(self, window: Window) -> Array:
        block = Block.read(self.source, window)
        scaled = self.scaling.apply(block.values[..., self.live], block.missing[..., self.live])
        self.noise.add(scaled, window, self.scaling.of(stored_zero(self.meta, self.shape[2])[self.live]))
        return merge(block, self.scaling.undo(scaled), self.live, self.dtype, self.meta.nodata)
