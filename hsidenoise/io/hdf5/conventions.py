"""Metadata in HDF5 and NetCDF-4 files by the common conventions, CF among them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Metadata, Transform
from hsidenoise.errors import warn
from hsidenoise.io.arrays import Attributes, Placement, axes_from_names, axes_from_text, text_of
from hsidenoise.io.crs import crs_wkt, parse_crs


def datasets_of(file: h5py.File) -> dict[str, Any]:
    """Every dataset by path. Links to other files are not followed."""
    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None)
    return found


def attributes_of(item: Any) -> Iterator[tuple[str, Any]]:
    for key in item.attrs:
        try:
            yield key, item.attrs[key]
        except (OSError, TypeError):  # of a type that h5py cannot read
            continue


def attributes_near(datasets: Mapping[str, Any], name: str) -> Attributes:
    """The cube's own attributes, then other datasets from near to far, then its groups' attributes."""
    cube, parts = datasets[name], name.split("/")

    def distance(other: str) -> int:
        return -sum(a == b for a, b in zip(parts, other.split("/"), strict=False))

    # A NetCDF dimension without values is stored as a dataset of zeros.
    others = [
        (other, datasets[other])
        for other in sorted(datasets, key=distance)
        if other != name and "not a netCDF variable" not in (text_of(datasets[other].attrs.get("NAME")) or "")
    ]
    units = [
        ("wavelength_units", value)
        for other, item in others
        if Attributes.is_wavelengths(other)
        for key, value in attributes_of(item)
        if key.lower() == "units"
    ]
    groups = [cube.file["/" + "/".join(parts[:depth])] for depth in reversed(range(len(parts)))]
    return Attributes(
        [*attributes_of(cube), *others, *units, *(pair for group in groups for pair in attributes_of(group))]
    )


def stated_axes(cube: Any) -> str | None:
    dimensions = [
        each for each, length in zip(cube.dims, cube.shape, strict=True) if cube.ndim == 3 or length > 1
    ]
    names = [each.label or (each[0].name.rpartition("/")[2] if len(each) else "") for each in dimensions]
    if found := axes_from_names(names):
        return found
    for key, value in attributes_of(cube):
        if key.lower() in ("interleave", "axes", "dimensions", "dims", "dimension_labels", "axis_order"):
            words = [text_of(item) or "" for item in np.ravel(value)]
            if found := axes_from_text(",".join(words)):
                return found
    return None


def _coordinates(cube: Any, place: Placement) -> Transform | None:
    """From evenly spaced coordinates of the pixels' centres."""
    found = []
    for axis in "xy":
        scales = cube.dims[place.axes.index(axis)] if axis in place.axes else []
        if not len(scales) or scales[0].dtype.kind not in "iuf" or scales[0].size < 2:
            return None
        centres = scales[0][()].astype(float).ravel()
        step = float(centres[-1] - centres[0]) / (len(centres) - 1)
        if not step or not np.allclose(np.diff(centres), step, rtol=0.01, atol=0):
            return None
        found.append((step, float(centres[0]) - step / 2))
    (width, x), (height, y) = found
    return None if (width, height) == (1, 1) and x == y else (width, 0.0, x, 0.0, height, y)


def conventional(datasets: Mapping[str, Any], place: Placement, name: str) -> Metadata:
    cube = datasets[place.name]
    meta = attributes_near(datasets, place.name).metadata(place.shape[2])
    fill, other = (Attributes(attributes_of(cube)).number(key) for key in ("_FillValue", "missing_value"))
    if None not in (fill, other) and str(fill) != str(other):
        warn(
            f"{name} declares both {fill:g} and {other:g} as missing. "
            "Only one is used: the first, or --nodata."
        )
    mapping = text_of(cube.attrs.get("grid_mapping")) or ""
    holder = next((item for path, item in datasets.items() if path.rpartition("/")[2] == mapping), cube)
    # Not the root's attributes: in EMIT's files those describe another grid.
    attributes = Attributes(attributes_of(holder))
    transform = _coordinates(cube, place)
    numbers = attributes.vector(6, "GeoTransform") or re.findall(
        r"-?\d[\d.]*(?:[eE][-+]?\d+)?", attributes.text("GeoTransform") or ""
    )
    if transform is None and len(numbers) == 6:
        x, a, b, y, d, e = map(float, numbers)
        transform = a, b, x, d, e, y
    crs = attributes.text("crs_wkt", "spatial_ref", "crs")
    return replace(meta, transform=transform, crs=crs_wkt(crs, name) if crs else None)


def write_conventional(cube: Any, place: Placement, meta: Metadata) -> None:
    """Describe a new dataset so that NetCDF readers, xarray and GDAL understand it."""
    file = cube.file

    def add(name: str, values: Any, **texts: str | None) -> Any:
        item = file.create_dataset(name if name not in file else f"cube_{name}", data=values)
        for key, text in texts.items():
            if text:
                item.attrs[key] = np.bytes_(text.encode(errors="replace"))
        return item

    def dimension(axis: str, name: str, values: Any, /, **texts: str | None) -> Any:
        scale = add(name, values, **texts)
        scale.make_scale(name)
        cube.dims[place.axes.index(axis)].attach_scale(scale)
        return scale

    a, b, x, d, e, y = meta.transform or (1, 1, 0, 1, 1, 0)
    upright = b == d == 0
    for axis, length, start, step in (("y", place.shape[0], y, e), ("x", place.shape[1], x, a)):
        if upright:
            name = f"projection_{axis}_coordinate"
            dimension(
                axis, axis, start + step * (np.arange(length) + 0.5), axis=axis.upper(), standard_name=name
            )
        else:
            dimension(axis, axis, np.arange(length, dtype=np.int32))
    band = dimension("b", "band", np.arange(1, place.shape[2] + 1, dtype=np.int32))
    for name, values in (
        ("wavelengths", meta.wavelengths),
        ("fwhm", meta.fwhm),
        ("good_wavelengths", meta.good_bands),
    ):
        if values:
            is_flag = name == "good_wavelengths"
            item = add(
                name,
                np.array(values, "u1" if is_flag else float),
                units=None if is_flag else meta.wavelength_units,
            )
            item.dims[0].attach_scale(band)
    if meta.crs or meta.transform:
        wkt = parse_crs(meta.crs).to_wkt() if meta.crs else None
        numbers = " ".join(map(repr, (x, a, b, y, d, e))) if meta.transform else None
        holder = add("crs", np.int32(0), crs_wkt=wkt, spatial_ref=wkt, GeoTransform=numbers)
        cube.attrs["grid_mapping"] = np.bytes_(holder.name[1:])
    for key, values in (("scale_factor", meta.scales), ("add_offset", meta.offsets)):
        if values and len(set(values)) == 1:
            cube.attrs[key] = values[0]
    if meta.reflectance_scale:
        cube.attrs["reflectance_scale_factor"] = meta.reflectance_scale
