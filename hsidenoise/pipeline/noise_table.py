"""Each band's noise, gathered from the findings of all tiles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hsidenoise.cube import BandMask, CubeArray, CubeMask, Metadata, PerBand, Shape, stored_zero
from hsidenoise.noise import SAME_ANGLE, Pattern
from hsidenoise.pipeline.task import Outcome
from hsidenoise.pipeline.tiling.grid import Tile
from hsidenoise.quality import ranked

# Each kind of line, and the axis that counts it.
LINES = {
    "striped_columns": 1,
    "dead_columns": 1,
    "striped_rows": 0,
    "dead_rows": 0,
    "noisy_columns": 1,
    "noisy_rows": 0,
}
_MEANS = ("impulse_share", "gain_error", "band_correlation", "pixel_correlation", "noise_contrast")
# The chance that a listed stripe is none. Among more lines and bands it must be smaller, so that false alarms
# do not grow with the cube. This is Bonferroni's correction, squared since a line's error is known roughly.
MAX_FALSE_DISCOVERY, FEW_LINES = 0.05, 500
MIN_PICTURE = 0.1  # of the scene
SAME_PERIOD = 1.3  # a ratio
# Of the noise's variance. The lower one holds for scenes that are flat, or faint in every band.
MIN_SIGNAL, MIN_OVER_USUAL_SIGNAL = 0.05, 0.02


@dataclass(frozen=True)
class BandNoise:
    """Counts from 0. `sigma` is a share of the band's range, and the other levels are in stored units."""

    band: int
    wavelength_nm: float | None
    status: str
    sigma: float | None = None
    noise: float | None = None
    snr: float | None = None
    impulse_share: float | None = None
    striped_columns: tuple[int, ...] = ()
    dead_columns: tuple[int, ...] = ()
    striped_rows: tuple[int, ...] = ()
    dead_rows: tuple[int, ...] = ()
    noisy_columns: tuple[int, ...] = ()
    noisy_rows: tuple[int, ...] = ()
    pattern: float | None = None
    gain_error: float | None = None
    band_correlation: float | None = None
    pixel_correlation: float | None = None
    photon: float | None = None
    spikes: int | None = None
    scene_in_residual: float | None = None
    has_signal: bool | None = None
    interpolated: bool | None = None
    noise_contrast: float | None = None
    gain_db: float | None = None


def _alike(first: Pattern, second: Pattern) -> bool:
    periods = sorted(each.period or 1e9 for each in (first, second))
    return (
        (first.shared, first.is_gain, first.removed) == (second.shared, second.is_gain, second.removed)
        and abs((first.angle - second.angle + 90) % 180 - 90) < SAME_ANGLE
        and periods[1] < SAME_PERIOD * periods[0]
    )


