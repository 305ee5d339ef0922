"""The noise found in a cube, as reports need it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.lines.elements import dead_lines
from hsidenoise.noise.lines.offsets import line_means, stripe_offsets
from hsidenoise.noise.lines.pattern import MIN_LINE_LENGTH, PARTS, Pattern
from hsidenoise.threads import Pool

MIN_SIGMAS, MIN_OFFSET = 0.5, 0.005  # a smaller stripe is too faint to see


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Levels are in the units of the cube, and what does not apply is zero.

    Every array has the bands as its last axis. One whose name ends in `columns` or `rows` is lines × bands.
    """

    sigma: PerBand
    signal: PerBand  # the variance that the other values predict
    noise_contrast: PerBand  # the standard deviation where the noise is strong, over that where it is weak
    determined: PerBand  # 1 where other bands determine a band
    impulse_share: PerBand
    spikes: PerBand  # the cosmic rays that peak in each band
    gain_error: PerBand  # the standard deviation of the lines' gains
    band_correlation: PerBand  # of the noise, with the next band's
    pixel_correlation: PerBand  # and with the next pixel's
    photon: PerBand  # what one adds to a value, where they are few
    striped_columns: PerLine  # the chance that each is
    dead_columns: PerLine
    noisy_columns: PerLine
    striped_rows: PerLine
    dead_rows: PerLine
    noisy_rows: PerLine
    patterns: tuple[Pattern, ...] = ()

    @classmethod
    def nothing(cls, shape: tuple[int, ...]) -> "Findings":
        """For a cube of this shape, in which no noise was found."""
        rows, columns, bands = shape

        def empty(name: str) -> Array:
            lines = {"columns": columns, "rows": rows}.get(name.rpartition("_")[2])
            return np.zeros((lines, bands)) if lines else np.zeros(bands)

        found = {each.name: empty(each.name) for each in fields(cls) if each.name != "patterns"}
        return cls(**found | {"noise_contrast": np.ones(bands)}, patterns=())


def chance_of_stripe(offsets: PerLine, probability: PerLine, sigma: PerBand) -> PerLine:
    return probability * (np.abs(offsets) > np.maximum(MIN_SIGMAS * sigma, MIN_OFFSET))


def _striped_columns(removed: CubeArray, valid: CubeMask, sigma: PerLine) -> PerLine:
    if len(removed) < MIN_LINE_LENGTH:
        return np.zeros(removed.shape[1:])
    sums, counts = (
        np.stack([part.sum(0, dtype=np.float32) for part in np.array_split(each, PARTS)], 1)
        for each in (removed, valid)
    )
    means = line_means(sums, counts, np.square(sigma), 1.0)
    return chance_of_stripe(*stripe_offsets(*means, np.zeros((len(sigma), 0))), sigma)


def lines_at_a_glance(
    scene: Findings, cube: CubeArray, result: CubeArray, missing: CubeMask, pool: Pool
) -> Findings:
    """The findings of a sample of the `scene`, with the lines of `cube`, which a model made `result` of.

    It needs no fit, and so suits a model that is far quicker than one.
    """
    valid, sigma = ~missing, np.maximum(scene.sigma, 1e-6)
    columns, rows = dead_lines(cube, valid, pool)
    removed = cube - result
    removed *= valid
    return replace(
        scene,
        dead_columns=columns,
        dead_rows=rows,
        striped_columns=_striped_columns(removed, valid, sigma) * ~columns,
        striped_rows=_striped_columns(removed.swapaxes(0, 1), valid.swapaxes(0, 1), sigma) * ~rows,
        noisy_columns=np.zeros_like(columns),
        noisy_rows=np.zeros_like(rows),
    )
