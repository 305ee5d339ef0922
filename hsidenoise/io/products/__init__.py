"""One module a sensor's product: how to recognise it, and what it adds."""

from hsidenoise.io.products.base import ProductFile
from hsidenoise.io.products.registry import check_is_scene, is_companion, recognise, side_metadata

__all__ = ["ProductFile", "check_is_scene", "is_companion", "recognise", "side_metadata"]
