"""What a dark frame shows of a camera."""

import numpy as np
import scipy

from hsidenoise.cube import PerBand, PerLine, whole
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader, windows
from hsidenoise.jobs.calibration import (
    Level,
    camera_settings,
    check_reference,
    median,
    other_settings,
)
from hsidenoise.noise import (
    MAD,
)
from hsidenoise.pipeline import (
    Block,
)

MAX_CLIPPED = 0.05  # of its values
OUTLIER, BY_CHANCE = 6.0, 3.0  # standard deviations
SMOOTH_BANDS = 21


def is_clipped(dark: Reader) -> bool:
    """Noise that rounds to a few counts has its lowest value less often than the one above it."""
    values = Block.read(dark, windows(dark)[0]).floats()
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return len(counts) > 1 and bool(counts[0] > max(MAX_CLIPPED * counts.sum(), counts[1]))


def measure_dark(dark: Reader, capture: Reader) -> tuple[PerLine, PerBand, PerBand]:
    """Each element's mean, the variance of that, and each band's read noise."""
    check_reference(dark, capture, "dark")
    if differing := other_settings(camera_settings(dark), camera_settings(capture), dark.shape[2]):
        raise HsiError(
            f"the dark {dark.name} has {differing} than {capture.name}. "
            "Give a dark with the captures' settings."
        )
    level = Level(dark, capture)
    if not level.error.any():
        raise HsiError(
            f"the dark {dark.name} shows no noise. Give at least 3 lines as the camera recorded them."
        )
    return level.read(whole(dark.shape))[0], level.error**2, level.noise


def dark_level_of(dark: PerLine) -> PerBand:
    """Each band's mean, without the hot and the dead elements.

    The elements' own offsets make that mean rough from band to band. As far as they can, it is smoothed.
    """
    distance = np.abs(dark - median(dark))
    spread = np.nan_to_num(median(distance)) / MAD
    is_usual = distance <= OUTLIER * spread
    means = np.sum(dark, 0, where=is_usual) / np.maximum(is_usual.sum(0), 1)
    reach = BY_CHANCE * spread / np.sqrt(len(dark))
    return np.clip(
        scipy.ndimage.median_filter(means, SMOOTH_BANDS, mode="mirror"), means - reach, means + reach
    )
