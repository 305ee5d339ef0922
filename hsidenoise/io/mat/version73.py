"""MAT version 7.3: HDF5 with the axes reversed, behind a MATLAB header."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Array, Native, Window, with_native
from hsidenoise.errors import HsiError
from hsidenoise.io.arrays import MAX_ATTRIBUTE_VALUES, PlacedArray, Placement, text_of
from hsidenoise.io.base import Blueprint, Reader, Selection, reading
from hsidenoise.io.hdf5 import (
    DatasetWriter,
    Template,
    check_filters,
    datasets_of,
    load_plugins,
    open_hdf5,
    packed_chunks,
)
from hsidenoise.io.mat.variables import find_cube, metadata_variables, new_place, reversed_place

HEADER = (
    b"MATLAB 7.3 MAT-file, Platform: hsidenoise, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\x00\x02IM"
)


class _AsInMatlab:
    """A dataset with its axes in MATLAB's order."""

    def __init__(self, dataset: Any, logical: bool) -> None:
        self.dataset, self.shape = dataset, (dataset.shape or ())[::-1]
        self.dtype = np.dtype(bool) if logical else dataset.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        return self.dataset[index[::-1]].T


def _variables(file: h5py.File) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for path, dataset in datasets_of(file).items():
        kind = text_of(dataset.attrs.get("MATLAB_class"))
        if path.startswith("#") or "MATLAB_empty" in dataset.attrs:
            continue
        if kind == "char" and dataset.size <= 64 * MAX_ATTRIBUTE_VALUES:
            found[path.replace("/", ".")] = (
                dataset[()].T.astype("<u2").tobytes().decode("utf-16-le", "replace")
            )
        else:
            found[path.replace("/", ".")] = _AsInMatlab(dataset, kind == "logical")
    return found


def _set_class(dataset: Any, name: str) -> None:
    dataset.attrs["MATLAB_class"] = np.bytes_({"float32": "single", "float64": "double"}.get(name, name))


class Mat73Reader(Reader):
    format = "mat73"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        with reading(self.name, "MAT 7.3"):
            self.file = open_hdf5(path)
            try:
                load_plugins(datasets := datasets_of(self.file).values())
                check_filters(self.name, datasets)
                place, meta, labels = find_cube(path, variables := _variables(self.file), selection)
                self.dataset = variables[place.name].dataset
                if not self.file.userblock_size and "MATLAB_class" not in self.dataset.attrs:
                    raise HsiError(f"{path} is plain HDF5, not a MAT file. Rename it to {path.stem}.h5.")
            except BaseException:
                self.file.close()
                raise
        self.place = replace(reversed_place(place), name=self.dataset.name[1:])
        self.shape, self.dtype = place.shape, self.dataset.dtype.newbyteorder("=")
        self.array = PlacedArray(self.name, self.dataset, self.place, packed_chunks(self.dataset))
        self.block = self.place.block(self.dataset.chunks)
        self.meta = with_native(
            meta, Native("mat73", Template.of(path, [self.place]), labels, cut=Template.cut)
        )

    def read(self, window: Window) -> Array:
        with reading(self.name, "MAT 7.3"):
            return self.array.read(window)

    def close(self) -> None:
        self.array.close()
        self.file.close()


class Mat73Writer(DatasetWriter):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        self.path, template = paths[0], plan.native("mat73")
        as_stored = replace(
            plan, meta=replace(plan.meta, variable=(plan.meta.variable or "").replace(".", "/"))
        )
        dtype = plan.stored_type(float16="float32")
        super().__init__(self.path, plan, dtype, template if template and template.suits(as_stored) else None)
        self.axes = self.parts[0].axes[::-1]  # as MATLAB shows them

    def start(self) -> tuple[h5py.File, Placement]:
        return h5py.File(self.raw, "w", userblock_size=512), reversed_place(new_place(self.plan))

    def describe(self, file: h5py.File, *, is_new: bool) -> None:
        self.needs_header = is_new
        _set_class(self.datasets[0], self.datasets[0].dtype.name)

    def record(self, file: h5py.File) -> None:
        place = replace(reversed_place(self.parts[0]), name=self.parts[0].name.replace("/", "."))
        for name, value in metadata_variables(self.plan, place, _variables(file)).items():
            if name in file:
                del file[name]
            if isinstance(value, str):
                dataset = file.create_dataset(
                    name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
                )
                dataset.attrs["MATLAB_int_decode"] = np.int32(2)
            else:
                dataset = file.create_dataset(name, data=value.T)
            _set_class(dataset, "char" if isinstance(value, str) else value.dtype.name)

    def finish(self) -> None:
        super().finish()
        if self.needs_header:
            with self.path.open("r+b") as file:
                file.write(HEADER)
