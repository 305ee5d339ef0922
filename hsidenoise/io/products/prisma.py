"""PRISMA: a cube for each of its two detectors."""

from dataclasses import replace
from typing import Any

from hsidenoise.cube import Metadata
from hsidenoise.io.products.base import Product, ProductFile

PIXEL = 30.0  # metres
_FIELDS = r"HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/"


def _describe(scene: ProductFile, meta: Metadata) -> Metadata:
    attributes = scene.attributes
    lists: dict[str, list[float]] = {"wavelengths": [], "fwhm": [], "scales": [], "offsets": []}
    for part in scene.parts:
        detector, bands = "Vnir" if "VNIR" in part.name else "Swir", part.shape[2]
        lists["wavelengths"] += attributes.vector(bands, f"List_Cw_{detector}") or ()
        lists["fwhm"] += attributes.vector(bands, f"List_Fwhm_{detector}") or ()
        low, high = (attributes.number(f"L2Scale{detector}{end}") for end in ("Min", "Max"))
        if low is not None and high is not None:
            lists["scales"] += [(high - low) / 65535] * bands
            lists["offsets"] += [low] * bands
        elif factor := attributes.number(f"ScaleFactor_{detector}"):  # level 1: stored / factor − offset
            lists["scales"] += [1 / factor] * bands
            lists["offsets"] += [0.0 - (attributes.number(f"Offset_{detector}") or 0.0)] * bands
    found: dict[str, Any] = {key: tuple(values) or None for key, values in lists.items()}
    x, y = attributes.number("Product_ULcorner_easting"), attributes.number("Product_ULcorner_northing")
    if x is not None and y is not None:  # the centre of the first pixel
        found["transform"] = PIXEL, 0.0, x - PIXEL / 2, 0.0, -PIXEL, y + PIXEL / 2
    if "PRS_L2D" in scene.parts[0].name and meta.nodata is None:  # around the swath, on its map grid
        found["nodata"] = 0.0
    good = tuple(each > 0 for each in lists["wavelengths"]) or None
    return replace(meta, **found, good_bands=good, wavelength_units="nm", crs=scene.epsg())


PRODUCT = Product(
    patterns=(_FIELDS + "VNIR_Cube", _FIELDS + "SWIR_Cube"), axes="ybx", describe=_describe, joined=True
)
