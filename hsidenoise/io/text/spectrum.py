"""A text file of a white panel's reflectance, for --white-reflectance."""

import re
from pathlib import Path

import numpy as np

from hsidenoise.cube import Metadata, PerBand
from hsidenoise.errors import HsiError
from hsidenoise.io.text.names import names_wavelengths, unit_of_column
from hsidenoise.io.text.table import counts_bands, number_in, read_table, wavelengths_from
from hsidenoise.units import nanometres
from hsidenoise.wording import option

MAX_REFLECTANCE = 1.5  # larger values are percentages
MAX_OVERHANG = 0.02  # of a wavelength, by which a band may lie past the end of the spectrum
_ADVICE = "Give a wavelength and a reflectance on each line, or one reflectance for each band."


def _columns(path: Path, bands: int) -> list[tuple[str, list[str]]]:
    """Each one's title and cells: the wavelengths if there are any, then the reflectance."""
    header, rows = read_table(path, "white_reflectance", _ADVICE)
    if len(rows) == 1 or (len(rows) == 2 != bands and len(rows[0]) == len(rows[1]) > 3):
        rows = [list(each) for each in zip(*rows, strict=True)]
    rows = [[cell.rstrip("% ") for cell in row if cell != "%"] for row in rows]
    if odd := next((row for row in rows if len(row) != len(rows[0])), None):
        raise HsiError(f"{path}: the line '{' '.join(odd)[:40]}' has other columns than the first. {_ADVICE}")
    titles = ([""] * len(rows[0]) + header)[-len(rows[0]) :]  # pandas leaves its index unnamed
    columns = [(title, list(cells)) for title, *cells in zip(titles, *rows, strict=True)]
    if len(columns) > 1 and counts_bands([number_in(cell) or 0 for cell in columns[0][1]]):
        del columns[0]
    columns.sort(key=lambda each: (not names_wavelengths(each[0])) if len(header) == len(titles) else 0)
    named = [each for each in columns[1:] if re.search("(?i)refle", each[0])]
    return [columns[0], *(named or columns[1:])[:1]]


def read_reflectance(path: Path, meta: Metadata, bands: int, cube: str) -> PerBand:
    """As a share, at each band of `cube`."""
    columns = _columns(path, bands)
    if odd := next((cell for _, cells in columns for cell in cells if number_in(cell) is None), None):
        raise HsiError(f"{path}: '{odd[:40]}' is not a positive number. {_ADVICE}")
    *listed, values = (np.array([number_in(cell) for cell in cells]) for _, cells in columns)
    if np.median(values) > MAX_REFLECTANCE:
        values = values / 100
    if np.median(values) > MAX_REFLECTANCE:
        raise HsiError(f"{path} holds values that are neither shares nor percentages. {_ADVICE}")
    if not (listed and meta.wavelengths_nm):
        if len(values) != bands:
            cause = (
                f"{cube} has no wavelengths to match them by. Pass {option('wavelengths')}."
                if listed
                else _ADVICE
            )
            raise HsiError(f"{path} lists {len(values)} values for {bands} bands. {cause}")
        return values
    title, cells = columns[0]
    unit = unit_of_column(title, cells[0])
    if not (converted := nanometres(wavelengths_from(cells, unit, path), unit)):
        raise HsiError(f"{path} has no wavelengths in its first column. {_ADVICE}")
    known = np.array(converted)
    wanted = np.array(meta.wavelengths_nm)
    low, high = wanted[wanted > 0].min(), wanted.max()
    if low < known.min() * (1 - MAX_OVERHANG) or high > known.max() * (1 + MAX_OVERHANG):
        raise HsiError(
            f"{path} covers {known.min():g} to {known.max():g} nm, but {cube} runs from {low:g} to "
            f"{high:g} nm. Give a spectrum that covers it, or one number."
        )
    return np.interp(wanted, np.sort(known), values[np.argsort(known)])
