"""NEON's airborne radiance, which is stored as a whole part and a fraction."""

from dataclasses import replace

from hsidenoise.cube import Metadata
from hsidenoise.io.products import neon
from hsidenoise.io.products.base import Product, ProductFile


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    return replace(neon.PRODUCT.describe(scene, meta), reflectance_scale=None, nodata=-9999.0)


PRODUCT = Product(
    patterns=(r"[^/]+/Radiance/RadianceIntegerPart",),
    axes="yxb",
    describe=_describe,
    fraction="RadianceDecimalPart",
)
