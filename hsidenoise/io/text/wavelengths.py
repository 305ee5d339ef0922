"""A text file of wavelengths, for --wavelengths."""

import re
from pathlib import Path

from hsidenoise.cube import Metadata
from hsidenoise.errors import HsiError
from hsidenoise.io.text.names import names_fwhm, names_wavelengths, unit_of_column
from hsidenoise.io.text.table import counts_bands, number_in, read_table, wavelengths_from
from hsidenoise.units import usual_unit, widths_in
from hsidenoise.wording import counted

_ADVICE = "Give one wavelength a line, with an optional FWHM beside it."


def _columns(header: list[str], rows: list[list[str]], bands: int, name: str) -> dict[str, list[str]]:
    """The cells under "wavelengths" and perhaps "fwhm", each after its column's name."""
    is_wrapped = len(rows) != bands and len(rows[0]) > 3
    if is_wrapped and [len(row) for row in rows] == [bands, bands]:
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    elif is_wrapped or len(rows) == 1:
        rows = [[cell] for row in rows for cell in row]
    if odd := next((row for row in rows if len(row) != len(rows[0])), None):
        raise HsiError(f"{name}: the line '{' '.join(odd)[:40]}' has other columns than the first. {_ADVICE}")
    if len(header) == len(rows[0]) - 1 > 1:  # pandas leaves its index unnamed
        header = ["index", *header]
    titles = header if len(header) == len(rows[0]) else [" ".join(header)] * len(rows[0])
    columns = [[title, *cells] for title, *cells in zip(titles, *rows, strict=True)]
    if len(columns) > 1:
        first = [number_in(re.sub(r"(?i)^(band|b)[ _]?", "", cell)) for cell in columns[0][1:]]
        is_label = re.fullmatch(r"(?i)(band|channel|index)[ _]?(no\.?|number|id|#)?", columns[0][0])
        if counts_bands([-1 if each is None else each for each in first]) or (
            is_label and not names_fwhm(columns[1][0])
        ):
            del columns[0]
    centres = [each for each in columns if names_wavelengths(each[0])]
    widths = [each for each in columns if names_fwhm(each[0])]
    if len(set(titles)) > 1 and len(centres) == 1 and (widths or len(columns) != 2):
        return {"wavelengths": centres[0]} | ({"fwhm": widths[0]} if widths else {})
    if len(columns) > 2:
        raise HsiError(
            f"{name} has {len(columns)} columns. Name two of them wavelength and fwhm in a header."
        )
    if len(centres) == 1 and centres[0] is not columns[0]:
        return {"wavelengths": centres[0]}
    return dict(zip(("wavelengths", "fwhm"), columns, strict=False))


def read_wavelengths(path: Path, bands: int, cube: str) -> Metadata:
    """The wavelengths, their unit and any FWHM for `cube`, which has `bands` bands."""
    table = read_table(path, "wavelengths", _ADVICE)
    values, units = {}, {}
    for key, (title, *cells) in _columns(*table, bands, str(path)).items():
        if odd := next((cell for cell in cells if number_in(cell) is None), None):
            raise HsiError(f"{path}: '{odd[:40]}' is not a positive number. {_ADVICE}")
        units[key] = unit_of_column(title, cells[0])
        values[key] = tuple(number_in(cell) or 0.0 for cell in cells)
        if key == "wavelengths" and len(cells) == bands:
            values[key] = wavelengths_from(cells, units[key], path)
    centres, widths = values["wavelengths"], values.get("fwhm")
    if len(centres) != bands:
        raise HsiError(
            f"{path} lists {counted(len(centres), 'wavelength')}, but {cube} has {counted(bands, 'band')}. "
            "Give one for each band."
        )
    unit = units["wavelengths"] or usual_unit(centres)
    widths = widths and widths_in(widths, units["fwhm"], centres, unit)
    if widths and max(widths) >= max(centres):
        raise HsiError(f"{path}: its second column is too large for a FWHM. Name the columns in a header.")
    return Metadata(wavelengths=centres, wavelength_units=unit, fwhm=widths)
