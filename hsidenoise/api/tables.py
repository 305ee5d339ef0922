"""A table of spectra, such as samples × bands, as a cube of one column."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.api.labelled import is_labelled
from hsidenoise.cube import Cube
from hsidenoise.errors import UsageError
from hsidenoise.wording import shape_text

_SPECTRA, _BANDS = "(pixel|sample|spectra|spectrum|row)s?", "(band|channel|wavelength|feature)s?"


@dataclass(frozen=True)
class Table:
    bands_first: bool

    @classmethod
    def named_by(cls, axes: str | None) -> "Table | None":
        words = " ".join(re.findall("[a-z]+", (axes or "").lower()))
        if re.fullmatch(f"{_SPECTRA} {_BANDS}|{_BANDS} {_SPECTRA}", words):
            return cls(bands_first=bool(re.match(_BANDS, words)))
        return None

    @property
    def axes(self) -> str:
        """Those of the cube."""
        return "byx" if self.bands_first else "yxb"

    @property
    def _column_axis(self) -> int:
        return self.axes.index("x")

    def as_cube(self, table: Any) -> Any:
        if isinstance(table, str | os.PathLike | Cube) or np.ndim(table) != 2:
            given = (
                "a file or a Cube"
                if isinstance(table, str | os.PathLike | Cube)
                else f"one of {shape_text(np.shape(table))}"
            )
            raise UsageError(
                f"axes= names a table of spectra, which takes an array of two axes, not {given}."
            )
        if is_labelled(table):
            return table.expand_dims("_column", self._column_axis)
        return np.expand_dims(np.asanyarray(table), self._column_axis)

    def as_table(self, cube: Any) -> Any:
        return cube.squeeze("_column" if is_labelled(cube) else self._column_axis)

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """A reference may be one spectrum or a table, and a mask has a value for each spectrum."""
        changed: dict[str, Any] = {"axes": self.axes}
        for name in ("dark", "white", "white_dark"):
            if (reference := given.get(name)) is not None:
                is_spectrum = np.ndim(reference) == 1
                changed[name] = self.as_cube(
                    np.expand_dims(reference, int(self.bands_first)) if is_spectrum else reference
                )
        if np.ndim(given.get("mask", 0)) == 1:
            changed["mask"] = np.asarray(given["mask"])[:, None]
        return given | changed
