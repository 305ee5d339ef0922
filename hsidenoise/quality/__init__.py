"""Quality indices against a clean reference."""

from hsidenoise.quality.fsim import Fsim, downsampling
from hsidenoise.quality.indices import INDICES, Scores, Sums
from hsidenoise.quality.pixels import most_changed, ranked
from hsidenoise.quality.ssim import RADIUS
from hsidenoise.quality.units import LineFit

__all__ = [
    "INDICES",
    "RADIUS",
    "Fsim",
    "LineFit",
    "Scores",
    "Sums",
    "downsampling",
    "most_changed",
    "ranked",
]
