"""The steps in brightness from each line to the next, and the gains that they imply.

With y = g(line)·x in every band, a step d in log brightness across the lines is Δlog g plus the scene's own.
So

    log g minimises Σ w·(d − Δlog g)²

where w is high on flat ground, which the steps along the lines and the changes of colour show. Neither of
those depends on g. Cauchy's weights (Holland and Welsch 1977) then take the say from the edges that are left.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, Image, PerBand
from hsidenoise.noise.lines.pattern import PARTS

GROUPS = 3  # of neighbouring bands
MIN_LIGHT = 0.02  # of the usual brightness
REWEIGHTINGS = 3


def group_brightness(cube: CubeArray, missing: CubeMask | None, zero: PerBand) -> Array:
    """Rows × columns × groups, NaN where much is missing. Bands weigh by their signal over their detail."""
    zero = np.broadcast_to(zero, cube.shape[2])
    rows = slice(None, None, max(1, len(cube) // 32))
    level = np.maximum(cube[rows].mean((0, 1)) - zero, 0)
    weights = level / (np.square(np.diff(cube[rows], axis=1, prepend=cube[rows, :1])).mean((0, 1)) + 1e-12)
    members = np.arange(len(zero))[:, None] * GROUPS // len(zero) == np.arange(GROUPS)
    mixes = (weights[:, None] * members / np.maximum((weights * level) @ members, 1e-20)).astype(np.float32)
    light = cube @ mixes - zero @ mixes
    if missing is not None:
        light[missing.sum(2, dtype=np.uint16) > len(zero) / 4] = np.nan
    return light


def line_places(size: tuple[int, ...], angle: float) -> tuple[Image, Image]:
    """Each pixel's place across the lines, in knots from 0, and along them. Slanted ones get two a pixel."""
    (row, column), radians = np.indices(size[:2]), np.radians(angle)
    cos, sin = np.round([np.cos(radians), np.sin(radians)], 12)
    across = np.sign(sin - cos or 1) * (column * sin - row * cos) * (2 if angle % 90 else 1)
    return across - across.min(), column * cos + row * sin


@dataclass(frozen=True)
class Steps:
    """One entry for each pair of pixels that are neighbours across the lines."""

    design: Any  # sparse, pairs × knots: from log gains to steps
    values: Array
    groups: Array  # pairs × groups
    weights: Array
    parts: Array  # the part of its line that a pair lies in
    light: Array  # log brightness beside the pair, less the mean along its line

    @cached_property
    def transposed(self) -> Any:
        return self.design.T.tocsr()

    def normal(self, share: Array | float = 1.0) -> Any:
        """The information matrix of the pairs that have a `share`."""
        weighted = self.design.copy()
        weighted.data *= np.repeat(self.weights * share, np.diff(weighted.indptr))
        return (self.transposed @ weighted).tocsc()

    def score(self, values: Array, share: Array | float = 1.0) -> Array:
        return self.transposed @ (self.weights * share * values)

    def fit(self, values: Array, share: Array | float = 1.0, prior: float = 1.0) -> Array:
        """Log gains, whose prior has the precision `prior`."""
        normal = self.normal(share)
        damping = prior * scipy.sparse.identity(normal.shape[0], format="csc")
        return scipy.sparse.linalg.spsolve(normal + damping, self.score(values, share))


def _interpolation(places: Array, knots: int) -> Any:
    below, pairs = places.astype(int), np.tile(np.arange(len(places)), 2)
    shares = np.concatenate([1 - (places - below), places - below])
    return scipy.sparse.csr_array((shares, (pairs, np.concatenate([below, below + 1]))), (len(places), knots))


def measure_steps(light: Array, angle: float) -> Steps | None:
    """From `group_brightness`, for lines at `angle` degrees clockwise from the rows."""
    across, along = line_places(light.shape, angle)
    if abs(np.cos(np.radians(angle))) > 0.5**0.5:  # so that the lines are nearer to columns
        light, across, along = (each.swapaxes(0, 1) for each in (light, across, along))
    total = light.mean(2)
    total[~(total > MIN_LIGHT)] = np.nan
    middle = (total[:, 1:] + total[:, :-1]) / 2
    values = np.log(total[:, 1:] / total[:, :-1])
    # Linear in each group, whose own brightness may be lost in noise.
    colour = np.diff(light / total[..., None], axis=1)
    groups = values[..., None] + colour / np.maximum(
        (light[:, 1:] + light[:, :-1]) / 2 / middle[..., None], 0.3
    )
    down = np.square(np.diff(np.log(middle), axis=0, append=np.nan))
    rough = scipy.ndimage.uniform_filter(np.nan_to_num(down), (4, 3), origin=(0, 0))
    rough /= np.maximum(scipy.ndimage.uniform_filter(1.0 * ~np.isnan(down), (4, 3)), 0.01)
    rough += np.square(colour).mean(2)
    if (used := ~np.isnan(values)).sum() < 16 * PARTS * PARTS:
        return None
    base = 1 / (rough[used] + np.quantile(rough[used], 0.2) + 1e-8)
    knots = int(across.max()) + 2
    design = _interpolation(across[:, 1:][used], knots) - _interpolation(across[:, :-1][used], knots)
    design.eliminate_zeros()
    places = along[:, 1:][used]
    beside = np.log(scipy.ndimage.median_filter(np.nan_to_num(middle, nan=1), (1, 9))[used])
    lines = across[:, 1:][used].astype(int)
    beside -= (np.bincount(lines, beside) / np.maximum(np.bincount(lines), 1))[lines]
    steps = Steps(
        design,
        values[used],
        groups[used],
        base.copy(),
        np.digitize(places, np.quantile(places, np.arange(1, PARTS) / PARTS)),
        beside,
    )
    for _ in range(REWEIGHTINGS):
        errors = np.square(steps.values - design @ steps.fit(steps.values)) * base
        steps.weights[...] = base / (1 + errors / (4 * np.median(errors) + 1e-12))
    return steps
