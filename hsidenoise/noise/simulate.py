"""Seeded synthetic noise. Any window of a scene gets the same noise however the scene is cut up."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Shape, Window
from hsidenoise.errors import UsageError

Range = tuple[float, float]
RUN = 256  # columns of one row that share a random stream
STRIPE_STRENGTH = 0.25
STRIPED_COLUMNS, DEAD_COLUMNS = (0.1, 0.2), (0.03, 0.08)


@dataclass(frozen=True)
class Recipe:
    """Levels are shares of a band's range, drawn once a band. Lines hit a share or a stretch of bands."""

    gaussian: Range = (0, 0)
    impulse: Range = (0, 0)
    stripes: float | Range = 0
    dead_lines: float = 0
    clip: bool = True


_MILD, _MIXED = (0.1, 0.1), (0.1, 0.3)
CASES = {
    1: Recipe(_MILD, (0.2, 0.2)),
    2: Recipe(_MILD, (0.3, 0.3)),
    3: Recipe(_MILD, (0.4, 0.4)),
    4: Recipe((0.15, 0.15), (0.2, 0.2)),
    5: Recipe((0.2, 0.2), (0.2, 0.2)),
    6: Recipe(_MILD, (0.2, 0.4)),
    7: Recipe(_MIXED, (0.2, 0.2)),
    8: Recipe(_MIXED, (0.2, 0.4), stripes=(53 / 80, 64 / 80)),  # the paper's bands 54 to 64 of 80
}


def _range(name: str, value: Any, most: float) -> Range:
    try:
        parts = value.split(":") if isinstance(value, str) else np.ravel(value)
        low, high = map(float, [*parts, *parts][: max(2, len(parts))])
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low <= high <= most:
        raise UsageError(
            f"--{name} takes a number from 0 to {most}, or a rising range such as 0.1:0.3, not {value}."
        )
    return low, high


def case_recipe(case: int) -> Recipe:
    if case not in CASES:
        raise UsageError(f"there is no noise case {case}. Choose from 1 to {len(CASES)}.")
    return CASES[case]


def make_recipe(
    case: int | None, gaussian: Any, impulse: Any, stripes: float | None, dead_lines: float | None, clip: bool
) -> Recipe:
    """A case with any levels replaced; with nothing given, case 1."""
    given: dict[str, Any] = {}
    for name, value, most in (("gaussian", gaussian, 10), ("impulse", impulse, 1)):
        if value is not None:
            given[name] = _range(name, value, most)
    for name, share in (("stripes", stripes), ("dead_lines", dead_lines)):
        if share is not None:
            if not 0 <= share <= 1:
                raise UsageError(
                    f"--{name.replace('_', '-')} takes the share of bands to hit, from 0 to 1, not {share}."
                )
            given[name] = share
    base = case_recipe(case) if case is not None else Recipe() if given else CASES[1]
    return replace(base, **given, clip=clip)


class Noise:
    def __init__(self, recipe: Recipe, shape: Shape, seed: int) -> None:
        if seed < 0:
            raise UsageError(f"--seed takes a whole number of at least 0, not {seed}.")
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

    def add(self, clean: Array, window: Window) -> None:
        """Degrade `clean` in place. It holds `window`, with each band scaled to [0, 1]."""
        rows, columns = window
        for row in range(rows.start, rows.stop):
            for first in range(columns.start // RUN * RUN, columns.stop, RUN):
                rng = np.random.default_rng([self.seed, 1, row, first])
                size = min(RUN, self.columns - first), len(self.sigma)
                start, stop = max(first, columns.start), min(first + RUN, columns.stop)
                values = clean[row - rows.start, start - columns.start : stop - columns.start]
                values += self.sigma * rng.standard_normal(size, np.float32)[start - first : stop - first]
                if self.clip:
                    np.clip(values, 0, 1, out=values)
                draw = rng.random(size, np.float32)[start - first : stop - first]
                np.copyto(values, 2 * draw < self.share, where=draw < self.share)
        clean += self.offsets[columns]
        clean[:, self.dead[columns]] = 0
