"""Text files in whatever encoding people save them."""

import codecs
import locale
import re
from contextlib import suppress

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Where the zero bytes fall when ASCII is stored wide.
_UNMARKED = {
    rb"([^\0]\0\0\0){2}": "utf-32-le",
    rb"(\0\0\0[^\0]){2}": "utf-32-be",
    rb"([^\0]\0){2}": "utf-16-le",
    rb"(\0[^\0]){2}": "utf-16-be",
}
# Windows' code pages for the scripts in which whole words lie outside ASCII, the likeliest first.
_CODE_PAGES = ("gbk", "cp1251", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874")
_WORD = re.compile(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\xfc]){2}|([\xa1-\xf9][\x40-\xfe]){3}")
_UNIT_SIGNS = set("µ°²³±".encode("latin-1"))


def _western(data: bytes) -> str:
    """UTF-8, in which any stray byte is taken for Windows' Latin-1."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"),
        data.decode("utf-8-sig", "surrogateescape"),
    )


def _fits(data: bytes, encoding: str) -> bool:
    """Whether the text would be written back as it is. A wrong guess can also swallow a brace."""
    with suppress(UnicodeError):
        text = data.decode(encoding)
        return text.encode(encoding) == data and text.count("{") == text.count("}")
    return False


def _code_page(data: bytes, lines: list[bytes]) -> str:
    own = locale.getencoding()
    candidates = [] if codecs.lookup(own).name in ("utf-8", "ascii", "cp1252") else [own]
    if _WORD.search(data):
        from charset_normalizer import from_bytes

        words = b" ".join(line.partition(b"=")[2] or line for line in lines)
        matches = {match.encoding: match for match in from_bytes(words, cp_isolation=list(_CODE_PAGES))}
        # A few words seldom single one out, and then the order of the list decides.
        likely = [each for each in _CODE_PAGES if each in matches]
        candidates += sorted(likely, key=lambda each: round(matches[each].chaos, 1))
        candidates += _CODE_PAGES
    return next((each for each in (*candidates, "cp1252") if _fits(data, each)), "latin-1")


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed. Encoding with it gives the same bytes."""
    wide = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    wide += [name for pattern, name in _UNMARKED.items() if re.match(pattern, data)]
    if wide:
        return data.decode(wide[0], "replace"), None
    lines = [line for line in data.splitlines() if not line.isascii()]
    foreign = [line for line in lines if line.decode(errors="ignore").encode() != line]
    is_mixed = len(foreign) < len(lines) and not any(map(_WORD.search, foreign))
    only_units = {byte for line in foreign for byte in line if byte > 127} <= _UNIT_SIGNS
    if is_mixed or only_units or data.startswith(codecs.BOM_UTF8):
        return _western(data), None
    encoding = _code_page(data, foreign)
    return data.decode(encoding), encoding
