"""One module a sensor's product: how to recognise it, and what it adds."""

from hsidenoise.io.products.base import Scene
from hsidenoise.io.products.registry import recognise

__all__ = ["Scene", "recognise"]
