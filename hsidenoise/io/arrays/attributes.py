"""Metadata under the names that MAT and HDF5 files commonly give it."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata
from hsidenoise.io import stored
from hsidenoise.io.text import MIN_NANOMETRES, names_fwhm, names_wavelengths, numbers, unit_in
from hsidenoise.units import spectral_unit, widths_in

MAX_ATTRIBUTE_VALUES = 1 << 17  # values
Measured = tuple[tuple[float, ...], str | None]  # a list and its unit

_GRIDS = [("nrow", "ncol"), ("nrows", "ncols"), ("lines", "cols"), ("lines", "samples"), ("rows", "cols")]
_GRIDS += [("rows", "columns"), ("row", "col"), ("height", "width"), ("h", "w"), ("nl", "nc"), ("nr", "nc")]


def plain_key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.split(r"[/.]", name)[-1].lower())


def text_of(value: Any) -> str | None:
    items = np.ravel(value).tolist() if value is not None else []
    if len(items) != 1 or not isinstance(items[0], bytes | str):
        return None
    return items[0].decode(errors="replace") if isinstance(items[0], bytes) else items[0]


def _vector(array: Array) -> tuple[float, ...] | None:
    """float32 values come back as the decimals they were rounded from. Text and cell arrays count too."""
    if array.size != max(array.shape, default=1) or array.dtype.kind not in "biufOSU":
        return None
    items = array.astype(int).ravel() if array.dtype == bool else array.ravel()
    if array.dtype.kind in "OSU":
        texts = [text_of(item) or str(np.squeeze(item)) for item in items]
    else:
        texts = list(map(str, items))
    try:
        return numbers(" ".join(texts))
    except ValueError:
        return None


def _loaded(value: Any) -> Array:
    return np.asarray(value[()] if hasattr(value, "shape") and value.shape else value)


class Attributes:
    """Small values by name, in any letter case and spacing. Earlier pairs win; values load when asked.

    A value may carry a `unit`, as a `Quantity` does.
    """

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self.values: dict[str, list[Any]] = {}
        for name, value in pairs:
            if np.prod(getattr(value, "shape", None) or 1) <= MAX_ATTRIBUTE_VALUES:
                self.values.setdefault(plain_key(name), []).append(value)

    def _all(self, keys: Iterable[str]) -> list[Any]:
        found = [value for key in keys for value in self.values.get(plain_key(key), [])]
        return list(map(_loaded, found))

    def text(self, *keys: str) -> str | None:
        return next(filter(None, map(text_of, self._all(keys))), None)

    def vectors(self, *keys: str) -> list[tuple[float, ...]]:
        return [values for each in self._all(keys) if (values := _vector(each))]

    def vector(self, length: int, *keys: str) -> tuple[float, ...] | None:
        return next((each for each in self.vectors(*keys) if len(each) == length), None)

    def number(self, *keys: str) -> float | None:
        for each in self._all(keys):
            try:
                return stored.exact_number(text_of(each) or each.item())
            except (ValueError, TypeError):
                continue
        return None

    def _with_units(self, keys: Iterable[str], shared: str | None) -> list[Measured]:
        """Each list with its own unit, or else the `shared` one, or else that in its name."""
        return [
            (values, getattr(each, "unit", None) or shared or unit_in(key))
            for key in keys
            for each in self.values.get(key, [])
            if (values := _vector(_loaded(each)))
        ]

    def _wavelengths(self) -> list[Measured]:
        """`bands` often lists band numbers instead."""
        keys = sorted(
            filter(names_wavelengths, self.values), key=lambda key: not key.startswith("wavelength")
        )
        return self._with_units(keys, self._unit()) + [
            (each, unit)
            for each, unit in self._with_units(("band", "bands"), self._unit())
            if len(each) > 1 and (min(each) >= MIN_NANOMETRES or any(value % 1 for value in each))
        ]

    def _unit(self) -> str | None:
        """Of the wavelengths. A plain `units` may be that of the cube's values."""
        keys = [key for key in self.values if names_wavelengths(re.sub("units?$", "", key)) and "unit" in key]
        plain = self.text("units", "unit")
        is_spectral = spectral_unit(plain) and (unit_in(plain or "") or re.search("(?i)ev|hz", plain or ""))
        return self.text(*keys) or (plain if is_spectral else None)

    def _widths(
        self, bands: int, centres: tuple[float, ...] | None, unit: str | None
    ) -> tuple[float, ...] | None:
        keys = ["fwhm", *filter(names_fwhm, self.values)]
        lists = self._with_units(keys, self.text("fwhm_units", "fwhm_unit"))
        return next((widths_in(each, own, centres, unit) for each, own in lists if len(each) == bands), None)

    def band_counts(self) -> set[int]:
        counts = {
            len(each) for each in self.vectors(*filter(self.is_wavelengths, self.values)) if len(each) > 1
        }
        return counts | {int(each[0]) for each in self.vectors("nband", "nbands", "bands") if len(each) == 1}

    def grids(self) -> list[tuple[int, int]]:
        pairs = [(self.vector(1, rows), self.vector(1, columns)) for rows, columns in _GRIDS]
        return [(int(rows[0]), int(columns[0])) for rows, columns in pairs if rows and columns]

    def metadata(self, bands: int) -> Metadata:
        def per_band(key: str) -> tuple[float, ...] | None:
            single = self.vector(1, key) or ([self.number(key)] if self.text(key) else [])
            return (
                self.vector(bands, key) or tuple(each for each in single if each is not None) * bands or None
            )

        good = self.vector(bands, "good_wavelengths", "bbl", "good_bands")
        # A list of the wrong length is passed on, so that the user hears of it. A lone λ is a parameter.
        lists = [each for each in self._wavelengths() if len(each[0]) > 1 or bands == 1]
        wavelengths, unit = min(lists, key=lambda each: len(each[0]) != bands, default=(None, None))
        return Metadata(
            wavelengths=wavelengths,
            wavelength_units=unit or self._unit(),
            fwhm=self._widths(bands, wavelengths, unit),
            good_bands=tuple(map(bool, good)) if good else None,
            scales=per_band("scale_factor"),
            offsets=per_band("add_offset"),
            reflectance_scale=self.number("reflectance_scale_factor"),
            nodata=self.number("_FillValue", "data_ignore_value", "missing_value", "nodata", "nodata_value"),
        )

    @staticmethod
    def is_wavelengths(name: str) -> bool:
        return names_wavelengths(plain_key(name)) or plain_key(name) in ("band", "bands")
