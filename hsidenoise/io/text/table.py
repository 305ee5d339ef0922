"""Columns of numbers by wavelength, as spreadsheets, scripts and vendors save them."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from hsidenoise.errors import HsiError, warn
from hsidenoise.io.text.encoding import decode
from hsidenoise.io.text.names import UNIT_PATTERN, names_wavelengths
from hsidenoise.wording import option

MAX_BYTES = 1 << 23
MAX_SPREAD = 100  # between the ends of one instrument's range
_GROUPED = r"[1-9]\d?[.,]\d{3}(?![\d.,])"
_NUMBER = re.compile(rf"\+?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)? ?({UNIT_PATTERN})?", re.IGNORECASE)
_STARTS_WITH_A_NUMBER = re.compile(r"""[\s"',;|]*(?:(?:band|b)[ _]?)?[-+]?[.,]?\d""", re.IGNORECASE)


def number_in(cell: str) -> float | None:
    if not (found := _NUMBER.fullmatch(cell)):
        return None
    digits = re.sub("[' ]", "", found[1])
    if "," in digits and "." in digits:  # the first groups thousands
        digits = digits.replace(min(",.", key=digits.index), "")
    try:
        return float(digits.replace(",", ".") + (found[2] or ""))
    except ValueError:
        return None


def _spread(values: Sequence[float]) -> float:
    return max(values) / min(filter(None, values), default=1)


def wavelengths_from(cells: Sequence[str], unit: str | None, path: Path) -> tuple[float, ...]:
    """One cell cannot tell whether 1,000 or 1.000 has a thousands mark, but its column can."""
    plain = tuple(number_in(cell) or 0.0 for cell in cells)
    grouped = tuple(
        number_in(re.sub("[.,]", "", cell)) or 0.0 if re.match(_GROUPED, cell) else value
        for cell, value in zip(cells, plain, strict=True)
    )
    is_too_small = unit in ("nm", "Wavenumber", "cm-1") and max(plain) < 10 <= min(grouped)
    has_marks = is_too_small or (_spread(plain) > _spread(grouped) and max(plain) >= 100)
    values = grouped if has_marks else plain
    if _spread(values) > MAX_SPREAD:
        raise HsiError(f"{path} runs from {min(values):g} to {max(values):g}. Write all in one unit.")
    return values


def counts_bands(values: list[float]) -> bool:
    return values[0] in (0, 1) and all(value == values[0] + i for i, value in enumerate(values))


def _commas_are_decimal(lines: list[str], header: str, name: str) -> bool:
    """Whether 400,5 is one number, in a file without semicolons or tabs."""
    if len(lines) > 1 and all(re.fullmatch(r"\d+(,\d+)?( +\d+(,\d+)?)+", line) for line in lines):
        return True
    if not all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines):
        return False
    pairs = [line.partition(",")[::2] for line in lines]
    if header and any(after for _, after in pairs):
        return "," not in header
    if any(not after or after[0] == "0" for _, after in pairs) or len(dict(pairs)) < len(pairs):
        return True
    if counts_bands([float(before) for before, _ in pairs]):
        return False
    # A sensor's band widths are alike, and decimals are not.
    widths = [int(after) for _, after in pairs]
    is_decimal = max(widths) > 3 * min(widths)
    reading = "one number with a decimal comma" if is_decimal else "a wavelength and its FWHM or value"
    warn(f"{name}: '{lines[0]}' is read as {reading}. If that is wrong, add a line that names the columns.")
    return is_decimal


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its number or its name
        line = re.sub(rf" +(?=[(\[]|{UNIT_PATTERN}\b)", "", line, flags=re.IGNORECASE)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell for each in cells if (cell := each.strip(" '\t"))]


def _table(text: str, name: str, advice: str) -> tuple[list[str], list[list[str]]]:
    """The columns' names, if there are any, and the rows."""
    text = unicodedata.normalize("NFKC", text).replace("\x1a", "")
    if listing := re.fullmatch(r"([^\d]*?)[=:]?\s*[\[{(]+([\d\s.,;eE+-]+)[\]})]+[;\s]*", text):
        text = f"{listing[1]}\n{' '.join(listing[2].split())}"
    lines = [re.sub(r"(?<=\d)\s+#.*", "", line).strip() for line in text.splitlines()]
    lines = [line for line in lines if line.strip(',;|"\t ')]
    first = next((n for n, line in enumerate(lines) if _STARTS_WITH_A_NUMBER.match(line)), None)
    # A title may start with a number too, so the last line that names the columns counts.
    words = [re.findall(r"[^\W\d]+", line) for line in lines]
    named = [
        n
        for n, line in enumerate(lines[:-1])
        if not _STARTS_WITH_A_NUMBER.match(line)
        and line[0] not in "#%"
        and any(map(names_wavelengths, words[n]))
    ]
    if first is None:
        raise HsiError(f"{name} holds no line that starts with a number. {advice}")
    if named and first < named[-1] < len(lines) / 2:
        first = named[-1] + 1
    header = lines[first - 1].lstrip("#% ") if first else ""
    body = [line for line in lines[first:] if line[0] not in "#%"]
    separator = next((each for each in ";\t|" if each in body[0]), None)
    if separator is None and all(re.fullmatch(r"\d+(,\d{3})*(\.\d+)?( +[\d.]+ ?%?)+", line) for line in body):
        separator = " "
    if separator is None:
        names_columns = first and any(map(names_wavelengths, words[first - 1]))
        has_commas = "," in re.sub('"[^"]*"', "", "".join(body))
        is_decimal = has_commas and _commas_are_decimal(body, header if names_columns else "", name)
        separator = "," if has_commas and not is_decimal else " "
    return _cells(header, separator) or [header], [_cells(line, separator) for line in body]


def read_table(path: Path, keyword: str, advice: str) -> tuple[list[str], list[list[str]]]:
    """The columns' names, if there are any, and the rows. `advice` says what `keyword` wants."""
    if not path.is_file():
        raise HsiError(f"{option(keyword)} {path} is not a file. Give the path of a text file.")
    text = decode(path.read_bytes())[0] if path.stat().st_size <= MAX_BYTES else "\0"
    if "\0" in text:
        raise HsiError(f"{path} is not a text file of wavelengths or values. Save it as CSV. {advice}")
    return _table(text, str(path), advice)
