"""Metadata in HDF5 and NetCDF files by the common conventions, CF among them, and by the product's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata
from hsidenoise.io import products
from hsidenoise.io.arrays import Attributes, Placement, axes_from_names, axes_from_text, text_of
from hsidenoise.io.hdf5.contents import Contents, Variable
from hsidenoise.io.hdf5.grid import read_grid
from hsidenoise.io.hdf5.missing import as_read, default_fill
from hsidenoise.io.text import unit_in

_STANDARD_NAMES = ("radiation_wavelength", "sensor_band_central_radiation_wavelength")


def _holds_wavelengths(variable: Variable | None) -> bool:
    """By its attributes, whatever its name."""
    if not variable or len(variable.shape) != 1:
        return False
    return "wavelength" in (variable.own.text("standard_name") or "") or (
        (variable.own.text("axis") or "").upper() not in ("X", "Y")
        and bool(unit_in(variable.own.text("units") or ""))
    )


def attributes_near(contents: Contents, name: str) -> Attributes:
    """The cube's own attributes, then other variables from near to far, then its groups' attributes."""
    cube, parts = contents.variables[name], name.split("/")

    def distance(other: str) -> int:
        return -sum(a == b for a, b in zip(parts, other.split("/"), strict=False))

    others = [
        (other, contents.variables[other])
        for other in sorted(contents.variables, key=distance)
        if other != name and not contents.variables[other].is_placeholder
    ]
    own_axes = [each for each in map(contents.variables.get, cube.dimensions) if _holds_wavelengths(each)]
    by_standard_name = [each for _, each in others if each.own.text("standard_name") in _STANDARD_NAMES]
    spectral: list[Any] = [*(own_axes if len(own_axes) == 1 else []), *by_standard_name]
    lists = [*spectral, *(each for other, each in others if Attributes.is_wavelengths(other))]
    # The unit must be that of the list which is used.
    lists.sort(key=lambda each: max(each.shape, default=1) not in cube.shape)
    groups = [contents.group("/".join(parts[:depth])) for depth in reversed(range(len(parts)))]
    return Attributes(
        [
            *cube.attrs.items(),
            *(("wavelengths", each) for each in spectral),
            *others,
            *(("wavelength_units", each.own.text("units")) for each in lists),
            *(pair for group in groups for pair in group.items()),
        ]
    )


def _letter(contents: Contents, name: str, axis: int) -> str:
    """What CF's attributes call an axis, and else its name."""
    coordinates = contents.coordinates(name, axis)
    if _holds_wavelengths(coordinates):
        return "band"
    stated = (coordinates.own.text("axis") or "").lower() if coordinates else ""
    return stated if stated in ("x", "y") else contents.variables[name].dimensions[axis].rpartition("/")[2]


def stated_axes(contents: Contents, name: str) -> str | None:
    cube = contents.variables[name]
    kept = [axis for axis, length in enumerate(cube.shape) if len(cube.shape) == 3 or length > 1]
    labels = [each.label for each in getattr(cube.array, "dims", ())] or cube.dimensions
    for names in (
        [labels[axis] or cube.dimensions[axis].rpartition("/")[2] for axis in kept],
        [_letter(contents, name, axis) for axis in kept],
    ):
        if found := axes_from_names(names):
            return found
    for key, value in cube.attrs.items():
        if key.lower() in ("interleave", "axes", "dimensions", "dims", "dimension_labels", "axis_order"):
            words = [text_of(item) or "" for item in np.ravel(value)]
            if found := axes_from_text(",".join(words)):
                return found
    return None


def read_metadata(contents: Contents, parts: Sequence[Placement], name: str, *, is_netcdf: bool) -> Metadata:
    """Of the cube that `parts` make up, without our own record."""
    first = parts[0]
    cube, attributes = contents.variables[first.name], attributes_near(contents, first.name)
    meta = replace(attributes.metadata(first.shape[2]), **read_grid(contents, first, name))
    if meta.nodata is None and is_netcdf:
        meta = replace(meta, nodata=default_fill(cube))
    elif meta.nodata is not None and cube.dtype != cube.stored_dtype:
        meta = replace(meta, nodata=as_read(cube, meta.nodata))
    if len(parts) > 1:
        each = [(attributes_near(contents, p.name).metadata(p.shape[2]), p.shape[2]) for p in parts]
        scales = tuple(value for own, bands in each for value in own.scales or (1.0,) * bands)
        offsets = tuple(value for own, bands in each for value in own.offsets or (0.0,) * bands)
        meta = replace(
            meta, scales=None if set(scales) == {1} else scales, offsets=offsets if any(offsets) else None
        )
    product, cubes = products.recognise(contents.variables)
    if product and first.name in cubes:
        return product.describe(products.ProductFile(name, contents.variables, parts, attributes), meta)
    return meta
