"""xarray's DataArray as a cube. xarray is never imported: whoever has one has done that."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, Metadata, Transform, Window, with_nodata
from hsidenoise.errors import HsiError
from hsidenoise.io import (
    ArrayCube,
    Attributes,
    Quantity,
    Reader,
    axes_from_names,
    check_cube,
    checked,
    horizontal_axis,
    in_map_units,
    mapping_name,
    parse_axes,
    with_named_wavelengths,
)

_SPATIAL = ("y", "x", "lat", "lon", "latitude", "longitude", "row", "column", "line", "sample")
# What says how values are stored, and so is untrue of values of another kind.
_FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals", "data_ignore_value")
_RANGES = ("valid_range", "valid_min", "valid_max", "add_offset", "offsets", "_Unsigned")
_UNITS = ("scale_factor", "scales", "reflectance_scale_factor", "units")
_PACKING = ("dtype", "rasterio_dtype", "scale_factor", "add_offset", "_Unsigned")


def is_labelled(source: Any) -> bool:
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(source, xarray.Dataset):
        names = ", ".join(map(str, source.data_vars))
        raise HsiError(f"a Dataset is not a cube. Give one of its variables: {names}.")
    return bool(xarray and isinstance(source, xarray.DataArray))


def _own(variable: Any) -> Attributes:
    return Attributes((str(key), value) for key, value in variable.attrs.items())


def _dimensions(array: Any, axes: str | None) -> list[Any]:
    """Those of the rows, the columns and the bands. Further ones must have a length of one."""
    spare = [name for name in array.dims if array.sizes[name] == 1][: max(0, array.ndim - 3)]
    dims = [name for name in array.dims if name not in spare]
    if len(dims) != 3:
        raise HsiError(
            f"the DataArray has the dimensions {array.dims}. A cube needs rows, columns and bands; "
            "select one with .isel()."
        )
    spectral = {each.dims for name, each in array.coords.items() if Attributes.is_wavelengths(str(name))}
    names = [horizontal_axis(_own(array[name])) or str(name) for name in dims]
    guesses = [names, ["band" if (dim,) in spectral else name for dim, name in zip(dims, names, strict=True)]]
    # Beside a y and an x, the third is the bands whatever its name.
    others = [name for name in names if name.lower() not in _SPATIAL]
    if len(others) == 1 and others != ["time"]:
        guesses.append(["band" if name in others else name for name in names])
    order = next(filter(None, map(axes_from_names, guesses)), None) or (axes and parse_axes(axes))
    if not order:
        raise HsiError(
            f"the dimensions {array.dims} do not tell which holds the bands. "
            'Name it "band" or "wavelength", or pass an order such as axes="bands,rows,columns".'
        )
    return [dims[order.index(axis)] for axis in "yxb"]


def _transform(array: Any) -> Transform | None:
    """From evenly spaced coordinates of the pixels' centres."""
    found = []
    for name in array.dims[:2]:
        centres = array[name].values
        if name not in array.coords or centres.dtype.kind not in "iuf" or len(centres) < 2:
            return None
        step = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
        if not step or not np.allclose(np.diff(centres.astype(float)), step, rtol=0.05, atol=0):
            return None
        found.append((step, float(centres[0]) - step / 2))
    (height, top), (width, left) = found
    return width, 0.0, left, 0.0, height, top


def _metadata(array: Any) -> Metadata:
    lists = {str(name): each for name, each in array.coords.items() if each.dims == array.dims[2:]}
    pairs: list[Any] = [(name, Quantity(each.values, _own(each))) for name, each in lists.items()]
    pairs += [(str(name), value) for name, value in array.attrs.items() if name not in ("band", "units")]
    meta = Attributes(pairs).metadata(array.shape[2])
    # rioxarray gives a raster's band descriptions as `long_name`.
    if np.shape(names := array.attrs.get("long_name")) == array.shape[2:]:
        meta = with_named_wavelengths(replace(meta, band_names=names))
    stated = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or ""
    wanted = mapping_name(str(stated), set(map(str, array.dims[:2])))
    scalars = {name: each.attrs for name, each in array.coords.items() if not each.ndim}
    mappings = [scalars[wanted]] if wanted in scalars else scalars.values()
    crs = next(filter(None, (each.get("crs_wkt") or each.get("spatial_ref") for each in mappings)), None)
    name = array.name if isinstance(array.name, str) else None
    y, x = (_own(array[each]).text("units") for each in array.dims[:2])
    transform = _transform(array) if crs else None
    return replace(meta, crs=crs, transform=transform and in_map_units(transform, (x, y), crs), variable=name)


class LabelledCube(Reader):
    """With `is_lazy`, only what is read is loaded or computed."""

    format, name, block = "array", "the DataArray", (1, 1)

    def __init__(self, array: Any, axes: str | None, nodata: tuple[float, ...], *, is_lazy: bool) -> None:
        self.given, self.dims = array, _dimensions(array, axes)
        spare = {name: 0 for name in array.dims if name not in self.dims}
        self.array = array.isel(spare).transpose(*self.dims)
        check_cube(self.name, self.array.shape, self.array.dtype)
        self.shape, self.dtype = self.array.shape, self.array.dtype.newbyteorder("=")
        meta = checked(_metadata(self.array), self.name, self.shape[2])
        self.meta = with_nodata(meta, nodata)
        self.loaded = None if is_lazy else ArrayCube(self.array.compute().values)

    @property
    def axes(self) -> str:
        return "".join("yxb"[self.dims.index(name)] for name in self.given.dims if name in self.dims)

    def read(self, window: Window) -> Array:
        return self.loaded.read(window) if self.loaded else self.array[window].values.astype(self.dtype)

    def like(
        self,
        values: Array,
        window: Window | None,
        bands: BandMask | None,
        *,
        keeps_values: bool,
        keeps_units: bool,
    ) -> Any:
        """`values` of a window and some bands, with the dimensions, coordinates and attributes of those."""
        part = self.given.isel(dict(zip(self.dims, window or (), strict=False)))
        attrs, encoding = dict(self.given.attrs), dict(self.given.encoding)
        if bands is not None and not bands.all():
            part = part.isel({self.dims[2]: np.flatnonzero(bands)})
            for key, value in attrs.items():
                if isinstance(value, list | tuple | np.ndarray) and np.shape(value) == bands.shape:
                    kept = [item for item, is_kept in zip(value, bands, strict=True) if is_kept]
                    attrs[key] = np.array(kept) if isinstance(value, np.ndarray) else type(value)(kept)
        attrs.pop("actual_range", None)
        if not keeps_values:
            stale = (*_FILLS, *_RANGES, *(() if keeps_units else _UNITS))
            attrs = {key: value for key, value in attrs.items() if key not in stale}
        if not keeps_values or values.dtype != self.dtype:
            encoding = {key: value for key, value in encoding.items() if key not in (*_PACKING, *_FILLS)}
        ordered = values.transpose(["yxb".index(axis) for axis in self.axes])
        result = part.copy(data=ordered.reshape(part.shape))
        result.attrs, result.encoding = attrs, encoding
        return result
