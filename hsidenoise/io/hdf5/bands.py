"""Taking bands out of all the datasets and attributes in a copy of a file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import BandMask
from hsidenoise.io.arrays import Placement, UnclearAxis, band_axis, counts_the_bands, text_of
from hsidenoise.io.base import WINDOW_VALUES
from hsidenoise.io.hdf5.contents import Variable, attributes_of, datasets_of
from hsidenoise.io.hdf5.missing import STATISTICS

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")  # HDF5 keeps these as scales are attached
_NOT_PER_BAND = (
    *_LINKS,
    "DIMENSION_LABELS",
    "_Netcdf4Coordinates",
    "MATLAB_fields",
    "valid_range",
    *STATISTICS,
)
_NOT_PER_BAND_ENDINGS = ("transform", "extent", "flag_masks", "flag_values", "chunksizes", "towgs84")


@dataclass(frozen=True)
class BandCut:
    """`axes` has the band axis of each dataset with one, and the bands to keep along it."""

    axes: Mapping[str, tuple[int, BandMask]]
    by_length: Mapping[int, BandMask]  # for attributes


def _scale(dataset: Any, axis: int) -> str | None:
    """The dataset that stands for an axis, if the file says."""
    if dataset.is_scale and dataset.ndim == 1:
        return str(dataset.name)
    return str(dataset.dims[axis][0].name) if len(dataset.dims[axis]) else None


def _axis(name: str, dataset: Any, cube: Any, part: Placement) -> int | None:
    if not dataset.shape or text_of(dataset.attrs.get("MATLAB_class")) == "char":
        return None
    scales, own = [_scale(dataset, n) for n in range(dataset.ndim)], _scale(cube, part.axes.index("b"))
    if own and scales.count(own) == 1:
        return scales.index(own)
    if own and own not in scales and all(scales):
        return None
    return band_axis(name, dataset.shape, part)


def plan_cut(file: h5py.File, parts: Sequence[Placement], kept: Sequence[BandMask]) -> BandCut:
    """Raises UnclearAxis for a file that cannot be kept consistent."""
    by_length = {len(each): each for each in kept}
    if len(by_length) < len(parts) or not all(each.any() for each in kept):
        raise UnclearAxis(parts[0].name)
    axes = {part.name: (part.axes.index("b"), bands) for part, bands in zip(parts, kept, strict=True)}
    for name, dataset in datasets_of(file).items():
        found = [
            (axis, bands)
            for part, bands in zip(parts, kept, strict=True)
            if name not in axes and (axis := _axis(name, dataset, file[part.name], part)) is not None
        ]
        # HDF-EOS states every size again in a text, and values in other files would not be found.
        is_outside = found and (dataset.is_virtual or dataset.external)
        if len(found) > 1 or is_outside or "StructMetadata" in name:
            raise UnclearAxis(name)
        if found:
            axes[name] = found[0]
    return BandCut(axes, by_length)


def _copy_bands(old: Any, new: Any, axis: int, bands: BandMask) -> None:
    if axis == 0:
        for number, band in enumerate(np.flatnonzero(bands)):
            new[number] = old[band]
        return
    step = max(1, WINDOW_VALUES // max(1, math.prod(old.shape[1:])))
    for top in range(0, len(old), step):
        new[top : top + step] = old[top : top + step].compress(bands, axis)


def _replace(file: h5py.File, name: str, axis: int, bands: BandMask, *, with_values: bool) -> None:
    old = file[name]
    shape = tuple(int(bands.sum()) if n == axis else length for n, length in enumerate(old.shape))
    storage: dict[str, Any] = {} if old.dtype.kind not in "iuf" else {"fillvalue": old.fillvalue}
    if old.chunks:
        limits = tuple(None if most is None else n for most, n in zip(old.maxshape, shape, strict=True))
        storage |= {"chunks": tuple(max(1, min(pair)) for pair in zip(old.chunks, shape, strict=True))}
        storage |= {"maxshape": limits, "compression": "gzip" if old.compression else None}
    attributes = {
        key: (value, old.attrs.get_id(key).dtype)
        for key, value in attributes_of(old).items()
        if key not in (*_LINKS, *STATISTICS)
    }
    dtype, is_scale, title = old.dtype, old.is_scale, text_of(old.attrs.get("NAME"))
    with_values = with_values and not Variable(old).is_placeholder
    del file[name]  # its space comes free once `old` is dropped
    if not with_values:
        old = None
    new = file.create_dataset(name, shape, dtype, **storage)
    if with_values:
        _copy_bands(old, new, axis, bands)
    if is_scale:
        new.make_scale(title or "")
    for key, (value, stored_type) in attributes.items():
        if key not in new.attrs:
            new.attrs.create(key, value, dtype=stored_type)


def _cut_attributes(item: Any, by_length: Mapping[int, BandMask]) -> None:
    for key, value in attributes_of(item).items():
        if key in _NOT_PER_BAND or key.lower().endswith(_NOT_PER_BAND_ENDINGS):
            continue
        if np.ndim(value) and max(value.shape) == value.size in by_length:
            kept = value.compress(by_length[value.size], int(np.argmax(value.shape)))
            item.attrs.create(key, kept, dtype=item.attrs.get_id(key).dtype)
        elif counts_the_bands(key) and np.size(value) == 1 and np.ravel(value)[0] in by_length:
            item.attrs.modify(key, np.full_like(value, by_length[np.ravel(value)[0]].sum()))


def apply_cut(file: h5py.File, cut: BandCut, cubes: Sequence[str]) -> None:
    """The `cubes` are left without values, since new ones follow."""
    links = [
        (name, axis, scale.name[1:])
        for name, dataset in datasets_of(file).items()
        for axis in range(dataset.ndim)
        for scale in dataset.dims[axis].values()
        if name in cut.axes or scale.name[1:] in cut.axes
    ]
    for name, axis, scale in links:
        file[name].dims[axis].detach_scale(file[scale])
    for name, (axis, bands) in cut.axes.items():
        _replace(file, name, axis, bands, with_values=name not in cubes)
    for name, axis, scale in links:
        file[name].dims[axis].attach_scale(file[scale])
    names = ["/"]
    file.visit(names.append)
    for item in (file[name] for name in names):
        _cut_attributes(item, cut.by_length)
        is_count = isinstance(item, h5py.Dataset) and item.size == 1 and counts_the_bands(item.name)
        if is_count and (count := np.ravel(item[()])[0]) in cut.by_length:
            item[...] = cut.by_length[count].sum()
