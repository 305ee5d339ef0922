"""The variables of an HDF5 or a NetCDF file, alike whichever library has it open."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.io.arrays import Attributes, horizontal_axis, text_of

MAX_DEPTH = 100  # of groups; products have under ten levels, and the time to walk them grows with its square


def open_hdf5(path: Path) -> h5py.File:
    """Without a lock, unless this process has the file open already: then HDF5 wants the same setting."""
    settings = [False, None, "best-effort", True]
    while True:
        try:
            return h5py.File(path, "r", locking=settings.pop(0))
        except OSError as error:
            if "already open for write" in str(error):
                raise HsiError(
                    f"{path} is marked as being written. Close it in that program, or run h5clear -s."
                ) from error
            if "locking" not in str(error) or not settings:
                raise


def datasets_of(file: h5py.File) -> dict[str, Any]:
    """Every dataset by path. Links to other files are not followed."""
    found: dict[str, Any] = {}

    def note(name: str) -> bool | None:
        """Returning a value ends the walk."""
        if name.count("/") > MAX_DEPTH:
            return True
        if isinstance(item := file[name], h5py.Dataset):
            found[name] = item
        return None

    if file.visit(note):
        raise HsiError(
            f"{file.filename} has groups that are nested more than {MAX_DEPTH} levels deep, "
            "which is our limit. "
            "Copy the cube into a file of its own, as with h5copy."
        )
    return found


def attributes_of(item: Any) -> dict[str, Any]:
    if not isinstance(item, h5py.HLObject):
        return {key: item.getncattr(key) for key in item.ncattrs()}
    found = {}
    for key in item.attrs:
        try:
            found[key] = item.attrs[key]
        except (OSError, TypeError):  # of a type that h5py cannot read
            continue
    return found


class Variable:
    """An array whose signed integers read as unsigned, or the reverse, where its attributes say so."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape = array, array.shape or ()
        self.stored_dtype = np.dtype(array.dtype).newbyteorder("=")

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return attributes_of(self.array)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        stored = self.stored_dtype
        if stored.kind not in "iu":
            return stored
        said = (text_of(self.attrs.get("_Unsigned")) or "").strip().lower()
        # The older convention for bytes and shorts: a range that only the unsigned type can reach.
        tops = [np.ravel(self.attrs[key]) for key in ("valid_range", "valid_max") if key in self.attrs]
        reaches = stored.itemsize <= 2 and any(
            top.dtype.kind in "iu"
            and top.min() >= 0
            and np.iinfo(stored).max < top.max() < 256**stored.itemsize
            for top in tops
            if top.size
        )
        kind = {"true": "u", "false": "i"}.get(said, "u" if reaches else stored.kind)
        return np.dtype(f"{kind}{stored.itemsize}")

    @cached_property
    def dimensions(self) -> list[str]:
        """For each axis its name, or the path of the variable that has its coordinates, or nothing."""
        if not isinstance(self.array, h5py.Dataset):
            return list(self.array.dimensions)
        return [each[0].name[1:] if len(each) else each.label for each in self.array.dims]

    @property
    def is_placeholder(self) -> bool:
        """NetCDF-4 stores a dimension without coordinates as a dataset of zeros."""
        return "not a netCDF variable" in (text_of(self.attrs.get("NAME")) or "")

    @cached_property
    def own(self) -> Attributes:
        return Attributes(self.attrs.items())

    def detached(self) -> "Variable":
        """Its type and attributes without its array, which may then be replaced."""
        self.attrs, self.dtype, self.array = self.attrs, self.dtype, None
        return self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[()]

    def __getitem__(self, index: Any) -> Array:
        values = np.asarray(self.array[index if self.shape and index != () else ...])
        if self.dtype == self.stored_dtype:
            return values
        return values.astype(self.stored_dtype, copy=False).view(self.dtype)


@dataclass(frozen=True)
class Contents:
    file: Any
    variables: Mapping[str, Variable]

    @classmethod
    def of(cls, file: Any) -> "Contents":
        arrays = datasets_of(file) if isinstance(file, h5py.File) else file.variables
        return cls(file, {name: Variable(array) for name, array in arrays.items()})

    def group(self, path: str = "") -> dict[str, Any]:
        """Its attributes."""
        return attributes_of(self.file[path] if path else self.file)

    def resolve(self, name: str, referrer: str) -> Variable | None:
        """The variable that an attribute of `referrer` names (CF, section 2.7).

        A bare name is looked for in the same group and then in those above. Against the conventions, some
        files keep it in another group, and then it must be the only one of that name.
        """
        group = posixpath.dirname(referrer)
        for _ in range(group.count("/") + 2):
            if found := self.variables.get(posixpath.normpath(posixpath.join("/", group, name)).lstrip("/")):
                return found
            group = posixpath.dirname(group)
        bare = posixpath.basename(name)
        alike = [each for path, each in self.variables.items() if posixpath.basename(path) == bare]
        return alike[0] if len(alike) == 1 else None

    def coordinates(self, cube: str, axis: int) -> Variable | None:
        """Its coordinate variable, or else an auxiliary one for x or y along that axis alone (section 5)."""
        dimension, listed = (
            self.variables[cube].dimensions[axis],
            self.variables[cube].own.text("coordinates"),
        )
        found = self.variables.get(dimension)
        if dimension and (not found or found.is_placeholder):
            auxiliary = filter(None, (self.resolve(each, cube) for each in (listed or "").split()))
            along = (each for each in auxiliary if list(each.dimensions) == [dimension])
            found = next((each for each in along if horizontal_axis(each.own)), None)
        fits = found and found.shape == (self.variables[cube].shape[axis],) and found.dtype.kind in "iuf"
        return found if found and fits and not found.is_placeholder else None
