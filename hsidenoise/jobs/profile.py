"""A band's mean profile or a pixel's spectrum, of one cube or several, as CSV and as a chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader, write_whole
from hsidenoise.pipeline import named_band
from hsidenoise.report import csv_text, encoded, mean_profile, profile_chart, spectrum


def _labelled(cube: Reader, cubes: Sequence[Reader]) -> Reader:
    """The cube whose wavelengths name this one's bands: itself, or else one with as many bands."""
    alike = (each for each in (cube, *cubes) if each.shape[2] == cube.shape[2])
    return next((each for each in alike if each.meta.wavelengths_nm), cube)


def _check_alike(cubes: Sequence[Reader], axis: int, unit: str) -> None:
    if odd := next((each for each in cubes if each.shape[axis] != cubes[0].shape[axis]), None):
        raise HsiError(
            f"{odd.name} has {odd.shape[axis]} {unit}s, but {cubes[0].name} has {cubes[0].shape[axis]}. "
            "Profile them one at a time."
        )


@dataclass(frozen=True)
class Profiles:
    """`index` has the columns that come before the cubes' own, and counts from 1."""

    series: list[Array]
    index: dict[str, Any]
    label: str

    @classmethod
    def of_pixel(cls, cubes: Sequence[Reader], row: int, column: int) -> "Profiles":
        _check_alike(cubes, 2, "band")
        index: dict[str, Any] = {"band": range(1, cubes[0].shape[2] + 1)}
        if known := _labelled(cubes[0], cubes).meta.wavelengths_nm:
            index["wavelength_nm"] = known
        series = [spectrum(each, row, column) for each in cubes]
        return cls(series, index, f"value at row {row + 1}, column {column + 1}")

    @classmethod
    def of_band(cls, cubes: Sequence[Reader], band: int | str, first_column: int) -> "Profiles":
        """`band` is a number from 0, or the text of --band."""
        _check_alike(cubes, 1, "column")
        series = [
            mean_profile(each, named_band(_labelled(each, cubes), band) if isinstance(band, str) else band)
            for each in cubes
        ]
        index = {"column": range(first_column + 1, first_column + 1 + cubes[0].shape[1])}
        return cls(series, index, f"mean of band {band if isinstance(band, str) else band + 1}")

    def csv(self, names: Sequence[str]) -> bytes:
        rows = zip(*self.index.values(), *(each.tolist() for each in self.series), strict=True)
        return encoded(csv_text([*self.index, *names], rows))

    def save(self, names: Sequence[str], output: Path | None, plot: Path | None, overwrite: bool) -> None:
        if output:
            write_whole(output, self.csv(names), overwrite)
        if plot:
            x_label, x = [*self.index.items()][-1]
            x_label, lines = x_label.replace("_nm", " (nm)"), list(zip(names, self.series, strict=True))
            kind = plot.suffix.lower()[1:]
            write_whole(
                plot, profile_chart(x, lines, x_label=x_label, y_label=self.label, kind=kind), overwrite
            )
