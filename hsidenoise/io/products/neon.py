"""NEON's airborne reflectance."""

from dataclasses import replace

from hsidenoise.cube import Metadata
from hsidenoise.errors import warn
from hsidenoise.io.envi.header import Entry, read_crs, read_transform
from hsidenoise.io.products.base import Product, ProductFile


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    meta = replace(
        meta, scales=None, reflectance_scale=scene.attributes.number("Scale_Factor"), crs=scene.epsg()
    )
    if map_info := scene.attributes.text("Map_Info"):
        try:
            transform = read_transform(map_info)
        except ValueError:
            warn(f"{scene.name}: Map_Info does not give a position and a pixel size, so it is not used.")
        else:
            crs = meta.crs or read_crs({"map info": Entry("map info", map_info)})
            meta = replace(meta, transform=transform, crs=crs)
    return meta


PRODUCT = Product(patterns=(r"[^/]+/Reflectance/Reflectance_Data",), axes="yxb", describe=_describe)
