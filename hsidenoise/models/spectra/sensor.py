"""The per-spectrum filter of a saved sensor. It learns nothing from a capture, and so treats all alike."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hsidenoise.cube import Array, BandMask, PerLine
from hsidenoise.models.base import Problem, Solution
from hsidenoise.models.spectra.filter import SpectralFilter
from hsidenoise.noise import SensorRecord


@lru_cache(maxsize=4)  # for lines that arrive one by one
def filter_of(sensor: SensorRecord, bands: tuple[bool, ...]) -> SpectralFilter:
    """For corrected values in the sensor's own units.

    A spike stays, since in one spectrum it cannot be told from a narrow line of a new material.
    """
    chosen, pixels = np.array(bands), max(sensor.lines, 1) * len(sensor.offset)
    return SpectralFilter(
        sensor.subspace(chosen), pixels, ~chosen[chosen], removes_spikes=False, level=sensor.level(chosen)
    )


@dataclass(frozen=True)
class FixedFilter:
    """In the sensor's units, a problem's value v is `scale`·v + `shift`."""

    filter: SpectralFilter
    scale: PerLine
    shift: PerLine

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "FixedFilter":
        return replace(self, scale=self.scale[columns], shift=self.shift[columns])


def denoise(problem: Problem, **parameters: None) -> Solution:
    known: FixedFilter = problem.learnt
    found = known.filter.solve(problem.cube * known.scale + known.shift, problem.missing)
    assert found.findings and found.random is not None and found.variance is not None
    found.cube[...] -= known.shift
    for values, power in ((found.cube, 1), (found.random, 1), (found.variance, 2)):
        values /= known.scale**power
    usual = np.abs(known.scale).mean(0)
    # The findings tell a band without signal by its variance, but what is known of it here is the sensor's.
    signal = np.square(known.filter.subspace.loadings) @ (known.filter.subspace.variances - 1)
    findings = replace(found.findings, sigma=found.findings.sigma / usual, signal=signal / usual**2)
    return replace(found, findings=findings, error=found.variance.mean((0, 1)))
