"""The paper's family of tensor nuclear norms, and the ADMM loop that minimises them."""

from hsidenoise.models.tensor.norms import band_mode
from hsidenoise.models.tensor.proximal import soft

__all__ = ["band_mode", "soft"]
