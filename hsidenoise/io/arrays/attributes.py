"""Metadata under the names that MAT and HDF5 files commonly give it."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata
from hsidenoise.io import stored

MAX_ATTRIBUTE_VALUES = 1 << 17  # values

_WAVELENGTHS = """wavelengths wavelength wl wvl wav waves wave lambda lambdas wavelen centerwavelength
centralwavelength centralwavelengths bandcenters wavelengthnm wavelengthsnm band bands""".split()  # noqa: SIM905
_GRIDS = [("nrow", "ncol"), ("nrows", "ncols"), ("lines", "cols"), ("lines", "samples"), ("rows", "cols")]
_GRIDS += [("rows", "columns"), ("row", "col"), ("height", "width"), ("h", "w"), ("nl", "nc"), ("nr", "nc")]


def plain_key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.split(r"[/.]", name)[-1].lower())


def text_of(value: Any) -> str | None:
    items = np.ravel(value).tolist() if value is not None else []
    if len(items) != 1 or not isinstance(items[0], bytes | str):
        return None
    return items[0].decode(errors="replace") if isinstance(items[0], bytes) else items[0]


class Attributes:
    """Small values by name, in any letter case and spacing. Earlier pairs win; values load when asked."""

    def __init__(self, pairs: Iterable[tuple[str, Any]]) -> None:
        self.values: dict[str, list[Any]] = {}
        for name, value in pairs:
            if np.prod(getattr(value, "shape", None) or 1) <= MAX_ATTRIBUTE_VALUES:
                self.values.setdefault(plain_key(name), []).append(value)

    def _all(self, keys: Iterable[str]) -> list[Any]:
        found = [value for key in keys for value in self.values.get(plain_key(key), [])]
        return [
            np.asarray(value[()] if hasattr(value, "shape") and value.shape else value) for value in found
        ]

    def text(self, *keys: str) -> str | None:
        return next(filter(None, map(text_of, self._all(keys))), None)

    def vectors(self, *keys: str) -> list[tuple[float, ...]]:
        """float32 values come back as the decimals they were rounded from."""
        return [
            tuple(float(str(item)) for item in (each.astype(int) if each.dtype == bool else each).ravel())
            for each in self._all(keys)
            if each.dtype.kind in "biuf"
            and each.size == max(each.shape, default=1)
            and np.isfinite(each).all()
        ]

    def vector(self, length: int, *keys: str) -> tuple[float, ...] | None:
        return next((each for each in self.vectors(*keys) if len(each) == length), None)

    def number(self, *keys: str) -> float | None:
        for each in self._all(keys):
            try:
                return stored.exact_number(text_of(each) or each.item())
            except (ValueError, TypeError):
                continue
        return None

    def _wavelengths(self) -> list[tuple[float, ...]]:
        """`bands` often lists band numbers, which count only as a hint of how many there are."""
        found = self.vectors(*_WAVELENGTHS[:-2])
        return found + [
            each for each in self.vectors("band", "bands") if any(v % 1 or v > 2500 for v in each)
        ]

    def band_counts(self) -> set[int]:
        counts = {len(each) for each in self.vectors(*_WAVELENGTHS) if len(each) > 1}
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
        lists = self._wavelengths()
        return Metadata(
            # One of the wrong length is passed on, so that the user hears of it.
            wavelengths=min(lists, key=lambda each: len(each) != bands, default=None),
            wavelength_units=self.text("wavelength_units", "wavelengths_units", "wavelength_unit"),
            fwhm=self.vector(bands, "fwhm"),
            good_bands=tuple(map(bool, good)) if good else None,
            scales=per_band("scale_factor"),
            offsets=per_band("add_offset"),
            reflectance_scale=self.number("reflectance_scale_factor"),
            nodata=self.number("_FillValue", "data_ignore_value", "missing_value", "nodata", "nodata_value"),
        )

    @staticmethod
    def is_wavelengths(name: str) -> bool:
        return plain_key(name) in _WAVELENGTHS
