"""Gains that all bands share, as from dust on the slit, two read-out chains or a flickering lamp.

`gain_steps` measures the steps in brightness across the lines of a direction, and `gain_shapes` chooses the
gains that those steps bear out.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, Image, PerBand, PixelMask
from hsidenoise.noise.lines.gain_shapes import select_gains
from hsidenoise.noise.lines.gain_steps import line_places, measure_steps
from hsidenoise.noise.lines.pattern import ANGLES, MIN_EDGE, SAME_ANGLE, Pattern, Stripes


@dataclass(frozen=True)
class LineGains:
    """The log gains of the lines at `angle`, for each pixel."""

    angle: float
    logs: Image

    def pattern(self, light: PerBand, present: PixelMask) -> Pattern:
        """`light` is each band's mean above zero."""
        level = np.abs(light) * np.sqrt(np.mean(np.square(self.logs[present])))
        return Pattern(angle=self.angle, level=level, shared=True, is_gain=True)


def without_gains(cube: CubeArray, zero: PerBand | float, logs: Image | None) -> CubeArray:
    """`cube` with the light in each pixel, which is what lies above `zero`, divided by its gain."""
    if logs is None:
        return cube
    result = cube - np.asarray(zero, np.float32)
    result *= np.exp(-logs, dtype=np.float32)[..., None]
    result += np.asarray(zero, np.float32)
    return result


def total_logs(gains: Sequence[LineGains]) -> Image | None:
    return np.sum([each.logs for each in gains], axis=0) if gains else None


def gains_at(light: Array, angle: float, *, is_asked: bool) -> LineGains | None:
    """`light` is from `group_brightness`."""
    if not (steps := measure_steps(light, angle)):
        return None
    if not (logs := select_gains(steps, is_asked=is_asked)).any():
        return None
    return LineGains(angle, np.interp(line_places(light.shape, angle)[0], np.arange(len(logs)), logs))


def _swath_directions(present: PixelMask) -> list[float]:
    """Along and across the longest slanted edge of a projected scene.

    Searching all directions would find the scene's own straightest road.
    """
    corners = np.argwhere(present & ~scipy.ndimage.binary_erosion(present))
    if present.all() or len(corners) < 4 * MIN_EDGE:
        return []
    hull = corners[scipy.spatial.ConvexHull(corners, qhull_options="QJ").vertices]
    down, across = (hull - np.roll(hull, 1, 0)).T
    lengths = np.hypot(down, across) * (down != 0) * (across != 0)
    turns = np.exp(4j * np.arctan2(down, across))  # edges at right angles agree
    alike = lengths * (np.abs(turns - turns[lengths.argmax()]) < 4 * np.radians(SAME_ANGLE))
    angle = float(np.degrees(np.angle(turns @ alike) / 4) % 90)
    return [angle, angle + 90] if lengths.max() >= MIN_EDGE else []


def find_gains(light: Array, stripes: Stripes, known: Collection[float] = ()) -> list[LineGains]:
    """In the directions that `stripes` allows, but for those that are `known`."""
    if stripes == "none" or min(light.shape[:2]) < MIN_EDGE:
        return []
    found = []
    angles = (
        (_swath_directions(~np.isnan(light[..., 0])) or ANGLES) if isinstance(stripes, str) else [stripes]
    )
    for angle in angles:
        if angle not in known and (gains := gains_at(light, angle, is_asked=stripes != "auto")):
            found.append(gains)
            light = light * np.exp(-gains.logs)[..., None]
    return found
