"""Lists of numbers, wavelengths and windows, as people type them."""

import re
import unicodedata
from dataclasses import dataclass

from hsidenoise.errors import UsageError
from hsidenoise.wording import numbered, option

_UNITS = {"nm": 1.0, "nanomet(?:er|re)s?": 1.0, "[uμ]m": 1e3, "microns?": 1e3, "micromet(?:er|re)s?": 1e3}
_UNIT = "|".join(_UNITS)
_END = rf"(\d{{1,8}}(?:\.\d*)?|\.\d+)({_UNIT})?"
MAX_LISTED = 99_999


@dataclass(frozen=True)
class Span:
    """Both ends belong to it. `unit` is the nanometres in one of them, or None for plain numbers."""

    low: float
    high: float
    unit: float | None
    text: str

    @property
    def counts(self) -> bool:
        """Whether it can be one of bands, rows or columns, which count from 1."""
        return self.unit is None and self.low >= 1 and not (self.low % 1 or self.high % 1)


def _nanometres(unit: str | None) -> float | None:
    return next((size for name, size in _UNITS.items() if re.fullmatch(name, unit or "")), None)


def spans(text: str) -> list[Span]:
    """From a list such as 1-3,8 or [1:3 8] or 445-600nm. Empty if it is no such list."""
    plain = re.sub(r"[][(){}'\"]", " ", unicodedata.normalize("NFKC", text).lower())
    plain = re.sub(r"\s*(?:[-:~\u2010-\u2015\u2212]|\.{2,3}|to)\s*", "-", plain)
    found = []
    for part in re.findall(r"[^\s,;]+", re.sub(rf"\s+(?={_UNIT})", "", plain)):
        if not (ends := re.fullmatch(rf"{_END}(?:-{_END})?", part)):
            return []
        low, high, unit = float(ends[1]), float(ends[3] or ends[1]), _nanometres(ends[4] or ends[2])
        if unit and (first_unit := _nanometres(ends[2])):
            low *= first_unit / unit
        if low > high:
            return []
        found.append(Span(low, high, unit, part))
    return found


def numbers(text: str, keyword: str) -> list[int]:
    found = spans(text)
    if not found or not all(each.counts and each.high <= MAX_LISTED for each in found):
        raise UsageError(
            f"{option(keyword)} takes numbers from 1 and rising ranges, such as 1-3,8, not {text}."
        )
    return list(dict.fromkeys(n for each in found for n in range(int(each.low), int(each.high) + 1)))


def parse_window(text: str, keyword: str = "window") -> tuple[slice, slice]:
    found = spans(text)
    if len(found) != 2 or not all(each.counts and "-" in each.text for each in found):
        raise UsageError(
            f"{option(keyword)} takes a range of rows and one of columns, from 1, such as 11-40,6-35, "
            f"not {text}."
        )
    rows, columns = (slice(int(each.low) - 1, int(each.high)) for each in found)
    return rows, columns


def parse_pixel(text: str) -> tuple[int, int]:
    """Its row and column from 0, from a text that counts from 1."""
    if not (place := re.fullmatch(r"[\s(\[]*0*([1-9]\d{0,8})[\s,;]+0*([1-9]\d{0,8})[\s)\]]*", text)):
        raise UsageError(f"{option('pixel')} takes a row and a column from 1, such as 20,35, not {text}.")
    return int(place[1]) - 1, int(place[2]) - 1


def window_as_asked(window: tuple[slice, slice]) -> str:
    """For a message: as the command takes it, or as Python's slices."""
    if numbered(0):
        return window_text(window)
    return "[{}, {}]".format(*(f"{each.start}:{each.stop or ''}" for each in window))


def window_text(window: tuple[slice, slice], separator: str = ",") -> str:
    return separator.join(f"{each.start + 1}-{each.stop or 'end'}" for each in window)
