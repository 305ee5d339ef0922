"""What the commands print: results on stdout; progress, warnings and errors on stderr."""

import codecs
import io
import re
import sys
import unicodedata
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from hsidenoise.report import Table


_IN_ASCII = {
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "·": "*",
    "°": " degrees",
    "±": "+/-",
    "…": "...",
    "µ": "u",
}


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name and " WITH " not in name:
        return name.rpartition(" ")[2].lower().replace("lamda", "lambda")
    plain = unicodedata.normalize("NFKC", character)  # which has 3 for a subscript three
    return _IN_ASCII.get(character) or (plain if plain.isascii() else ascii(character)[1:-1])


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def allow_any_character() -> None:
    """On Windows, a pipe or a log file has the system's code page. What that lacks is spelt out."""
    codecs.register_error("hsidenoise.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hsidenoise.spell_out")


def printable(text: str) -> str:
    """Names from files must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str, stream: TextIO | None = None) -> None:
    print(printable(text), file=stream or sys.stdout, flush=True)


def complain(kind: str, text: str) -> None:
    say(f"{kind}: {text}", sys.stderr)


def show_table(content: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=0, header_style="")
    for column, title in enumerate(content.header):
        table.add_column(title, justify="left" if column < content.labels else "right", overflow="fold")
    for row, cells in enumerate(content.rows):
        texts = (
            Text(printable(cell), "bold" if (row, i) in content.best else "") for i, cell in enumerate(cells)
        )
        table.add_row(*texts, end_section=row + 1 in content.breaks)
    table.padding = 0, 1, 0, 0
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
