"""The comparison in LaTeX, laid out as in the paper: a column for each model, and a row for each index."""

from collections.abc import Sequence

from hsidenoise.report.text import Table, latex_cell

MAX_WIDE_COLUMNS = 4  # with more, a standard deviation goes under its mean, and not beside it
# graphicx shrinks a table that is too wide or too tall for the page. Without that package it keeps its size.
_OPENING = r"""% Load graphicx, so that the table shrinks to fit the page.
\begingroup
\setlength{\tabcolsep}{4pt}%
\setbox0=\hbox{%"""
_CLOSING = r"""}%
\ifdefined\resizebox
\ifdim\wd0>\linewidth \setbox0=\hbox{\resizebox{\linewidth}{!}{\copy0}}\fi
\ifdim\dimexpr\ht0+\dp0\relax>0.9\textheight \setbox0=\hbox{\resizebox*{!}{0.9\textheight}{\copy0}}\fi
\fi
\noindent\box0
\endgroup"""


def paper_table(titles: Sequence[str], cases: Sequence[tuple[str, Sequence[str], Table]]) -> str:
    """Each case has its name, its noise levels in words, and a table with a row for each of the `titles`."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [_OPENING, rf"\begin{{tabular}}{{lll{'r' * len(titles)}}}", r"\hline"]
    lines.append(line(["Case", "Level", "Index", *map(latex_cell, titles)]))
    for name, levels, table in cases:
        lines.append(r"\hline")
        indices = range(table.labels, len(table.header))
        # What does not fit into the rows of the indices shares the last of them.
        levels = [*levels[: len(indices) - 1], ", ".join(levels[len(indices) - 1 :])]
        for number, column in enumerate(indices):
            labels = (
                "" if number else name,
                levels[number] if number < len(levels) else "",
                table.header[column],
            )
            cells = [row[column] for row in table.rows]
            below = []
            if len(titles) > MAX_WIDE_COLUMNS and any(" ± " in each for each in cells):
                below = [each[each.find("±") :] if "±" in each else "" for each in cells]
                cells = [each.partition(" ± ")[0] for each in cells]
            values = (latex_cell(each, (row, column) in table.best) for row, each in enumerate(cells))
            lines.append(line([*map(latex_cell, labels), *values]))
            if below:
                lines.append(
                    line(["", "", "", *(rf"{{\footnotesize {latex_cell(each)}}}" for each in below)])
                )
    return "\n".join([*lines, r"\hline", r"\end{tabular}%", _CLOSING, ""])
