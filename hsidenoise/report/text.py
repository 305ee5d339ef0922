"""Tables as CSV, JSON, Markdown and LaTeX, in which users' text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hsidenoise.errors import UsageError
from hsidenoise.wording import option

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--"}
_LATEX |= {"±": r"$\pm$", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


@dataclass(frozen=True)
class Table:
    """Cells ready to show. The first `labels` columns are text, and `best` holds (row, column) pairs."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    best: Collection[tuple[int, int]] = field(default_factory=set)
    breaks: Collection[int] = ()  # the rows that start a new group


def check_endings(paths: Iterable[Path], keyword: str, endings: Sequence[str]) -> None:
    for path in paths:
        if path.suffix.lower() not in endings:
            raise UsageError(
                f"{option(keyword, path)}: the extension picks the format. Use {', '.join(endings)}."
            )


def encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name need not be valid Unicode


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if re.match(r"\s*[=+\-@＝＋－＠]|[\t\r\n]", value) else value
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers must be passed as numbers, or negative ones would be neutralised too."""
    text = io.StringIO()
    plain, quoted = (
        csv.writer(text, lineterminator="\n", quoting=q) for q in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    for row in (header, *rows):
        # Where spreadsheets split at semicolons or tabs, those would start a new cell.
        risky = any(isinstance(cell, str) and re.search("[;\t\r]", cell) for cell in row)
        (quoted if risky else plain).writerow(map(_csv_cell, row))
    return text.getvalue()


def json_text(document: Any) -> str:
    """Strict JSON: NaN and infinities become null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [strict(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(document), indent=2, allow_nan=False) + "\n"


def markdown_text(table: Table) -> str:
    def line(cells: Sequence[str], row: int) -> str:
        safe = [re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", " ".join(cell.split())) for cell in cells]
        return (
            "| " + " | ".join(f"**{c}**" if (row, i) in table.best else c for i, c in enumerate(safe)) + " |"
        )

    rule = "|" + "".join("---|" if i < table.labels else "---:|" for i in range(len(table.header)))
    return "\n".join([line(table.header, -1), rule, *(line(row, i) for i, row in enumerate(table.rows)), ""])


def latex_cell(text: str, is_bold: bool = False) -> str:
    safe = " ".join(text.split()).translate(str.maketrans(_LATEX))
    return rf"\textbf{{{safe}}}" if is_bold else safe


def latex_text(table: Table) -> str:
    def line(cells: Sequence[str], row: int) -> str:
        text = " & ".join(latex_cell(cell, (row, i) in table.best) for i, cell in enumerate(cells))
        return ("\\hline\n" if row <= 0 or row in table.breaks else "") + text + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    body = [line(table.header, -1), *(line(row, i) for i, row in enumerate(table.rows))]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\hline", r"\end{tabular}", ""])
