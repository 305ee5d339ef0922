"""PACE OCI level 1B: a cube for each of its three detectors."""

from dataclasses import replace

from hsidenoise.cube import Metadata
from hsidenoise.io.products.base import Product, ProductFile


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    def joined(quantity: str) -> tuple[float, ...] | None:
        lists = [
            scene.attributes.vector(part.shape[2], f"{part.name.rpartition('_')[2]}_{quantity}")
            for part in scene.parts
        ]
        return tuple(value for each in lists for value in each or ()) if all(lists) else None

    return replace(meta, wavelengths=joined("wavelength"), fwhm=joined("bandpass"), wavelength_units="nm")


PRODUCT = Product(
    patterns=tuple(f"observation_data/(rhot|Lt)_{detector}" for detector in ("blue", "red", "SWIR")),
    axes="byx",
    describe=_describe,
    joined=True,
)
