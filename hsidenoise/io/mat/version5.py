"""MAT version 5 (MATLAB's -v6 and -v7), which cannot stream."""

import io
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from hsidenoise.cube import Array, Cut, Native, Window, with_native
from hsidenoise.errors import warn
from hsidenoise.io.arrays import Placement, UnclearAxis, band_axis, counts_the_bands
from hsidenoise.io.base import Blueprint, Reader, Selection, Writer, check_cube, reading
from hsidenoise.io.mat.elements import Element, Mat5File, Unloaded, load
from hsidenoise.io.mat.structs import Surroundings
from hsidenoise.io.mat.variables import find_cube, metadata_variables, new_place

WARNING_BYTES = 200_000_000
NATIVE_ORDER = struct.pack("=H", 0x4D49)  # the letters MI, as SciPy writes them on this machine


@dataclass(frozen=True)
class _Contents:
    """A source's other variables as raw bytes, which keeps classes that SciPy cannot write."""

    place: Placement
    header: bytes
    elements: list[tuple[str, bytes]]
    others: dict[str, Any]
    # The struct that the cube is a field of, if any. In a foreign byte order it is as SciPy loads it.
    holder: Surroundings | Any
    changed: dict[str, Any] = field(default_factory=dict)  # to be written in place of their elements

    def cut(self, cut: Cut) -> "_Contents | None":
        """Only for bands, and only where no field of a struct has them."""
        if not cut.is_of_bands_only:
            return None
        bands, changed = int(cut.bands.sum()), {}
        for name, value in self.others.items():
            try:
                axis = (
                    None
                    if value.dtype.kind == "U" and value.size == 1
                    else band_axis(name, value.shape, self.place)
                )
            except UnclearAxis:
                return None
            if axis is not None:
                changed[name] = value[()].compress(cut.bands, axis)
            elif counts_the_bands(name) and value.size == 1 and value.item() == len(cut.bands):
                changed[name] = np.full_like(value, bands)
        if any("." in name for name in changed):
            return None
        place = replace(self.place, shape=(*self.place.shape[:2], bands))
        return replace(self, place=place, others=self.others | changed, changed=changed)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1 and type(value) is np.ndarray:
        for key in value.dtype.names:
            yield from _flatten(f"{name}.{key}", value[key].item())
    elif name:
        is_plain = isinstance(value, Unloaded) or (type(value) is np.ndarray and not value.dtype.names)
        yield name, value if is_plain else np.array(None)


def _value(file: Mat5File, element: Element, *, searches_structs: bool) -> tuple[str, Any]:
    """A large variable is loaded now only if it is a struct that may hold the cube."""
    if not element.is_large or (searches_structs and element.kind == "struct"):
        return file.value_of(element)
    return element.name, Unloaded(file, element) if element.dtype else None


class Mat5Reader(Reader):
    format = "mat"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        if path.stat().st_size > WARNING_BYTES:
            warn(f"{path} is MAT version 5, which must be loaded whole. Save it with -v7.3 to stream it.")
        with reading(self.name, "MAT"):
            file = Mat5File(path, selection.room)
            is_named = any(each.name == selection.variable and each.dtype for each in file.elements)
            values = [_value(file, each, searches_structs=not is_named) for each in file.elements]
        loaded = dict(values)
        variables = dict(pair for each in loaded.items() for pair in _flatten(*each))
        with reading(self.name, "MAT"):
            self.place, meta, labels = find_cube(path, variables, selection)
            self.array = variables.pop(self.place.name)[()]
        self.shape, self.dtype = self.place.shape, self.array.dtype.newbyteorder("=")
        check_cube(f"{path}: {self.place.name}", self.shape, self.dtype)  # only now are complex values seen
        self.block = self.shape[0], 1
        top, *fields = self.place.name.split(".")
        elements = [
            (name, b"" if name == top else file.bytes_of(each))
            for (name, _), each in zip(values, file.elements, strict=True)
        ]
        holder = loaded[top] if fields else None
        if fields and file.header.endswith(NATIVE_ORDER):
            with reading(self.name, "MAT"):
                holder = Surroundings.of(
                    file.unpacking(file.elements[[name for name, _ in values].index(top)]), fields
                )
            file.held += holder.size
        is_all_known = not (
            is_named and any(each.is_large and each.kind == "struct" for each in file.elements)
        )
        contents = _Contents(self.place, file.header, elements, variables, holder)
        self.meta = with_native(
            meta, Native("mat", contents, labels, cut=_Contents.cut if is_all_known else None)
        )
        self.resident = file.held

    def read(self, window: Window) -> Array:
        return self.place.read(self.array, window)


def _with_field(holder: Any, fields: list[str], value: Any) -> Any:
    if not fields:
        return value
    copy = holder.copy()
    copy[fields[0]][0, 0] = _with_field(holder[fields[0]].item(), fields[1:], value)
    return copy


def _writable(name: str, value: Any, output: str) -> Any:
    """With an empty array in place of each object or function, which SciPy cannot write."""
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        value = value.copy()
        for key in value.dtype.names or ():
            value[key][0, 0] = _writable(f"{name}.{key}", value[key].item(), output)
    elif type(value) is not np.ndarray or value.dtype.hasobject:
        try:
            if isinstance(value, scipy.io.matlab.MatlabOpaque):
                raise TypeError(name)
            scipy.io.savemat(io.BytesIO(), {"v": value}, long_field_names=True)
        except (scipy.io.matlab.MatWriteError, TypeError, ValueError, AttributeError):
            warn(f"{output} has an empty {name}, which cannot be converted from the input's byte order.")
            return np.zeros((0, 0))
    return value


class Mat5Writer(Writer):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        self.path, self.plan = paths[0], plan
        plan.drop_mask_and_position()
        source: _Contents | None = plan.native("mat")
        if source and (source.place.shape != plan.shape or source.place.name != plan.meta.variable):
            warn(f"{plan.name} holds the cube alone: the cube has changed shape or name since it was read.")
            source = None
        self.source = source or _Contents(new_place(plan), b"", [], {}, None)
        self.axes = self.source.place.axes
        self.array = np.empty(self.source.place.stored_shape, plan.stored_type(float16="float32"), order="F")

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        self.source.place.write(self.array, window, values)

    def set_history(self, history: tuple[str, ...]) -> None:
        self.plan = self.plan.with_history(history)

    def finish(self) -> None:
        source = self.source
        top, *fields = source.place.name.split(".")
        ours, same_order = dict(source.changed), source.header.endswith(NATIVE_ORDER)
        if not isinstance(source.holder, Surroundings):
            ours[top] = _writable(top, _with_field(source.holder, fields, self.array), self.plan.name)
        ours |= metadata_variables(self.plan, source.place, source.others)
        with self.path.open("w+b") as file:
            scipy.io.savemat(file, ours, long_field_names=True)
            if isinstance(source.holder, Surroundings):
                source.holder.write(file, self.array)
            for name, element in source.elements:
                start = file.seek(0, 2)
                if name in (*ours, top):
                    continue
                if same_order:
                    file.write(element)
                elif name:
                    value = _writable(*load(io.BytesIO(source.header + element)), self.plan.name)
                    scipy.io.savemat(file, {name: value}, long_field_names=True)
                if same_order and not name:  # the data of MATLAB's objects, which the header points to
                    file.seek(116)
                    file.write(struct.pack("=Q", start))
