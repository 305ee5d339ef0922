"""A pattern in an analyst's terms: the direction of its lines, and the period of any wave along them."""

import numpy as np
import scipy

from hsidenoise.cube import Array

MIN_WAVE = 1.5  # times the power of a steady offset
PADDING = 16  # times the lags, for a fine grid of periods


def direction_and_period(power: Array, size: tuple[int, ...]) -> tuple[float, float | None]:
    """From a pattern's power spectrum: degrees clockwise from the rows, and pixels or None.

    Its lines run in the direction in which its autocovariance lasts longest.
    """
    autocovariance = scipy.fft.irfft2(power, size)
    lags, angles = np.arange(min(size) // 2)[:, None], np.radians(np.arange(0, 180, 0.25))
    places = [lags * np.sin(angles), lags * np.cos(angles)]
    along = scipy.ndimage.map_coordinates(autocovariance, places, order=1, mode="grid-wrap")
    best = int(np.square(along).sum(0).argmax())
    tapered = along[:, best] * np.cos(np.linspace(0, np.pi / 2, len(lags)))
    tapered[0] /= 2
    waves = scipy.fft.rfft(tapered, PADDING * len(lags)).real
    peak = int(waves.argmax())
    period = PADDING * len(lags) / peak if peak and waves[peak] > MIN_WAVE * waves[0] else None
    return float(np.degrees(angles[best])), period