class NoiseTotals:
    """Sums over the tiles, weighted by their valid values, for the live bands."""

    def __init__(self, shape: Shape) -> None:
        bands = shape[2]
        self.solved, self.counts, self.signal, self.seen, self.spikes = np.zeros((5, bands))
        self.sums = {
            name: np.zeros(bands)
            for name in (
                "variance",
                "photon",
                "lit",
                "has_picture",
                "input_error",
                "error",
                "removed",
                "scene",
                "signal",
                "determined",
                *_MEANS,
            )
        }
        self.changed = np.zeros((0, 4))
        self.votes = {name: np.zeros((shape[axis], bands), np.int16) for name, axis in LINES.items()}
        self._patterns: list[Pattern] = []  # whose levels are sums of squares

    def add_tile(self, tile: Tile, outcome: Outcome) -> None:
        counts = outcome.counts
        self.solved += counts
        for name, each in vars(outcome.judged).items() if outcome.judged else ():
            self.sums[name] += counts * each
        if outcome.changed is not None:
            self.changed = ranked(np.vstack([self.changed, outcome.changed]))
        if not (found := outcome.findings):
            return
        self.counts += counts
        self.spikes += found.spikes
        values = {"variance": found.sigma**2, "photon": found.photon, "lit": found.photon > 0}
        for name, each in (
            values | {name: getattr(found, name) for name in ("signal", "determined", *_MEANS)}
        ).items():
            self.sums[name] += counts * each
        for name, axis in LINES.items():
            # A line is listed when over a quarter of the tiles along it found it.
            is_found = (
                getattr(found, name)
                > 1 - MAX_FALSE_DISCOVERY / max(self.votes[name].size / FEW_LINES, 1) ** 2
            )
            self.votes[name][tile.window[axis]] += np.where(is_found, 3, -1).astype(np.int16)
        for pattern in found.patterns:
            if not (known := next((each for each in self._patterns if _alike(each, pattern)), None)):
                self._patterns.append(known := replace(pattern, level=np.zeros(len(counts))))
            known.level[...] += counts * pattern.level**2

    def add_input_error(self, variance: PerBand) -> None:
        """For what was removed before the tiles were solved."""
        self.sums["input_error"] += self.solved * variance

    def add_signal(self, values: CubeArray, missing: CubeMask) -> None:
        """A few rows of each window are enough for a mean."""
        some = slice(None, None, max(1, len(values) // 16))
        weight = len(values) / len(values[some])
        self.signal += weight * np.where(missing[some], 0, values[some]).sum((0, 1), dtype=float)
        self.seen += weight * (~missing[some]).sum((0, 1))

    @property
    def patterns(self) -> list[Pattern]:
        return [
            replace(each, level=np.sqrt(each.level / np.maximum(self.counts, 1))) for each in self._patterns
        ]

    @property
    def removed(self) -> PerBand:
        """The standard deviation of what was removed, as a share of each band's range."""
        return np.sqrt(self.sums["removed"] / np.maximum(self.solved, 1))

    @property
    def noise_left(self) -> float | None:
        """In the result, as the bands' mean share of their range. None where the model cannot tell."""
        if not self.sums["error"].any():
            return None
        return float(np.sqrt(self.sums["error"] / np.maximum(self.solved, 1))[self.solved > 0].mean())

    @property
    def is_checked(self) -> bool:
        """Whether any tile was large enough for the check of what was removed."""
        return bool(self.sums["removed"].any())

    @cached_property
    def has_signal(self) -> BandMask:
        ratio = self.sums["signal"] / np.maximum(self.sums["variance"], 1e-30)
        usual = np.quantile(ratio[self.counts > 0], 0.75)
        has_picture = self.sums["has_picture"] > MIN_PICTURE * self.solved
        return (ratio >= min(MIN_SIGNAL, MIN_OVER_USUAL_SIGNAL * usual)) | (usual < MIN_SIGNAL) | has_picture

    def _measures(self, live: int, span: float, zero: float) -> dict[str, Any]:
        count, sums = self.counts[live], {name: float(each[live]) for name, each in self.sums.items()}
        found: dict[str, Any] = {
            "scene_in_residual": sums["scene"] / sums["removed"] if sums["removed"] else None,
            "gain_db": 10 * math.log10(sums["input_error"] / sums["error"]) if sums["error"] else None,
        }
        if not count:
            return found
        sigma = float(np.sqrt(sums["variance"] / count))
        return found | {
            "sigma": sigma,
            "noise": sigma * span,
            "snr": float(self.signal[live] / max(self.seen[live], 1) - zero) / (sigma * span),
            "pattern": span
            * float(np.sqrt(sum(each.level[live] for each in self._patterns if each.removed) / count)),
            "photon": span * sums["photon"] / sums["lit"] if sums["lit"] else None,
            "has_signal": bool(self.has_signal[live]),
            "interpolated": bool(sums["determined"] > count / 2),
            "spikes": int(self.spikes[live]),
            **{name: float(sums[name] / count) for name in _MEANS},
            **{name: tuple(np.flatnonzero(each[:, live] > 0).tolist()) for name, each in self.votes.items()},
        }

    def table(self, meta: Metadata, skipped: Mapping[int, str], span: PerBand) -> list[BandNoise]:
        rows, live, wavelengths = [], 0, meta.wavelengths_nm
        zero = stored_zero(meta, len(span) + len(skipped))
        for band in range(len(span) + len(skipped)):
            name = band, wavelengths[band] if wavelengths else None
            if band in skipped or not self.solved[live]:
                rows.append(BandNoise(*name, skipped.get(band, "too few values")))
            else:
                rows.append(
                    BandNoise(*name, "denoised", **self._measures(live, float(span[live]), zero[band]))
                )
            live += band not in skipped
        return rows
