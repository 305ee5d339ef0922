"""Writing a cube as HDF5 or NetCDF-4, into a copy of its source where that is of the same kind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Array, Metadata, Window, native_of
from hsidenoise.errors import muted, warn
from hsidenoise.io import stored
from hsidenoise.io.arrays import Placement, text_of, with_record
from hsidenoise.io.base import Blueprint, Writer
from hsidenoise.io.hdf5.contents import Contents
from hsidenoise.io.hdf5.conventions import read_metadata
from hsidenoise.io.hdf5.fraction import Fraction
from hsidenoise.io.hdf5.missing import changed_attributes
from hsidenoise.io.hdf5.netcdf import lay_out
from hsidenoise.io.hdf5.new_file import DIMENSIONS, cube_name, describe
from hsidenoise.io.hdf5.store import DatasetWriter, Template, writable

NETCDF_SUFFIXES = (".nc", ".nc4")
MAX_ATTRIBUTE_BANDS = 8000  # an attribute holds 64 kB


def _set(item: Any, attrs: dict[str, Any]) -> None:
    for key, value in attrs.items():
        if value is None:
            del item.attrs[key]
        else:
            item.attrs[key] = np.bytes_(value.encode(errors="replace")) if isinstance(value, str) else value


class Hdf5Writer(DatasetWriter):
    def start(self) -> tuple[h5py.File, Placement]:
        place = Placement(cube_name(self.plan.meta), self.plan.axes or "yxb", self.plan.shape)
        return h5py.File(self.raw, "w", track_order=True), place

    def _describe_new(self, file: h5py.File) -> None:
        cube, dimensions = self.datasets[0], [DIMENSIONS.get(axis) for axis in self.parts[0].axes]
        companions, attrs = describe(self.plan.meta, self.plan.shape, is_netcdf=False)
        for each in companions:
            _set(item := file.create_dataset(each.name, data=each.values), each.attrs)
            if each.name in dimensions:
                item.make_scale(each.name)
                cube.dims[dimensions.index(each.name)].attach_scale(item)
            elif each.dimension:
                item.dims[0].attach_scale(file[each.dimension])
        _set(cube, attrs)

    def describe(self, file: h5py.File, *, is_new: bool) -> None:
        first_band = 0
        if is_new:
            self._describe_new(file)
        for part, dataset in zip(self.parts, self.datasets, strict=True):
            stored_type = dataset.dtype.newbyteorder("=")
            _set(
                dataset, changed_attributes(self.replaced.get(part.name), self.plan, first_band, stored_type)
            )
            first_band += part.shape[2]
        if not is_new:
            self._warn_of_old_wavelengths(file)

    def _read_back(self, file: h5py.File) -> Metadata:
        with muted():
            return read_metadata(Contents.of(file), self.parts, self.plan.name, is_netcdf=self.is_netcdf)

    def _warn_of_old_wavelengths(self, file: h5py.File) -> None:
        old, new = self._read_back(file).wavelengths_nm, self.plan.meta.wavelengths_nm
        if old and new and len(old) == len(new) and not np.allclose(old, new, rtol=1e-6):
            warn(
                f"{self.plan.name} is a copy of its input, so other programs will still find the input's "
                "wavelengths in it. Write another format to give them the new ones."
            )

    @property
    def is_netcdf(self) -> bool:
        return bool(self.template and self.template.is_netcdf)

    def record(self, file: h5py.File) -> None:
        meta = self.plan.meta
        with muted():
            records = stored.loads(text_of(file.attrs.get(stored.NAME)), self.plan.name)
            plain = self._read_back(file)
            if meta.wavelengths and not plain.wavelengths and self.plan.shape[2] <= MAX_ATTRIBUTE_BANDS:
                lists = {
                    "wavelengths": meta.wavelengths,
                    "wavelength_units": meta.wavelength_units,
                    "fwhm": meta.fwhm,
                }
                _set(self.datasets[0], {key: value for key, value in lists.items() if value})
                plain = self._read_back(file)
        file.attrs[stored.NAME] = with_record(records, self.parts[0], self.plan, plain)


class TwoPartWriter(Hdf5Writer):
    """Into a copy of a source that has a whole part and a fraction."""

    is_netcdf = False

    def __init__(self, path: Path, plan: Blueprint, template: Template, fraction: Fraction) -> None:
        self.fraction, dtype = fraction, fraction.fills[0].dtype
        super().__init__(path, replace(plan, dtype=dtype), dtype, template)

    def describe(self, file: h5py.File, *, is_new: bool) -> None:
        self.place = replace(self.parts[0], name=self.fraction.name)
        self.second = writable(file, self.place, self.fraction.fills[1].dtype)

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        whole, fraction = self.fraction.split(values, self.plan.meta.nodata)
        super().write(window, whole)
        with self._writing():
            self.place.write(self.second, window, fraction)


class NetcdfWriter(Hdf5Writer):
    """A new NetCDF-4 file, which takes over the contents of a `classic` source."""

    is_netcdf = True

    def __init__(self, path: Path, plan: Blueprint, classic: Template | None) -> None:
        self.classic, dtype = classic, plan.stored_type(float16="float32")
        super().__init__(path, replace(plan, dtype=dtype), dtype, None)

    def start(self) -> tuple[h5py.File, Placement]:
        with self._writing():  # a file whose writing failed must not be opened again
            place = lay_out(self.raw, self.plan, self.classic)
        return h5py.File(self.raw, "r+"), place

    def describe(self, file: h5py.File, *, is_new: bool) -> None:
        """`lay_out` has done that."""


def _template(path: Path, plan: Blueprint) -> Template | None:
    """The source, if the output can be a copy of it. Otherwise warns of what is lost."""
    template, native = plan.native("hdf5"), native_of(plan.meta)
    if not (template and native):
        return None
    wants_netcdf = path.suffix.lower() in NETCDF_SUFFIXES
    if (wants_netcdf and not template.is_netcdf) or (template.is_classic and not wants_netcdf):
        plan.cannot_hold(*native.labels)
        return None
    return template if template.suits(plan) else None


def keeps_valid_values(path: Path, plan: Blueprint) -> bool:
    with muted():
        return _template(path, plan) is not None


def has_one_gain(path: Path, plan: Blueprint) -> bool:
    """CF's readers unpack by one scale_factor and one add_offset. A copy of the source keeps its own way."""
    return path.suffix.lower() in NETCDF_SUFFIXES and not keeps_valid_values(path, plan)


def create(paths: Sequence[Path], plan: Blueprint) -> Writer:
    path, template = paths[0], _template(paths[0], plan)
    if template and template.fraction:
        return TwoPartWriter(path, plan, template, template.fraction)
    if path.suffix.lower() not in NETCDF_SUFFIXES:
        return Hdf5Writer(path, plan, plan.dtype, template)
    if template and not template.is_classic:
        return Hdf5Writer(path, plan, plan.stored_type(float16="float32"), template)
    return NetcdfWriter(path, plan, template)
