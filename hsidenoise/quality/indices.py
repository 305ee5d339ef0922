"""The quality indices, summed over windows so that a scene never has to be in memory."""

import math
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.quality.ssim import RADIUS, ssim_map
from hsidenoise.threads import Pool, blocks

# key: its title, its decimals in a table, and whether higher is better
INDICES = {
    "mpsnr": ("MPSNR", 2, True),
    "mssim": ("MSSIM", 4, True),
    "mfsim": ("MFSIM", 4, True),
    "ergas": ("ERGAS", 2, False),
    "ergas_paper": ("ERGAS (paper)", 2, False),
    "msam": ("MSAM", 2, False),
}


@dataclass(frozen=True)
class Scores:
    """`per_band` has psnr, ssim and fsim for each of `bands`. NaN marks what is not defined."""

    indices: dict[str, float]
    bands: Array
    per_band: dict[str, Array]


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


class Sums:
    def __init__(self, bands: int, pool: Pool) -> None:
        self.pool = pool
        self.count, self.signal, self.error, self.windows, self.ssim = np.zeros((5, bands))
        self.angles = np.zeros(2)

    def add(self, reference: Array, other: Array, valid: Array, core: Window) -> None:
        """Arrays are bands × rows × columns, scaled, and 0 where not valid.

        They hold `core` and as much of a margin of `RADIUS` around it as the scene has.
        """
        inside = tuple(slice(max(each.start - RADIUS, 0), max(each.stop - RADIUS, 0)) for each in core)

        def add_band(band: int) -> None:
            a, b, known = reference[band], other[band], valid[band]
            self.count[band] += known[core].sum()
            self.signal[band] += a[core].sum()
            self.error[band] += np.square(a[core] - b[core]).sum()
            centres = known[RADIUS:-RADIUS, RADIUS:-RADIUS][inside]
            if centres.any():
                self.windows[band] += centres.sum()
                self.ssim[band] += ssim_map(a, b, None if known.all() else known)[inside][centres].sum()

        def angles(run: slice) -> tuple[float, int]:
            a, b = reference[:, *core][:, run], other[:, *core][:, run]
            lengths = np.sqrt(np.einsum("kij,kij->ij", a, a) * np.einsum("kij,kij->ij", b, b))
            cosines = np.einsum("kij,kij->ij", a, b)[lengths > 0] / lengths[lengths > 0]
            return np.degrees(np.arccos(np.clip(cosines, -1, 1))).sum(), len(cosines)

        self.pool.map(add_band, range(len(reference)))
        self.angles += np.sum(
            self.pool.map(angles, blocks(core[0].stop - core[0].start, reference[:, 0].size)), 0
        )

    def scores(self, bands: Array, fsim: Array) -> Scores:
        with np.errstate(divide="ignore", invalid="ignore"):
            mse, mean = self.error / self.count, self.signal / self.count
            per_band = {"psnr": -10 * np.log10(mse), "ssim": self.ssim / self.windows, "fsim": fsim}
            indices = {f"m{key}": _mean(values) for key, values in per_band.items()}
            indices["ergas"] = float(100 * np.sqrt(_mean(mse / mean**2)))
            indices["ergas_paper"] = float(100 * np.sqrt(255 * _mean(mse / mean)))
            indices["msam"] = float(self.angles[0] / self.angles[1])
        return Scores(indices, bands, per_band)
