"""Reading and writing the cube of an HDF5 file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Array, Metadata, Native, Window, with_native
from hsidenoise.errors import muted
from hsidenoise.io import products, stored
from hsidenoise.io.arrays import Attributes, Locator, Placement, plain_key, text_of, with_record
from hsidenoise.io.base import Blueprint, Format, Reader, Selection, check_cube, reading
from hsidenoise.io.hdf5.conventions import (
    attributes_near,
    conventional,
    datasets_of,
    stated_axes,
    write_conventional,
)
from hsidenoise.io.hdf5.store import DatasetWriter, Template
from hsidenoise.wording import listed

_CARRIED = ("x", "y", "crs", "spatialref", "fwhm", "goodwavelengths", "mapinfo", "epsgcode")
_CARRIED_ATTRIBUTE = re.compile(
    r"^_|^DIMENSION_|hsidenoise|wavelength|fwhm|scale_factor|add_offset|ignore_value|grid_mapping",
    re.IGNORECASE,
)


def _metadata(datasets: Mapping[str, Any], parts: Sequence[Placement], name: str) -> Metadata:
    meta = conventional(datasets, parts[0], name)
    product, cubes = products.recognise(datasets)
    if product and parts[0].name in cubes:
        return product.describe(
            products.Scene(name, datasets, parts, attributes_near(datasets, parts[0].name)), meta
        )
    return meta


def _declare_nodata(dataset: Any, nodata: float) -> None:
    with np.errstate(all="ignore"):
        fill = np.array([nodata]).astype(dataset.dtype)
    if dataset.dtype.kind != "f" and fill[0] != nodata:
        return
    declared = [key for key in dataset.attrs if plain_key(key) in ("fillvalue", "dataignorevalue")]
    for key in declared or ["_FillValue"]:
        old = np.asarray(dataset.attrs.get(key))
        # NetCDF wants a fill value of the variable's own type.
        if not np.array_equal(old.ravel(), fill) or (key == "_FillValue" and old.dtype != fill.dtype):
            dataset.attrs[key] = fill.reshape(old.shape if old.size == 1 and declared else 1)


class Hdf5Reader(Reader):
    format = "hdf5"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        with reading(self.name, "HDF5"):
            self.file = h5py.File(path, "r", locking=False)
            try:
                self._find(path, selection)
            except BaseException:
                self.close()
                raise

    def _find(self, path: Path, selection: Selection) -> None:
        self.datasets = datasets = datasets_of(self.file)
        records = stored.loads(text_of(self.file.attrs.get(stored.NAME)), self.name)
        locator = Locator(
            self.name,
            datasets,
            records,
            lambda name: attributes_near(datasets, name),
            lambda name: stated_axes(datasets[name]),
        )
        product, cubes = products.recognise(datasets)
        names: Sequence[str | None] = [locator.named(selection.variable) if selection.variable else None]
        if product and not selection.variable:
            names = cubes if product.joined else cubes[:1]
        self.parts = [
            locator.place(
                replace(selection, variable=name), product.axes if product and name in cubes else None
            )
            for name in names
        ]
        first, template = self.parts[0], Template.of(path, self.parts)
        self.shape, self.dtype = template.shape, datasets[first.name].dtype.newbyteorder("=")
        check_cube(
            self.name,
            self.shape,
            self.dtype,
            np.inf if datasets[first.name].is_virtual else template.stamp[0],
        )
        self.block = first.block(datasets[first.name].chunks)

        meta = locator.overlay(_metadata(datasets, self.parts, self.name), first)
        used = {part.name for part in self.parts}
        others = [
            name
            for name, item in datasets.items()
            if not (
                name in used
                or item.is_scale
                or plain_key(name) in _CARRIED
                or Attributes.is_wavelengths(name)
            )
        ]
        keys = [
            key
            for key in (*datasets[first.name].attrs, *self.file.attrs)
            if not _CARRIED_ATTRIBUTE.search(key)
        ]
        lost = {"the other datasets": others, "these attributes": keys}
        labels = tuple(f"{what}: {listed(names, 4)}" for what, names in lost.items() if names)
        self.meta = with_native(meta, Native("hdf5", template, labels))

    def read(self, window: Window) -> Array:
        with reading(self.name, "HDF5"):
            pieces = [part.read(self.datasets[part.name], window) for part in self.parts]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=2)

    def close(self) -> None:
        self.file.close()


class Hdf5Writer(DatasetWriter):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        template = plan.native("hdf5")
        dtype = plan.stored_type(float16="float32") if paths[0].suffix.lower() == ".nc" else plan.dtype
        super().__init__(paths[0], plan, dtype, template if template and template.suits(plan) else None)

    def start(self, path: Path) -> tuple[dict[str, Any], Placement]:
        name = (self.plan.meta.variable or "cube").rpartition("/")[2]
        axes = (
            "byx" if path.suffix.lower() == ".nc" else "yxb"
        )  # GDAL takes a NetCDF's last axes for the map's
        return {"track_order": True}, Placement(name, axes, self.plan.shape)

    def describe(self, file: h5py.File, *, is_new: bool) -> None:
        meta, first = self.plan.meta, self.parts[0]
        if is_new:
            write_conventional(self.datasets[0], first, meta)
        if meta.nodata is not None:
            for dataset in self.datasets:
                _declare_nodata(dataset, meta.nodata)
        with muted():
            records = stored.loads(text_of(file.attrs.get(stored.NAME)), self.plan.name)
            plain = _metadata(datasets_of(file), self.parts, self.plan.name)
        file.attrs[stored.NAME] = with_record(records, first, self.plan, plain)


FORMAT = Format(Hdf5Reader, Hdf5Writer, sidecars=(".aux.xml",))
