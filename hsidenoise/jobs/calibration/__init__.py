"""From a camera's raw counts to reflectance, by its dark and white references."""

from hsidenoise.jobs.calibration.names import is_reference, references_of
from hsidenoise.jobs.calibration.request import Calibration

__all__ = ["Calibration", "is_reference", "references_of"]
