"""Which bands a run works on, and why it leaves the others alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader
from hsidenoise.pipeline.survey import Survey


@dataclass(frozen=True)
class BandChoice:
    """Counts from 0. None means every band."""

    numbers: Collection[int] | None = None
    include_bad: bool = False

    def skipped(self, source: Reader, found: Survey) -> dict[int, str]:
        """Why each band that is left alone is."""
        bands = source.shape[2]
        if self.numbers is not None and (outside := [each for each in self.numbers if not 0 <= each < bands]):
            raise HsiError(
                f"{source.name} has {bands} bands, so there is no band {outside[0] + 1}. Check --bands."
            )
        reasons = {
            "not selected": ~np.isin(
                np.arange(bands), list(range(bands) if self.numbers is None else self.numbers)
            ),
            "all nodata": found.count == 0,
            "marked bad": ~(np.array(source.meta.good_bands or (True,) * bands) | self.include_bad),
            "constant": found.low == found.high,
        }
        first = {int(band): why for why, hit in reversed(reasons.items()) for band in np.flatnonzero(hit)}
        return dict(sorted(first.items()))


def live_bands(bands: int, skipped: Collection[int]) -> Array:
    return ~np.isin(np.arange(bands), list(skipped))


def skipped_text(skipped: Mapping[int, str]) -> str:
    reasons = list(skipped.values())
    return ", ".join(f"{reasons.count(why)} {why}" for why in sorted(set(reasons)))
