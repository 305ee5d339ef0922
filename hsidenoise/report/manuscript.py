"""The paper's figures, as PDF files for a manuscript. Importing this module imports matplotlib."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsidenoise.cube import Array
from hsidenoise.report.figures import spectral_axis, spectral_line
from hsidenoise.report.plots import COLOURS, Line, line_style, printable
from hsidenoise.report.trials import Comparison, Trial
from hsidenoise.report.views import Look, View

# Journals ask for embedded TrueType fonts, and for letters of about 8 points at the printed size.
STYLE: Any = {
    "pdf.fonttype": 42,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "text.parse_math": False,
}
PAGE_WIDTH, COLUMN_WIDTH = 7.0, 3.4  # inches, in a journal with two columns
MAX_PICTURES_ACROSS, MAX_CHARTS_ACROSS = 6, 4
MAX_COLUMN_CURVES = 7  # more get the page's width


def _panels(count: int, most_across: int, aspect: float, margin: float) -> tuple[Figure, list[Axes]]:
    """In rows that are about equally full. A panel's height is `aspect` times its width, and a `margin`."""
    rows = math.ceil(count / most_across)
    across = math.ceil(count / rows)
    height = rows * (PAGE_WIDTH / across * aspect + margin)
    figure = Figure(figsize=(PAGE_WIDTH, height), layout="constrained")
    return figure, [figure.add_subplot(rows, across, number + 1) for number in range(count)]


def _lettered(number: int, title: str) -> str:
    return f"({chr(ord('a') + number) if number < 26 else number + 1}) {printable(title)}"


def _band(clean: Look, trials: Sequence[Trial]) -> Figure:
    """All pictures have the clean band's stretch."""
    pictures = [("Clean", clean.picture[..., 0])]
    pictures += [(each.method.title, each.look.picture[..., 0]) for each in trials if each.look]
    rows, columns = pictures[0][1].shape
    low, high = np.nanquantile(pictures[0][1], (0.005, 0.995))
    figure, panels = _panels(len(pictures), MAX_PICTURES_ACROSS, min(rows / columns, 2.5), 0.2)
    for number, (axes, (title, picture)) in enumerate(zip(panels, pictures, strict=True)):
        axes.imshow(picture, cmap="gray", vmin=low, vmax=high, interpolation="none")
        axes.set(xticks=[], yticks=[], xlabel=_lettered(number, title), frame_on=False)
    return figure


def _by_band(view: View, trials: Sequence[Trial], key: str, label: str) -> Figure:
    """The noisy cube lies far below the models, and would flatten their curves, so it is left out."""
    lines = [
        spectral_line(
            view,
            each.method.title,
            dict(zip(each.scores.bands.tolist(), each.scores.per_band[key], strict=True)),
            number,
        )
        for number, each in enumerate(trials[1:] if any(each.scores for each in trials[1:]) else trials)
        if each.scores
    ]
    width, across = (COLUMN_WIDTH, 3) if len(lines) <= MAX_COLUMN_CURVES else (PAGE_WIDTH, 6)
    across = min(across, max(1, int(width * 16 // (max(len(each.label) for each in lines) + 6))))
    figure = Figure(
        figsize=(width, 1.5 + width / 4 + 0.16 * math.ceil(len(lines) / across)), layout="constrained"
    )
    axes = figure.subplots()
    handles = [axes.plot(each.x, each.y, **line_style(each.role))[0] for each in lines]
    axes.set(xlabel=spectral_axis(view).capitalize(), ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    figure.legend(
        handles,
        [printable(each.label) for each in lines],
        loc="outside lower center",
        ncols=across,
        frameon=False,
        columnspacing=1,
    )
    return figure


def _against_clean(clean: Line, curves: Sequence[Line], x_label: str, y_label: str) -> Figure:
    """A panel for each curve. The first is the noisy cube's, and it alone has a scale of its own."""
    figure, panels = _panels(len(curves), MAX_CHARTS_ACROSS, 0.6, 0.55)
    for number, (axes, curve) in enumerate(zip(panels, curves, strict=True)):
        if number > 1:
            axes.sharey(panels[1])
        shown = axes.plot(clean.x, clean.y, color="black", linewidth=0.7, zorder=3)
        shown += axes.plot(curve.x, curve.y, color=COLOURS[1], linewidth=0.9)
        axes.set_title(_lettered(number, curve.label))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    figure.supxlabel(x_label, fontsize="medium")
    figure.supylabel(y_label, fontsize="medium")
    figure.legend(shown, ["Clean", "Noisy or denoised"], loc="outside upper center", ncols=2, frameon=False)
    return figure


def _drawn(view: View, clean: Look, trials: Sequence[Trial], name: str) -> Figure:
    if name == "band":
        return _band(clean, trials)
    if name in ("psnr", "ssim"):
        return _by_band(view, trials, name, "PSNR (dB)" if name == "psnr" else "SSIM")
    looks = [("Clean", clean), *((each.method.title, each.look) for each in trials if each.look)]
    if name == "spectrum":
        row, column = view.pixels[-1]
        lines = [spectral_line(view, title, dict(enumerate(look.spectra[-1]))) for title, look in looks]
        labels = spectral_axis(view).capitalize(), f"Value at row {row + 1}, column {column + 1}"
    else:
        columns: Array = np.arange(1, len(clean.profile) + 1)
        lines = [Line(title, columns, look.profile) for title, look in looks]
        labels = "Column", f"Column mean in band {view.band + 1}"
    return _against_clean(lines[0], lines[1:], *labels)


def manuscript_figure(result: Comparison, case: int, name: str) -> bytes:
    """One of the `FIGURES`, for one case."""
    assert result.view and result.clean
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks
        figure, content = _drawn(result.view, result.clean, result.by_case[case], name), io.BytesIO()
        figure.savefig(content, format="pdf", metadata={"CreationDate": None})
    return content.getvalue()
