"""Drawing a recipe's noise. Any window of a scene gets the same noise however the scene is cut up."""

import numpy as np

from hsidenoise.cube import Array, Shape, Window
from hsidenoise.errors import UsageError
from hsidenoise.simulation.artefacts import Artefacts
from hsidenoise.simulation.recipes import Range, Recipe
from hsidenoise.threads import blocks
from hsidenoise.wording import option

RUN = 256  # columns of one row that share a random stream
STRIPE_STRENGTH = 0.25
STRIPED_COLUMNS, DEAD_COLUMNS = (0.1, 0.2), (0.03, 0.08)


class Noise:
    def __init__(self, recipe: Recipe, shape: Shape, seed: int) -> None:
        if seed < 0:
            raise UsageError(f"{option('seed')} takes a whole number of at least 0, not {seed}.")
        _, self.columns, bands = shape
        self.seed, self.clip = seed, recipe.clip
        rng = np.random.default_rng([seed, 0])

        def levels(low: float, high: float) -> Array:
            # One draw from each equal part of the range, so that a case is about as hard for every seed.
            return (low + (high - low) * (rng.permutation(bands) + rng.random(bands)) / bands).astype(
                np.float32
            )

        def lines(share: float | Range, width: Range) -> Array:
            if isinstance(share, tuple):
                first = int(bands * share[0])
                chosen = np.arange(first, max(first + 1, int(bands * share[1])))
            else:
                chosen = rng.permutation(bands)[: max(round(bands * share), share > 0)]
            hit = np.zeros((self.columns, bands), bool)
            for band in chosen:
                hit[
                    rng.permutation(self.columns)[: max(1, int(self.columns * rng.uniform(*width)))], band
                ] = True
            return hit

        self.sigma, self.share = levels(*recipe.gaussian), levels(*recipe.impulse)
        striped = lines(recipe.stripes, STRIPED_COLUMNS)
        self.offsets = striped * rng.uniform(-STRIPE_STRENGTH, STRIPE_STRENGTH, striped.shape).astype(
            np.float32
        )
        self.dead = lines(recipe.dead_lines, DEAD_COLUMNS)
        self.artefacts = Artefacts(recipe.artefacts, recipe.angle, bands, seed)

    def add(self, clean: Array, window: Window, zero: Array | float = 0.0) -> None:
        """Degrade `clean` in place. It holds `window`, with each band scaled to [0, 1]."""
        for run in blocks(len(clean), clean[0].size):
            top = window[0].start
            self._add_to_rows(clean[run], (slice(top + run.start, top + run.stop), window[1]), zero)

    def _add_to_rows(self, clean: Array, window: Window, zero: Array | float) -> None:
        rows, columns = window
        sigma = self.sigma
        self.artefacts.signal(clean, window, zero)
        if self.artefacts.shapes_gaussian:
            clean += sigma * self.artefacts.gaussian(window)
            sigma = np.zeros_like(sigma)
        for row in range(rows.start, rows.stop):
            for first in range(columns.start // RUN * RUN, columns.stop, RUN):
                rng = np.random.default_rng([self.seed, 1, row, first])
                size = min(RUN, self.columns - first), len(self.sigma)
                start, stop = max(first, columns.start), min(first + RUN, columns.stop)
                values = clean[row - rows.start, start - columns.start : stop - columns.start]
                values += sigma * rng.standard_normal(size, np.float32)[start - first : stop - first]
                if self.clip:
                    np.clip(values, 0, 1, out=values)
                draw = rng.random(size, np.float32)[start - first : stop - first]
                np.copyto(values, 2 * draw < self.share, where=draw < self.share)
        clean += self.offsets[columns]
        self.artefacts.add_patterns(clean, window)
        clean[:, self.dead[columns]] = 0
