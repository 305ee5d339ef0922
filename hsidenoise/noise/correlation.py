"""How far noise reaches across pixels. In resampled products, neighbours share theirs."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array

MAX_LAG = 6
NEGLIGIBLE = 0.08  # faint scene left in a residual correlates this much


@dataclass(frozen=True)
class Correlation:
    """The noise's correlation at lags 1, 2, … down the rows and along them, as far as it lasts."""

    lags: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    @property
    def repeats(self) -> float:
        """The pixels that count as one in a covariance."""
        return float(np.prod([1 + 2 * sum(rho**2 for rho in each) for each in self.lags]))

    def inflation(self, axis: int) -> float:
        """The factor on the variance of a mean along `axis`."""
        return 1 + 2 * sum(self.lags[axis])

    @property
    def strides(self) -> tuple[int, int]:
        """The steps down and across at which pixels have about independent noise."""
        down, across = (1 + sum(rho > 0.15 for rho in each) for each in self.lags)
        return down, across


def measure_correlation(residual: Array) -> Correlation:
    """From a few bands of residual; the median over them ignores a band with stripes or scene left in it."""
    found = []
    for axis in (0, 1):
        along = np.moveaxis(residual, axis, 0)
        along = along - along.mean(0)
        power = np.maximum((along**2).mean((0, 1)), 1e-20)
        lags: list[float] = []
        longest = min(MAX_LAG, len(along) // 3)
        for lag in range(1, longest + 1):
            rho = float(np.median((along[lag:] * along[:-lag]).mean((0, 1)) / power))
            if rho < NEGLIGIBLE:
                break
            lags.append(rho)
        found.append(tuple(lags) if len(lags) < longest else ())  # what does not die away is scene
    return Correlation((found[0], found[1]))
