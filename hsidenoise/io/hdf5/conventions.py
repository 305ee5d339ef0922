"""Metadata in HDF5 and NetCDF files by the common conventions, CF among them, and by the product's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata
from hsidenoise.io import products
from hsidenoise.io.arrays import (
    Attributes,
    Placement,
    Quantity,
    axes_from_names,
    axes_from_text,
    horizontal_axis,
    plain_key,
    text_of,
)
from hsidenoise.io.hdf5.contents import Contents, Variable
from hsidenoise.io.hdf5.grid import read_grid
from hsidenoise.io.hdf5.missing import as_read, default_fill
from hsidenoise.io.text import unit_in
from hsidenoise.units import spectral_unit

_STANDARD_NAMES = ("radiation_wavelength", "sensor_band_central_radiation_wavelength")


def _holds_wavelengths(variable: Variable | None, name: str) -> bool:
    """By its attributes. A microscope's x and y are in micrometres too."""
    if not variable or len(variable.shape) != 1:
        return False
    if re.search("wavelength|wavenumber|radiation_frequency", variable.own.text("standard_name") or ""):
        return True
    text = variable.own.text("units", "unit") or ""
    unit = spectral_unit(text)
    is_spatial = horizontal_axis(variable.own) or plain_key(name) in ("x", "y")
    return not is_spatial and bool(unit_in(text) or (unit and (unit.is_inverse or unit.factor < 1)))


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
    own_axes = [
        each for path in cube.dimensions if _holds_wavelengths(each := contents.variables.get(path), path)
    ]
    by_standard_name = [each for _, each in others if each.own.text("standard_name") in _STANDARD_NAMES]
    spectral: list[Any] = [*(own_axes if len(own_axes) == 1 else []), *by_standard_name]
    variables = [*(("wavelengths", each) for each in spectral), *others]
    groups = [contents.group("/".join(parts[:depth])) for depth in reversed(range(len(parts)))]
    # The cube's `units` are those of its values.
    own = [pair for pair in cube.attrs.items() if plain_key(pair[0]) not in ("units", "unit")]
    return Attributes(
        [
            *own,
            *((other, Quantity(each, each.own)) for other, each in variables),
            *(pair for group in groups for pair in group.items()),
        ]
    )


def stated_axes(contents: Contents, name: str) -> str | None:
    """By what CF's attributes call each axis, and else by its name."""
    cube = contents.variables[name]
    kept = [axis for axis, length in enumerate(cube.shape) if len(cube.shape) == 3 or length > 1]
    labels = [each.label for each in getattr(cube.array, "dims", ())] or cube.dimensions
    names, spectral = [], []
    for axis in kept:
        coordinates, path = contents.coordinates(name, axis), cube.dimensions[axis]
        stated = horizontal_axis(coordinates.own) if coordinates else None
        names.append(stated or labels[axis] or path.rpartition("/")[2])
        spectral.append("band" if _holds_wavelengths(coordinates, path) else names[-1])
    beside_a_map = [each if each in ("x", "y") or not {"x", "y"} <= set(names) else "band" for each in names]
    for guess in (names, spectral, beside_a_map):
        if found := axes_from_names(guess):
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
