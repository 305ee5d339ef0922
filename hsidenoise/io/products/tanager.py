"""Planet's Tanager, as a swath or on a map grid."""

import re
from dataclasses import replace

from hsidenoise.cube import Metadata
from hsidenoise.io.arrays import text_of
from hsidenoise.io.products.base import Product, ProductFile

_FIELDS = "HDFEOS/(GRIDS|SWATHS)/HYP/Data Fields/"


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    structure = scene.datasets.get("HDFEOS INFORMATION/StructMetadata.0")
    text = (text_of(structure[()]) if structure is not None else None) or ""
    corners = re.search(r"UpperLeftPointMtrs=\((.+),(.+)\)\s*LowerRightMtrs=\((.+),(.+)\)", text)
    if "/GRIDS/" not in scene.parts[0].name:
        return meta
    if corners:
        left, top, right, bottom = map(float, corners.groups())
        rows, columns, _ = scene.parts[0].shape
        meta = replace(meta, transform=((right - left) / columns, 0.0, left, 0.0, (bottom - top) / rows, top))
    return replace(meta, crs=scene.epsg())


PRODUCT = Product(
    patterns=(_FIELDS + "surface_reflectance", _FIELDS + "toa_radiance"), axes="byx", describe=_describe
)
