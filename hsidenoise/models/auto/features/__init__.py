"""Restoring what is significant in the residual and is no known kind of noise."""

from hsidenoise.models.auto.features.restore import find_features, without_faint_features

__all__ = ["find_features", "without_faint_features"]
