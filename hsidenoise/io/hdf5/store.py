"""Writing windows into HDF5 datasets, in a new file or in a copy of the source. MAT 7.3 uses it too."""

import io
import math
import shutil
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hsidenoise.cube import Array, Cut, Shape, Window
from hsidenoise.errors import warn
from hsidenoise.io.arrays import Placement, UnclearAxis
from hsidenoise.io.base import WINDOW_VALUES, Blueprint, Writer
from hsidenoise.io.hdf5.bands import BandCut, apply_cut, plan_cut
from hsidenoise.io.hdf5.contents import Variable, open_hdf5
from hsidenoise.io.hdf5.filters import ALWAYS_WRITABLE, filters_of
from hsidenoise.io.hdf5.fraction import Fraction
from hsidenoise.io.staging import uninterrupted

CHUNK_EDGE, CHUNK_BANDS = 64, 16


@dataclass(frozen=True)
class Template:
    """A source file whose layout and other contents an output takes over."""

    path: Path
    parts: tuple[Placement, ...]
    stamp: tuple[int, int]
    is_netcdf: bool = False
    is_classic: bool = False  # NetCDF that is not HDF5
    fraction: Fraction | None = None  # `parts` then has the whole part alone
    band_cut: BandCut | None = None  # what the copy is to lose; `parts` are already without it

    @classmethod
    def of(cls, path: Path, parts: Sequence[Placement], **kind: Any) -> "Template":
        status = path.stat()
        return cls(path.absolute(), tuple(parts), (status.st_size, status.st_mtime_ns), **kind)

    @property
    def shape(self) -> Shape:
        return (*self.parts[0].shape[:2], sum(part.shape[2] for part in self.parts))

    @property
    def variable(self) -> str:
        """The cube's name, which for two arrays is their group's."""
        return self.parts[0].name.rpartition("/")[0] if self.fraction else self.parts[0].name

    def cut(self, cut: Cut) -> "Template | None":
        """Only for bands: products state their place and their units in too many ways of their own."""
        if self.is_classic or not cut.is_of_bands_only:
            return None
        kept = np.split(cut.bands, np.cumsum([part.shape[2] for part in self.parts])[:-1])
        try:
            with open_hdf5(self.path) as file:
                band_cut = plan_cut(file, self.parts, kept)
        except UnclearAxis:
            return None
        pairs = zip(self.parts, kept, strict=True)
        parts = tuple(replace(part, shape=(*part.shape[:2], int(bands.sum()))) for part, bands in pairs)
        return replace(self, parts=parts, band_cut=band_cut)

    def suits(self, plan: Blueprint) -> bool:
        unchanged = self.path.is_file() and Template.of(self.path, self.parts).stamp == self.stamp
        if unchanged and self.shape == plan.shape and plan.meta.variable == self.variable:
            return True
        warn(f"{plan.name} holds the cube alone: the cube or {self.path.name} has changed since it was read.")
        return False


def chunks_for(place: Placement) -> tuple[int, ...]:
    edges = {"y": CHUNK_EDGE, "x": CHUNK_EDGE, "b": CHUNK_BANDS}
    pairs = zip(place.axes, place.stored_shape, strict=True)
    return tuple(min(length, edges.get(axis, CHUNK_EDGE**2)) for axis, length in pairs)


def writable(file: h5py.File, place: Placement, dtype: np.dtype[Any]) -> Any:
    """The dataset itself if it can simply be overwritten, and else a new one with its attributes."""
    old = file[place.name]
    if Variable(old).dtype == dtype:
        dtype = old.dtype.newbyteorder("=")  # it may be marked as unsigned
    # Writing to a virtual or external dataset would change the input's own files.
    plain = not old.is_virtual and not old.external and old.scaleoffset is None
    roomy = not old.chunks or math.prod(place.block(old.chunks)) * place.shape[2] <= 4 * WINDOW_VALUES
    if plain and roomy and old.dtype.name == dtype.name and filters_of(old).keys() <= ALWAYS_WRITABLE:
        return old
    scales = [list(dimension.values()) for dimension in old.dims]
    for dimension, attached in zip(old.dims, scales, strict=True):
        for scale in attached:
            dimension.detach_scale(scale)
    attributes = {key: (old.attrs[key], old.attrs.get_id(key).dtype) for key in old.attrs}
    storage = {"chunks": chunks_for(place), "compression": "gzip", "shuffle": True} if filters_of(old) else {}
    del old, file[place.name]
    new = file.create_dataset(place.name, place.stored_shape, dtype, **storage)
    for key, (value, stored_type) in attributes.items():
        new.attrs.create(key, value, dtype=stored_type)
    for dimension, attached in zip(new.dims, scales, strict=True):
        for scale in attached:
            dimension.attach_scale(scale)
    return new


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close the file after one and crashes the process."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


class DatasetWriter(Writer):
    """Subclasses say how a new file starts, and add the metadata."""

    def __init__(self, path: Path, plan: Blueprint, dtype: np.dtype[Any], template: Template | None) -> None:
        self.plan, self.template, self.dtype, self.file = plan, template, dtype, None
        self.replaced: dict[str, Variable] = {}  # the template's cubes as they were
        plan.drop_mask_and_position()
        if template:
            shutil.copyfile(template.path, path)
        self.raw = _ForgivingFile(path, "r+" if template else "w+")
        try:
            with self._writing():
                if template:
                    self.file, self.parts = h5py.File(self.raw, "r+"), template.parts
                    if template.band_cut:
                        apply_cut(self.file, template.band_cut, [part.name for part in self.parts])
                    self.replaced = {
                        part.name: Variable(self.file[part.name]).detached() for part in self.parts
                    }
                    self.datasets = [writable(self.file, part, dtype) for part in self.parts]
                else:
                    self.file, place = self.start()
                    self.parts = (place,)
                    if place.name not in self.file:
                        chunks = chunks_for(place) if plan.size > 4 * WINDOW_VALUES else None
                        self.file.create_dataset(place.name, place.stored_shape, dtype, chunks=chunks)
                    self.datasets = [self.file[place.name]]
                self.describe(self.file, is_new=not template)
                self.record(self.file)
        except BaseException:
            self.close()
            raise
        self.axes = self.parts[0].axes
        if chunks := self.datasets[0].chunks:
            self.block = self.parts[0].block(chunks)

    @abstractmethod
    def start(self) -> tuple[h5py.File, Placement]:
        """A new file in `self.raw`, and the cube's place in it."""

    @abstractmethod
    def describe(self, file: h5py.File, *, is_new: bool) -> None: ...

    @abstractmethod
    def record(self, file: h5py.File) -> None:
        """Store whatever the file does not yet say of the blueprint's metadata."""

    def set_history(self, history: tuple[str, ...]) -> None:
        self.plan = self.plan.with_history(history)
        with self._writing():
            self.record(self.file)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with uninterrupted():  # HDF5 would take an interrupt for a failed write
                yield
        finally:
            if self.raw.failure:
                raise self.raw.failure

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        ends = np.cumsum([part.shape[2] for part in self.parts])
        with self._writing():
            for part, dataset, piece in zip(
                self.parts, self.datasets, np.split(values, ends[:-1], 2), strict=True
            ):
                part.write(
                    dataset,
                    window,
                    piece.astype(self.dtype, copy=False).view(dataset.dtype.newbyteorder("=")),
                )

    def close(self) -> None:
        if self.raw.closed:
            return
        with self._writing(), self.raw:
            if self.file:
                self.file.close()
