"""Line charts, and maps of a detector. Importing this module imports matplotlib."""

import io
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsidenoise.report.text import encoded

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294")
DASHES = ("-", "--", ":")
STYLE: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "hsidenoise", "font.size": 10}
_ROLES: dict[str, dict[str, Any]] = {
    "noisy": {"color": "#b0b0b0", "linewidth": 0.9, "zorder": 1},
    "reference": {"color": "black", "linewidth": 1.0, "zorder": 3},
}


# "noisy" and "reference" have their own look, a number picks one for good, and "" takes the next.
Role = str | int


def line_style(role: Role) -> dict[str, Any]:
    if isinstance(role, str):
        return _ROLES[role]
    dashes, colour = divmod(role, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[dashes % len(DASHES)], "linewidth": 1.2}


def printable(label: str) -> str:
    """A user's name for a curve, short enough for a legend."""
    return "".join(filter(str.isprintable, encoded(label if len(label) < 40 else f"…{label[-38:]}").decode()))


@dataclass(frozen=True)
class Line:
    label: str
    x: Any
    y: Any
    role: Role = ""


def chart(
    lines: Sequence[Line], x_label: str, y_label: str, *, kind: str = "svg", log: str = "", dots: bool = False
) -> bytes:
    """`log` names the axes that are logarithmic."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of empty logarithmic axes
        legend_rows = (len(lines) + 2) // 3 if len(lines) > 1 else 0
        figure = Figure(figsize=(5.6, 3.1 + 0.2 * legend_rows), layout="constrained")
        axes, handles, unused = figure.subplots(), [], itertools.count()
        for line in lines:
            style = line_style(next(unused) if line.role == "" else line.role)
            handles += axes.plot(
                line.x, line.y, marker="o" if dots or len(line.x) < 4 else "", markersize=3, **style
            )
        axes.set(xlabel=x_label, ylabel=y_label)
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            if name in log:
                axes.set(**{f"{name}scale": "log"})
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        if x_label in ("band", "column", "step"):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(color="#e8e8e8")
        axes.spines[["top", "right"]].set_visible(False)
        if legend_rows:
            labels = [printable(each.label) for each in lines]
            across = max(1, min(4, 62 // (max(map(len, labels)) + 6)))
            figure.legend(
                handles,
                labels,
                loc="outside lower center",
                ncols=across,
                frameon=False,
                fontsize=9,
            )
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def element_map(values: Any, marked: Any, unit: str) -> bytes:
    """A PNG picture of columns × bands about zero, with a cross on each `marked` element."""
    columns, bands = values.shape
    reach = float(np.quantile(np.abs(values), 0.995)) or 1
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(5.6, 3.6), layout="constrained")
        axes = figure.subplots()
        extent = 0.5, columns + 0.5, bands + 0.5, 0.5
        image = axes.imshow(values.T, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", extent=extent)
        axes.plot(*(np.argwhere(marked).T + 1), "x", color="black", markersize=4)
        axes.set(xlabel="column", ylabel="band")
        figure.colorbar(image, label=unit)
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=160)
    return content.getvalue()
