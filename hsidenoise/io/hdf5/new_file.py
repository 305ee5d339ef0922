"""What stands beside the cube in a new file, so that NetCDF readers, xarray and GDAL understand it."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata, Shape
from hsidenoise.io.crs import parse_crs
from hsidenoise.io.hdf5.grid import PIXEL_POSITION

DIMENSIONS = {"y": "y", "x": "x", "b": "band"}
_LENGTHS = {1.0: "m", 0.3048: "ft", 0.3048006: "US_survey_foot"}  # as UDUNITS names them
_TAKEN = (*DIMENSIONS.values(), "wavelengths", "fwhm", "good_wavelengths", "crs")


@dataclass(frozen=True)
class Companion:
    name: str
    dimension: str | None
    values: Array
    attrs: dict[str, Any] = field(default_factory=dict)


def cube_name(meta: Metadata) -> str:
    name = re.sub(r"^\W|[\x00-\x1f]", "_", (meta.variable or "").rpartition("/")[2]).strip()
    return name if name and name not in _TAKEN else "cube"


def _coordinates(meta: Metadata, shape: Shape) -> list[Companion]:
    a, b, left, d, e, top = meta.transform or (1, 0, 0, 0, -1, shape[0])
    is_on_map = bool(meta.transform) and b == d == 0
    if not is_on_map:  # GDAL and xarray draw y upward, so it must fall from row to row
        a, left, e, top = 1, 0, -1, shape[0]
    crs, found = parse_crs(meta.crs) if meta.crs else None, []
    for axis, length, start, step in (("y", shape[0], top, e), ("x", shape[1], left, a)):
        attrs = {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"}
        if not is_on_map:
            # With an axis, GDAL would take these for the map's, in place of the grid mapping's transform.
            attrs = {"long_name": PIXEL_POSITION} | ({} if meta.transform or crs else {"axis": axis.upper()})
        elif crs and crs.is_geographic:
            name, side = ("latitude", "north") if axis == "y" else ("longitude", "east")
            attrs |= {"standard_name": name, "units": f"degrees_{side}"}
        elif crs and crs.is_projected:
            metres = crs.linear_units_factor[1]
            attrs["units"] = _LENGTHS.get(round(metres, 7), f"{metres!r} m")
        found.append(Companion(axis, axis, start + step * (np.arange(length) + 0.5), attrs))
    return found


def _grid_mapping(meta: Metadata, with_parameters: bool) -> Companion:
    a, b, left, d, e, top = meta.transform or (1, 0, 0, 0, 1, 0)
    attrs: dict[str, Any] = {}
    if meta.crs:
        wkt = parse_crs(meta.crs).to_wkt()
        if with_parameters:
            import pyproj

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of what only the WKT can say
                attrs = pyproj.CRS.from_wkt(wkt).to_cf()
        attrs |= {"crs_wkt": wkt, "spatial_ref": wkt}
    elif b or d:  # GDAL reads a transform only beside a CRS
        attrs["spatial_ref"] = 'LOCAL_CS["unknown",UNIT["metre",1]]'
    attrs["GeoTransform"] = " ".join(repr(float(each)) for each in (left, a, b, top, d, e))
    return Companion("crs", None, np.array(0, np.int32), attrs)


def describe(meta: Metadata, shape: Shape, *, is_netcdf: bool) -> tuple[list[Companion], dict[str, Any]]:
    """The variables beside the cube, and the cube's own attributes."""
    found = [
        *_coordinates(meta, shape),
        Companion("band", "band", np.arange(1, shape[2] + 1, dtype=np.int32)),
    ]
    units = {"units": meta.wavelength_units} if meta.wavelength_units else {}
    for name, values in (("wavelengths", meta.wavelengths), ("fwhm", meta.fwhm)):
        if values:
            found.append(Companion(name, "band", np.array(values, float), units))
    if meta.good_bands:
        found.append(Companion("good_wavelengths", "band", np.array(meta.good_bands, "u1")))
    attrs: dict[str, Any] = {"coordinates": "wavelengths"} if meta.wavelengths and is_netcdf else {}
    if meta.crs or meta.transform:
        found.append(_grid_mapping(meta, with_parameters=is_netcdf))
        attrs["grid_mapping"] = "crs"
    for key, values in (("scale_factor", meta.scales), ("add_offset", meta.offsets)):
        if values and len(set(values)) == 1:
            attrs[key] = values[0]
    if meta.reflectance_scale:
        attrs["reflectance_scale_factor"] = meta.reflectance_scale
    return found, attrs
