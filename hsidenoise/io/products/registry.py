"""The products, and which one a file is."""

import importlib
import re
from collections.abc import Mapping
from typing import Any

from hsidenoise.io.products.base import Product

# Modules of this package, each with a `PRODUCT`.
PRODUCTS = (
    "neon",
    "emit",
    "prisma",
    "tanager",
)


def _products() -> list[Any]:
    return [importlib.import_module(f"hsidenoise.io.products.{name}").PRODUCT for name in PRODUCTS]


def recognise(datasets: Mapping[str, Any]) -> tuple[Product | None, list[str]]:
    """The product, and the paths of its cubes."""
    cubes = [name for name, item in datasets.items() if item.ndim == 3]
    for product in _products():
        names = [name for pattern in product.patterns for name in cubes if re.fullmatch(pattern, name)]
        if names and any(name.startswith(product.marker) for name in datasets):
            return product, names
    return None, []
