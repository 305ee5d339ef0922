"""Each band's noise, gathered from the findings of all tiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata, Shape
from hsidenoise.pipeline.task import Outcome
from hsidenoise.pipeline.tiling.grid import Tile

LINES = {"striped_columns": 1, "dead_columns": 1, "striped_rows": 0, "dead_rows": 0}  # and the axis of each


@dataclass(frozen=True)
class BandNoise:
    """Counts from 0. `sigma` is a share of the band's range, `noise` the same in stored units."""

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


class NoiseTotals:
    def __init__(self, shape: Shape) -> None:
        bands = shape[2]
        self.counts, self.variance, self.impulses, self.signal, self.seen = np.zeros((5, bands))
        self.votes = {name: np.zeros((shape[axis], bands), np.int16) for name, axis in LINES.items()}

    def add_tile(self, tile: Tile, outcome: Outcome) -> None:
        if found := outcome.findings:
            self.counts += outcome.counts
            self.variance += outcome.counts * found.sigma**2
            self.impulses += outcome.counts * found.impulse_share
            for name, axis in LINES.items():
                # A line is listed when over a quarter of the tiles along it found it.
                self.votes[name][tile.window[axis]] += np.where(getattr(found, name), 3, -1).astype(np.int16)

    def add_signal(self, values: Array, missing: Array) -> None:
        self.signal += np.where(missing, 0, values).sum((0, 1), dtype=float)
        self.seen += (~missing).sum((0, 1))

    def table(self, meta: Metadata, skipped: Mapping[int, str], span: Array) -> list[BandNoise]:
        rows, live, wavelengths = [], 0, meta.wavelengths_nm
        for band in range(len(span) + len(skipped)):
            name = band, wavelengths[band] if wavelengths else None
            if band in skipped or not self.counts[live]:
                rows.append(BandNoise(*name, skipped.get(band, "too few values")))
            else:
                sigma = float(np.sqrt(self.variance[live] / self.counts[live]))
                noise, scale = sigma * float(span[live]), meta.scales[band] if meta.scales else 1
                signal = self.signal[live] / self.seen[live] + (
                    meta.offsets[band] / scale if meta.offsets and scale else 0
                )
                lines: dict[str, Any] = {
                    key: tuple(np.flatnonzero(each[:, live] > 0).tolist()) for key, each in self.votes.items()
                }
                share = float(self.impulses[live] / self.counts[live])
                rows.append(BandNoise(*name, "denoised", sigma, noise, float(signal / noise), share, **lines))
            live += band not in skipped
        return rows
