"""Reading the cube of an HDF5 or NetCDF file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Native, Window, with_native
from hsidenoise.errors import warn
from hsidenoise.io import products, stored
from hsidenoise.io.arrays import Attributes, Locator, PlacedArray, Placement, plain_key, text_of
from hsidenoise.io.base import Format, Reader, Selection, check_cube, reading
from hsidenoise.io.hdf5.classic import LOCK, open_classic
from hsidenoise.io.hdf5.contents import Contents, open_hdf5
from hsidenoise.io.hdf5.conventions import attributes_near, read_metadata, stated_axes
from hsidenoise.io.hdf5.filters import check_filters, load_plugins, packed_chunks
from hsidenoise.io.hdf5.fraction import Fraction
from hsidenoise.io.hdf5.missing import read_valid
from hsidenoise.io.hdf5.store import Template
from hsidenoise.io.hdf5.writer import NETCDF_SUFFIXES, create, has_one_gain, keeps_valid_values
from hsidenoise.io.physical import repacked
from hsidenoise.io.side import start_of
from hsidenoise.wording import listed, option

_CARRIED = ("x", "y", "crs", "spatialref", "fwhm", "goodwavelengths", "mapinfo", "epsgcode")
_CARRIED_ATTRIBUTE = re.compile(
    r"^_|^DIMENSION_|hsidenoise|wavelength|fwhm|scale_factor|add_offset|ignore_value|grid_mapping"
    r"|^valid_|^actual_|^missing_value$|^coordinates$|^Conventions$",
    re.IGNORECASE,
)


def _labels(contents: Contents, parts: Sequence[Placement]) -> tuple[str, ...]:
    """What other formats lose."""
    cube = contents.variables[parts[0].name]
    used = {*(part.name for part in parts), *cube.dimensions}
    others = [
        name
        for name, each in contents.variables.items()
        if not (
            name in used
            or each.is_placeholder
            or plain_key(name) in _CARRIED
            or Attributes.is_wavelengths(name)
        )
    ]
    keys = [key for key in (*cube.attrs, *contents.group()) if not _CARRIED_ATTRIBUTE.search(key)]
    lost = {"the other datasets": others, "these attributes": keys}
    return tuple(f"{what}: {listed(names, 4)}" for what, names in lost.items() if names)


def _scalar_text(value: Any) -> str | None:
    array = np.asarray(value)
    return str(array.item()) if array.size == 1 and array.dtype.kind in "iuf" else text_of(value)


def _outside_files(path: Path, datasets: Sequence[Any]) -> tuple[Path, ...]:
    """Those in which virtual and external datasets keep their values."""
    names = [each[0] for dataset in datasets for each in dataset.external or ()]
    names += [
        each.file_name for dataset in datasets if dataset.is_virtual for each in dataset.virtual_sources()
    ]
    candidates = (each for name in names for each in (path.parent / name, Path(name)))
    return tuple(dict.fromkeys(filter(Path.is_file, candidates)))


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    with LOCK, open_classic(path) if start_of(path, 3) == b"CDF" else open_hdf5(path) as file:
        yield Contents.of(file)


class Hdf5Reader(Reader):
    arrays: Sequence[PlacedArray] = ()
    fraction: Fraction | None = None

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        self.is_classic = start_of(path, 3) == b"CDF"
        self.format, self.kind = ("netcdf", "NetCDF") if self.is_classic else ("hdf5", "HDF5")
        with LOCK, reading(self.name, self.kind):
            self.file = open_classic(path) if self.is_classic else open_hdf5(path)
            datasets = []
            try:
                contents = Contents.of(self.file)
                load_plugins(datasets := [each.array for each in contents.variables.values()])
                self._find(path, contents, selection)
            except BaseException as error:
                try:
                    if isinstance(error, OSError):
                        check_filters(self.name, datasets)
                finally:
                    self.close()
                raise

    def _parts(self, contents: Contents, locator: Locator, selection: Selection) -> list[Placement]:
        product, cubes = products.recognise(contents.variables)
        names: Sequence[str | None] = [locator.named(selection.variable) if selection.variable else None]
        if product and not selection.variable:
            names = cubes if product.joined else cubes[:1]
        parts = [
            locator.place(
                replace(selection, variable=name), product.axes if product and name in cubes else None
            )
            for name in names
        ]
        kinds = [(part.shape[:2], contents.variables[part.name].dtype) for part in parts]
        if apart := [part.name for part, kind in zip(parts, kinds, strict=True) if kind != kinds[0]]:
            warn(
                f"{self.name}: {listed(apart)} is left out, being of another size or type. "
                f"Pick it with {option('variable')}."
            )
        return [part for part in parts if part.name not in apart]

    def _find(self, path: Path, contents: Contents, selection: Selection) -> None:
        root = contents.group()
        records = stored.loads(text_of(root.get(stored.NAME)), self.name)
        locator = Locator(
            self.name,
            contents.variables,
            records,
            lambda name: attributes_near(contents, name),
            lambda name: stated_axes(contents, name),
        )
        product, names = products.recognise(contents.variables)
        second = product.fraction if product else None
        if second and f"/{names[0].rpartition('/')[0]}".endswith(f"/{(selection.variable or '').strip('/')}"):
            selection = replace(selection, variable=None)  # the group stands for both arrays
        parts = self._parts(contents, locator, selection)
        if second and not selection.variable:
            self.fraction = Fraction.beside(contents, parts[0].name, second, self.name)
        cubes = [contents.variables[part.name] for part in parts]
        check_filters(self.name, (cube.array for cube in cubes))
        # Old versions of the NetCDF library left no mark. Neither did we, in files that imply no fill value.
        is_unmarked = path.suffix.lower() in NETCDF_SUFFIXES and all(cubes[0].dimensions) and not records
        is_netcdf = (
            self.is_classic or "_NCProperties" in root or "_Netcdf4Dimid" in cubes[0].attrs or is_unmarked
        )
        template = Template.of(
            path, parts, is_netcdf=is_netcdf, is_classic=self.is_classic, fraction=self.fraction
        )
        self.shape, self.dtype = template.shape, np.dtype("f4") if self.fraction else cubes[0].dtype
        arrays = [*parts, *([replace(parts[0], name=self.fraction.name)] if self.fraction else [])]
        is_virtual = not self.is_classic and cubes[0].array.is_virtual
        check_cube(self.name, self.shape, self.dtype, np.inf if is_virtual else template.stamp[0])
        self.block = parts[0].block(None if self.is_classic else cubes[0].array.chunks)
        self.arrays = [
            PlacedArray(self.name, cube, part, packed_chunks(cube.array))
            for part in arrays
            for cube in [contents.variables[part.name]]
        ]
        if not self.is_classic:
            self.files += _outside_files(path, [cube.array for cube in cubes])

        meta = locator.overlay(read_metadata(contents, parts, self.name, is_netcdf=is_netcdf), parts[0])
        sized = [(cube, part.shape[2]) for cube, part in zip(cubes, parts, strict=True)]
        # A record of ours says itself whether there is a nodata value.
        implies_fill = is_netcdf and "nodata" not in records.get(parts[0].name, {})
        valid = read_valid(sized, meta.nodata, self.name, is_netcdf=implies_fill)
        self.packing = records.get(parts[0].name, {}).get("packing")
        keys = {key: text for key, value in (root | cubes[0].attrs).items() if (text := _scalar_text(value))}
        native = Native("hdf5", template, _labels(contents, arrays), valid, Template.cut, keys)
        self.meta, self.fill = with_native(replace(meta, variable=template.variable), native), meta.nodata

    def read(self, window: Window) -> Array:
        with LOCK, reading(self.name, self.kind):
            pieces = [each.read(window) for each in self.arrays]
        if self.fraction:
            return self.fraction.joined(pieces[0], pieces[1], np.nan if self.fill is None else self.fill)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=2)

    def close(self) -> None:
        for each in self.arrays:
            each.close()
        with LOCK:
            if not self.is_classic or self.file.isopen():
                self.file.close()


def _open(path: Path, selection: Selection) -> Reader:
    reader = Hdf5Reader(path, selection)
    return repacked(reader, reader.packing)


FORMAT = Format(
    _open,
    create,
    sidecars=(".aux.xml",),
    keeps_valid_values=keeps_valid_values,
    has_one_gain=has_one_gain,
)
