"""From a camera's raw counts to reflectance, by its dark and white references."""

from hsidenoise.jobs.calibration.dark_lines import dark_start
from hsidenoise.jobs.calibration.exposure import camera_settings, other_settings
from hsidenoise.jobs.calibration.levels import Level, check_reference, lines_of, median
from hsidenoise.jobs.calibration.names import is_cameras_own, is_reference, references_of
from hsidenoise.jobs.calibration.reader import Calibrated
from hsidenoise.jobs.calibration.request import Calibration

__all__ = [
    "Calibrated",
    "Calibration",
    "Level",
    "camera_settings",
    "check_reference",
    "dark_start",
    "is_cameras_own",
    "is_reference",
    "lines_of",
    "median",
    "other_settings",
    "references_of",
]
