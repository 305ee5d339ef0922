"""PACE OCI level 2, whose `wavelength` lists all the sensor's bands and not the cube's."""

from dataclasses import replace

from hsidenoise.cube import Metadata
from hsidenoise.io.products.base import Product, ProductFile


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    wavelengths = scene.attributes.vector(scene.parts[0].shape[2], "wavelength_3d", "wavelength")
    return replace(meta, wavelengths=wavelengths, wavelength_units="nm")


PRODUCT = Product(
    patterns=tuple(f"geophysical_data/{name}" for name in ("Rrs", "rhos", "nLw", "rhot", "Lt")),
    axes="yxb",
    describe=_describe,
)
