"""The text of an ENVI header. GDAL and spectral each misread some real ones without a word."""

import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from hsidenoise.errors import HsiError
from hsidenoise.io.text import decode, names_fwhm, names_wavelengths

LAYOUT_KEYS = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset")
NUMBER_LISTS = ("wavelength", "fwhm", "bbl", "data gain values", "data offset values")
# A semicolon starts a comment in these. In any other value it may be the user's text.
PLAIN_KEYS = {*LAYOUT_KEYS, *NUMBER_LISTS, "file compression", "file type", "map info", "projection info"}
PLAIN_KEYS |= {"wavelength units", "data ignore value", "reflectance scale factor"}

_OPENS_A_LIST = re.compile(r"\s*\w[\w ]*=\s*\{")


class Entry(NamedTuple):
    key: str  # as spelled in the file
    text: str  # without its braces
    braced: bool = False

    @property
    def items(self) -> list[str]:
        return [item.strip() for item in self.text.split(",")]


Header = dict[str, Entry]


def is_envi(start: bytes) -> bool:
    """Whether a file that starts so is a header of ENVI's. ESRI's have the same extension."""
    return bool(re.match(rb"(?i)[\xef\xbb\xbf\xff\xfe]*(\s|;[^\r\n]*[\r\n])*ENVI", start.replace(b"\0", b"")))


def _bracketed(lines: list[str], start: int) -> tuple[str, int] | None:
    """Like `_braced`, for a list as Python or MATLAB prints it."""
    depth = 0
    for number in range(start, len(lines)):
        if number > start and re.match(r"\s*(?!dtype)\w[\w ]*=", lines[number]):
            break
        depth += len(re.findall(r"[\[(]", lines[number])) - len(re.findall(r"[\])]", lines[number]))
        if depth <= 0:
            text = "\n".join(lines[start : number + 1])
            return text[: max(map(text.rfind, "])")) + 1].replace(";", ","), number + 1
    return None


def _braced(key: str, lines: list[str], start: int) -> tuple[str, int] | None:
    """The text inside the brace that opens `lines[start]`, and the line after it; None if it never closes."""
    parts: list[str] = []
    depth, early = 0, None
    for number in range(start, len(lines)):
        line = lines[number]
        if key in PLAIN_KEYS:
            line = line.partition(";")[0]
        elif key != "description" and line.lstrip().startswith(";"):
            continue
        if number > start and _OPENS_A_LIST.match(line) and (early or key != "description"):
            break
        for brace in re.finditer("[{}]", line):
            depth += 1 if brace[0] == "{" else -1
            if brace[0] == "}" and (depth == 0 or not early):
                found = "\n".join([*parts, line[: brace.start()]]).partition("{")[2].strip(), number + 1
                if depth == 0:
                    return found
                # Prose may hold a lone "{", unless what closes it belongs to a later key.
                if not any(_OPENS_A_LIST.match(each) for each in [*parts, line][1:]):
                    early = found
        parts.append(line)
    return None if key in PLAIN_KEYS else early


def parse(data: bytes, name: str) -> Header:
    """The entries by lower-case key."""
    lines = [line.rstrip() for line in re.split(r"\r\n|\r|\n", re.sub("[\0\x1a]", " ", decode(data)[0]))]
    filled = [number for number, line in enumerate(lines) if line.strip() and line.lstrip()[0] != ";"]
    if not filled or not lines[filled[0]].strip().upper().startswith("ENVI"):
        raise HsiError(f"{name} is not an ENVI header: it does not start with the word ENVI. Check the file.")
    header: Header = {}
    done = filled[0] + 1
    for number, following in zip(filled, [*filled[1:], None], strict=True):
        spelled, equals, value = (part.strip() for part in lines[number].partition("="))
        key = " ".join(spelled.lower().split())
        if number < done or not equals or not key:
            continue
        start = number
        is_list = key in (*NUMBER_LISTS, "band names") or names_wavelengths(key) or names_fwhm(key)
        if value[:1] in ("", ";") and following and lines[following].lstrip().startswith("{"):
            start, value = following, lines[following].strip()
        if value.startswith("{"):
            lines[start] = value
            if not (found := _braced(key, lines, start)):
                raise HsiError(
                    f"{name}: the brace after '{spelled} =' is never closed. Add the missing '}}'."
                )
            entry, done = Entry(spelled, found[0], True), found[1]
        elif is_list and re.match(r"(array)?[\[(]", value):
            lines[start] = value
            if not (found := _bracketed(lines, start)):
                raise HsiError(f"{name}: the bracket after '{spelled} =' is never closed. Close it.")
            entry, done = Entry(spelled, found[0], True), found[1]
        else:
            entry = Entry(spelled, value.partition(";")[0].strip() if key in PLAIN_KEYS else value)
        if key in LAYOUT_KEYS and header.get(key, entry).text.lower() != entry.text.lower():
            raise HsiError(f"{name} gives '{key}' twice, as {header[key].text} and {entry.text}. Remove one.")
        header[key] = entry
    return header


def commented(text: str) -> dict[str, str]:
    """Entries behind a semicolon, which is where Headwall puts its camera's settings."""
    return dict(re.findall(r"(?m)^[ \t]*;[ \t]*([^=\r\n]+?)[ \t]*=[ \t]*([^\r\n]*)", text))


def listing(key: str, items: Iterable[str]) -> Entry:
    return Entry(key, ", ".join(items), True)


def render(header: Header, code_page: str | None = None) -> bytes:
    """In UTF-8, unless a code page is given that holds all the text."""
    lines = ["ENVI"]
    for entry in header.values():
        text = entry.text
        if entry.braced and max(map(len, text.split("\n"))) > 2000:  # GDAL drops very long lines
            text = re.sub(r"([^\n]{70}[^,\n]*,) ?(?!;)", "\\1\n ", text)
        lines.append(f"{entry.key} = {{{text}}}" if entry.braced else f"{entry.key} = {text}")
    text = "\n".join([*lines, ""])
    try:
        return text.encode(code_page or "utf-8")
    except UnicodeError:
        return text.encode(errors="replace")


def wrapped(key: str, unbroken: str) -> Entry:
    return Entry(key, "\n ".join(textwrap.wrap(unbroken, 100, break_on_hyphens=False)), True)
