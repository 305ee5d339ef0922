"""A text file of wavelengths, for --wavelengths."""

import csv
import re
import unicodedata
from pathlib import Path

from hsidenoise.cube import Metadata
from hsidenoise.errors import HsiError, warn
from hsidenoise.io.text.encoding import decode
from hsidenoise.io.text.names import UNIT_PATTERN, names_fwhm, names_wavelengths, unit_in
from hsidenoise.wording import counted

MAX_BYTES = 1 << 23
MAX_SPREAD = 100  # between the ends of one sensor's range; a misread thousands mark gives 1000
_NUMBER = re.compile(rf"\+?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)? ?({UNIT_PATTERN})?", re.IGNORECASE)
_STARTS_WITH_A_NUMBER = re.compile(r"""[\s"',;|]*(?:(?:band|b)[ _]?)?[-+]?[.,]?\d""", re.IGNORECASE)
_ADVICE = "Give one wavelength a line, with an optional FWHM beside it."


def _number(cell: str) -> float | None:
    if not (found := _NUMBER.fullmatch(cell)):
        return None
    digits = re.sub("[' ]", "", found[1])
    if "," in digits and "." in digits:  # the first groups thousands
        digits = digits.replace(min(",.", key=digits.index), "")
    try:
        return float(digits.replace(",", ".") + (found[2] or ""))
    except ValueError:
        return None


def _counts_bands(values: list[float]) -> bool:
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
    if _counts_bands([float(before) for before, _ in pairs]):
        return False
    # A sensor's band widths are alike, and decimals are not.
    widths = [int(after) for _, after in pairs]
    is_decimal = max(widths) > 3 * min(widths)
    reading = "one number with a decimal comma" if is_decimal else "a wavelength and its FWHM"
    warn(f"{name}: '{lines[0]}' is read as {reading}. If that is wrong, add a line that names the columns.")
    return is_decimal


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its number or its name
        line = re.sub(rf" +(?=[(\[]|{UNIT_PATTERN}\b)", "", line, flags=re.IGNORECASE)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell for each in cells if (cell := each.strip(" '\t"))]


def _table(text: str, name: str) -> tuple[list[str], list[list[str]]]:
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
        raise HsiError(f"{name} holds no line that starts with a number. {_ADVICE}")
    if named and first < named[-1] < len(lines) / 2:
        first = named[-1] + 1
    header = lines[first - 1].lstrip("#% ") if first else ""
    body = [line for line in lines[first:] if line[0] not in "#%"]
    separator = next((each for each in ";\t|" if each in body[0]), None)
    if separator is None:
        names_columns = first and any(map(names_wavelengths, words[first - 1]))
        has_commas = "," in re.sub('"[^"]*"', "", "".join(body))
        is_decimal = has_commas and _commas_are_decimal(body, header if names_columns else "", name)
        separator = "," if has_commas and not is_decimal else " "
    return _cells(header, separator) or [header], [_cells(line, separator) for line in body]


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
        first = [_number(re.sub(r"(?i)^(band|b)[ _]?", "", cell)) for cell in columns[0][1:]]
        is_label = re.fullmatch(r"(?i)(band|channel|index)[ _]?(no\.?|number|id|#)?", columns[0][0])
        if _counts_bands([-1 if each is None else each for each in first]) or (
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
    if not path.is_file():
        raise HsiError(f"--wavelengths {path} is not a file. Give the path of a text file.")
    text = decode(path.read_bytes())[0] if path.stat().st_size <= MAX_BYTES else "\0"
    if "\0" in text:
        raise HsiError(f"{path} is not a text file of wavelengths. Save it as CSV. {_ADVICE}")
    values, units = {}, {}
    for key, (title, *cells) in _columns(*_table(text, str(path)), bands, str(path)).items():
        if odd := next((cell for cell in cells if _number(cell) is None), None):
            raise HsiError(f"{path}: '{odd[:40]}' is not a positive number. {_ADVICE}")
        values[key] = tuple(_number(cell) or 0.0 for cell in cells)
        units[key] = unit_in(cells[0]) or next(filter(None, map(unit_in, title.split())), None)
    centres, widths = values["wavelengths"], values.get("fwhm")
    if len(centres) != bands:
        raise HsiError(
            f"{path} lists {counted(len(centres), 'wavelength')}, but {cube} has {counted(bands, 'band')}. "
            "Give one for each band."
        )
    low, high = min(filter(None, centres), default=0), max(centres)
    if high > MAX_SPREAD * low:
        raise HsiError(
            f"{path} runs from {low:g} to {high:g}. Write all in one unit, with no thousands marks."
        )
    unit = units["wavelengths"] or ("um" if high < 100 else "nm")
    if widths and (factor := {("um", "nm"): 1e-3, ("nm", "um"): 1e3}.get((unit, units["fwhm"] or unit))):
        widths = tuple(float(f"{each * factor:.12g}") for each in widths)
    if widths and max(widths) >= high:
        raise HsiError(f"{path}: its second column is too large for a FWHM. Name the columns in a header.")
    return Metadata(wavelengths=centres, wavelength_units=unit, fwhm=widths)
