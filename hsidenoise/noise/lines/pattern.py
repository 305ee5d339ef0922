"""What is said about lines: which ones the user lets us remove, and which ones were found."""

from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, PerBand, PerLine

# "auto", "none", or the direction of the detector's lines, in degrees clockwise from the rows.
Stripes = str | float
SAME_ANGLE, AXIS_TOLERANCE = 4.0, 0.3  # degrees
ANGLES = 90.0, 0.0  # of the lines along each axis, which are the columns and then the rows
MIN_EDGE = 24  # pixels; a smaller picture says too little about a pattern
MIN_LINE_LENGTH = 12  # pixels; fewer say too little about a line
MAX_RUN = 8  # of dead or striped lines; anything wider is an area of the scene
PARTS = 4  # of a line, which must agree about a stripe
MIN_WAVE = 1.5  # times the power of a steady offset
PADDING = 16  # times the lags, for a fine grid of periods


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """The description of stripes or banding that cover a picture."""

    angle: float  # of the lines, in degrees clockwise from the rows
    level: PerBand  # root mean square
    period: float | None = None  # of a wave along the lines, in pixels
    shared: bool = False  # by bands, or else each band has its own
    is_gain: bool = False  # whether they scale the signal in all bands alike
    removed: bool = True  # or else they could not be told from the scene, or were too faint to risk it
    margin: float = 0.0  # by which what is left of it may lift the noise's largest eigenvalue
    gains: PerLine | None = None  # each line's relative gain error

    @property
    def axis(self) -> int | None:
        """0 if the lines are columns, 1 if they are rows."""
        return next(
            (axis for axis in (0, 1) if abs((self.angle + 90 * axis) % 180 - 90) <= AXIS_TOLERANCE), None
        )


def allows(stripes: Stripes, angle: Array | float) -> Array:
    """Whether lines at `angle` may be removed."""
    if isinstance(stripes, str):
        return np.full(np.shape(angle), stripes == "auto")
    return np.abs((np.asarray(angle) - stripes + 90) % 180 - 90) < SAME_ANGLE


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
