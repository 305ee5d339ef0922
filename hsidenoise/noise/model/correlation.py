"""The noise's correlation among the pixels. In resampled products, neighbours share theirs."""

from dataclasses import dataclass

import numpy as np

MIN_BANDS_FOR_CORRELATION = 8  # with fewer, what the other bands leave holds scene, which is correlated too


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
