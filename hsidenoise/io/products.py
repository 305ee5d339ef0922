"""The HDF5 layouts of sensors' products, where they depart from the common conventions."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hsidenoise.cube import Metadata
from hsidenoise.errors import warn
from hsidenoise.io import maps
from hsidenoise.io.envi_header import Entry
from hsidenoise.io.facts import Facts, text_of
from hsidenoise.io.placement import Placement

PRISMA_PIXEL = 30.0  # metres


@dataclass(frozen=True)
class Scene:
    """What a product's description may look at."""

    name: str
    datasets: Mapping[str, Any]
    parts: Sequence[Placement]
    facts: Facts

    def epsg(self) -> str | None:
        code = self.facts.number("EPSG Code")
        return maps.crs_wkt(f"{code:.0f}", self.name) if code else None


@dataclass(frozen=True)
class Product:
    patterns: tuple[str, ...]  # of its cubes' paths, in order of preference
    axes: str
    describe: Callable[[Scene, Metadata], Metadata] = lambda scene, meta: meta
    joined: bool = False  # whether its cubes are spectral ranges of one scene
    marker: str = ""  # a path that starts like this must be there too


def _neon(scene: Scene, meta: Metadata) -> Metadata:
    meta = replace(meta, scales=None, reflectance_scale=scene.facts.number("Scale_Factor"), crs=scene.epsg())
    if map_info := scene.facts.text("Map_Info"):
        try:
            transform = maps.read_transform(map_info)
        except ValueError:
            warn(f"{scene.name}: Map_Info does not give a position and a pixel size, so it is not used.")
        else:
            crs = meta.crs or maps.read_crs({"map info": Entry("map info", map_info)})
            meta = replace(meta, transform=transform, crs=crs)
    return meta


def _prisma(scene: Scene, meta: Metadata) -> Metadata:
    facts = scene.facts
    lists: dict[str, list[float]] = {"wavelengths": [], "fwhm": [], "scales": [], "offsets": []}
    for part in scene.parts:
        detector, bands = "Vnir" if "VNIR" in part.name else "Swir", part.shape[2]
        lists["wavelengths"] += facts.vector(bands, f"List_Cw_{detector}") or ()
        lists["fwhm"] += facts.vector(bands, f"List_Fwhm_{detector}") or ()
        low, high = (facts.number(f"L2Scale{detector}{end}") for end in ("Min", "Max"))
        if low is not None and high is not None:
            lists["scales"] += [(high - low) / 65535] * bands
            lists["offsets"] += [low] * bands
    found: dict[str, Any] = {key: tuple(values) or None for key, values in lists.items()}
    x, y = facts.number("Product_ULcorner_easting"), facts.number("Product_ULcorner_northing")
    if x is not None and y is not None:  # the centre of the first pixel
        found["transform"] = PRISMA_PIXEL, 0.0, x - PRISMA_PIXEL / 2, 0.0, -PRISMA_PIXEL, y + PRISMA_PIXEL / 2
    good = tuple(each > 0 for each in lists["wavelengths"]) or None
    return replace(meta, **found, good_bands=good, wavelength_units="nm", crs=scene.epsg())


def _tanager(scene: Scene, meta: Metadata) -> Metadata:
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


_TANAGER, _PRISMA = "HDFEOS/(GRIDS|SWATHS)/HYP/Data Fields/", r"HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/"
PRODUCTS = {
    "NEON": Product((r"[^/]+/Reflectance/Reflectance_Data",), "yxb", _neon),
    "EMIT": Product(("reflectance", "radiance"), "yxb", marker="sensor_band_parameters/"),
    "PRISMA": Product((_PRISMA + "VNIR_Cube", _PRISMA + "SWIR_Cube"), "ybx", _prisma, joined=True),
    "Tanager": Product((_TANAGER + "surface_reflectance", _TANAGER + "toa_radiance"), "byx", _tanager),
}


def recognise(datasets: Mapping[str, Any]) -> tuple[Product | None, list[str]]:
    """The product, and the paths of its cubes."""
    cubes = [name for name, item in datasets.items() if item.ndim == 3]
    for product in PRODUCTS.values():
        names = [name for pattern in product.patterns for name in cubes if re.fullmatch(pattern, name)]
        if names and any(name.startswith(product.marker) for name in datasets):
            return product, names
    return None, []
