"""Whatever a caller gives as a cube, and results in the same form."""

import numbers
import operator
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy

from hsidenoise.api.labelled import LabelledCube, is_labelled
from hsidenoise.cube import Array, BandMask, Cube, Metadata, Window, valid_values, whole, with_nodata
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.io import (
    ArrayCube,
    Reader,
    Selection,
    add_wavelengths,
    mask_cube,
    open_cube,
    parse_axes,
    simplest_axis,
    windows,
)
from hsidenoise.options.types import Nodata, PathLike, Paths, Wavelengths, WindowLike
from hsidenoise.ranges import parse_window
from hsidenoise.wording import option, shape_text

PROBE_EDGE = 48
MIN_PICTURE_EDGE = 16  # shorter axes are often equal by chance


def path_of(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def paths_of(*given: Paths) -> list[Path]:
    lists = ([each] if isinstance(each, str | os.PathLike) else each or () for each in given)
    return [Path(path) for each in lists for path in each]


def _span(given: Any) -> slice:
    part = given if isinstance(given, slice | range) else slice(*given[:1], *given[1:] or [0])
    start, stop = operator.index(part.start or 0), None if part.stop is None else operator.index(part.stop)
    if start < 0 or (stop is not None and stop <= start) or part.step not in (None, 1):
        raise ValueError(given)
    return slice(start, stop)


def window_of(given: WindowLike | None, keyword: str = "window") -> Window | None:
    if given is None or isinstance(given, str):
        return None if given is None else parse_window(given, keyword)
    try:
        rows, columns = map(_span, given)
    except (TypeError, ValueError):
        raise UsageError(
            f"{option(keyword)} takes rows and columns from 0, such as numpy.s_[10:40, 5:35], not {given}."
        ) from None
    return rows, columns


def _warn_if_bands_first(data: Array) -> None:
    """By its values, and where they do not tell, by a square picture."""
    likeliest = simplest_axis(data, range(3), range(3))
    if likeliest != 2 and min(data.shape) >= MIN_PICTURE_EDGE:  # impulses may have hidden the spectra
        middle = data[tuple(slice(max(0, (n - PROBE_EDGE) // 2), (n + PROBE_EDGE) // 2) for n in data.shape)]
        calm = simplest_axis(scipy.ndimage.median_filter(middle.astype(float), 3), range(3), range(3))
        likeliest = calm if likeliest is None or calm == 2 else likeliest
    is_square = data.shape[0] != data.shape[1] == data.shape[2] >= MIN_PICTURE_EDGE
    if likeliest == 0 or (likeliest != 2 and is_square):
        warn(
            f"the array ({shape_text(data.shape)}) is read as rows,columns,bands, but looks bands-first. "
            'If it is, pass axes="bands,rows,columns"; if not, axes="rows,columns,bands".'
        )


def _array_cube(source: Any, order: str, nodata: tuple[float, ...]) -> ArrayCube:
    data, meta = (source.data, source.meta) if isinstance(source, Cube) else (source, Metadata())
    if (data := np.asanyarray(data)).ndim == 3:
        data = data.transpose([order.index(axis) for axis in "yxb"])
    elif data.ndim == 2:
        raise HsiError(
            f"the array has the shape {shape_text(data.shape)}. A cube needs rows, columns and bands. "
            'To denoise a table of spectra, pass axes="pixels,bands".'
        )
    if np.ma.is_masked(data) and data.ndim == 3 and (valid := valid_values(meta, data.shape[2])):
        # The metadata hides these itself, and goes into formats that hold no mask.
        values = np.ma.getdata(data)
        data = np.ma.masked_array(values, np.ma.getmaskarray(data) & ~valid.hides(values))
    return ArrayCube(data, with_nodata(meta, nodata))


def _nodata_of(given: Nodata) -> tuple[float, ...]:
    values = () if given is None else tuple(np.ravel(np.array(given, object)).tolist())
    if not all(isinstance(each, numbers.Real) for each in values):
        raise UsageError(f"nodata takes a number, or a list of them, not {given!r}.")
    return values


def _wavelengths_of(given: Any) -> Path | tuple[float, ...] | None:
    if given is None or isinstance(given, str | os.PathLike):
        return path_of(given)
    values = Metadata(wavelengths=np.ravel(given)).wavelengths  # type: ignore[arg-type]
    if not values or not np.isfinite(values).all():
        raise UsageError(
            f"{option('wavelengths')} takes a number for each band, in nanometres or micrometres, or a path."
        )
    return values


def selection_of(
    *,
    variable: str | None = None,
    axes: str | None = None,
    nodata: Nodata = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
) -> Selection:
    return Selection(
        variable=variable,
        axes=axes,
        nodata=_nodata_of(nodata),
        wavelengths=_wavelengths_of(wavelengths),
        window=window_of(window),
    )


@dataclass(frozen=True)
class Given:
    """A caller's whole cube. `axes` is the order in which the caller holds it."""

    reader: Reader
    axes: str = "yxb"

    @classmethod
    def open(cls, source: Any, selection: Selection) -> "Given":
        if isinstance(source, str | os.PathLike):
            return cls(open_cube(Path(source), replace(selection, window=None)))
        reader: Reader
        if is_labelled(source):
            reader = LabelledCube(source, selection.axes, selection.nodata, is_lazy=bool(selection.window))
            order = reader.axes
        else:
            order = parse_axes(selection.axes) if selection.axes and not isinstance(source, Cube) else "yxb"
            reader = _array_cube(source, order, selection.nodata)
            if not (selection.axes or isinstance(source, Cube)):
                _warn_if_bands_first(reader.data)
        if selection.wavelengths:
            add_wavelengths(reader, selection.wavelengths)
        return cls(reader, order)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.reader.close()

    def like(
        self,
        values: Array,
        window: Window | None,
        bands: BandMask | None = None,
        *,
        keeps_values: bool = True,
        keeps_units: bool = True,
    ) -> Any:
        """A result in the caller's form. Without `keeps_values`, fill values and ranges no longer apply."""
        if isinstance(self.reader, LabelledCube):
            return self.reader.like(values, window, bands, keeps_values=keeps_values, keeps_units=keeps_units)
        return values.transpose(["yxb".index(axis) for axis in self.axes])


def masked_like(source: Reader, data: Array) -> Array:
    """Under the file's own mask, and wherever it is outside the file's valid range."""
    valid = valid_values(source.meta, source.shape[2])
    if not source.masked and not valid:
        return data
    hidden = valid.hides(data) if valid else np.zeros(source.shape, bool)
    for window in windows(source):
        if (mask := source.mask(window)) is not None:
            hidden[window] |= mask
    return np.ma.masked_array(data, hidden) if source.masked or hidden.any() else data


def load(source: Reader) -> Array:
    data = np.empty(source.shape, source.dtype)
    with source.unchanged():
        for window in windows(source):
            data[window] = source.read(window)
        return masked_like(source, data)


def reference_of(source: Any, axes: str, nodata: tuple[float, ...]) -> Path | Reader | None:
    """A reference, whose axes lie as the capture's do. One line may come without its axis of rows."""
    if source is None or isinstance(source, str | os.PathLike):
        return path_of(source)
    if not isinstance(source, Cube) and np.ndim(source) == 2:
        at = axes.index("y")
        source = source.expand_dims("_line", at) if is_labelled(source) else np.expand_dims(source, at)
    return Given.open(source, Selection(axes=axes, nodata=nodata)).reader


def mask_of(source: Any) -> Path | Reader | None:
    """An array is rows × columns, unless its dimensions' names say otherwise."""
    if source is None or isinstance(source, str | os.PathLike):
        return path_of(source)
    if isinstance(source, Cube):
        return mask_cube(source.data, source.meta)
    if is_labelled(source) and (picture := source.squeeze(drop=False)).ndim == 2:
        with suppress(HsiError):
            labelled = LabelledCube((picture != 0).astype("u1").expand_dims("_band"), None, (), is_lazy=False)
            return mask_cube(labelled.read(whole(labelled.shape)), labelled.meta)
    return mask_cube(source)
