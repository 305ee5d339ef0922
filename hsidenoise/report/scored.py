"""The results of `evaluate`, as tables and as a page."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.io import Reader, write_whole
from hsidenoise.quality import INDICES, Scores
from hsidenoise.report import page
from hsidenoise.report.text import Table, csv_text, encoded, json_text, latex_text, markdown_text
from hsidenoise.report.views import choose_view
from hsidenoise.wording import shape_text, worded_for

TABLE_ENDINGS = (".html", ".json", ".csv", ".md", ".tex")
LEGEND = (
    "MPSNR (dB), MSSIM and MFSIM are better when higher; ERGAS and MSAM (degrees) when lower. "
    "The best of each is bold."
)


def index_table(
    labels: Sequence[str],
    groups: Sequence[Sequence[tuple[Sequence[str], Mapping[str, Any]]]],
    columns: Mapping[str, Any] = INDICES,
) -> Table:
    """Each row is its labels and its values. The best of each column is marked within each group.

    A value's standard deviation, under its key with `_sd`, is shown beside it.
    """
    rows: list[list[str]] = []
    best, breaks = set(), set()
    for group in groups:
        breaks |= {len(rows)} - {0}
        shown = [[*names] for names, _ in group]
        for column, (key, (_, decimals, higher)) in enumerate(columns.items(), len(labels)):
            values = [math.nan if each.get(key) is None else round(each[key], decimals) for _, each in group]
            known = [value for value in values if not math.isnan(value)]
            for number, value in enumerate(values):
                deviation = group[number][1].get(f"{key}_sd")
                spread = "" if deviation is None else f" ± {deviation:.{decimals}f}"
                shown[number].append("–" if math.isnan(value) else f"{value:.{decimals}f}{spread}")
                if len(known) > 1 and value == (max if higher else min)(known):
                    best.add((len(rows) + number, column))
        rows += shown
    return Table([*labels, *(title for title, _, _ in columns.values())], rows, len(labels), best, breaks)


def table_content(path: Path, table: Table, records: Sequence[Mapping[str, Any]]) -> bytes:
    """JSON and CSV get the records with all their digits; lists and mappings in them are for JSON only."""
    ending = path.suffix.lower()
    if ending == ".csv":
        keys = [key for key, value in records[0].items() if not isinstance(value, list | dict)]
        return encoded(csv_text(keys, ([record[key] for key in keys] for record in records)))
    return encoded(
        json_text(records) if ending == ".json" else (markdown_text if ending == ".md" else latex_text)(table)
    )


class Evaluation:
    def __init__(
        self, reference: Reader, cubes: Sequence[Reader], names: Sequence[str], scores: Sequence[Scores]
    ) -> None:
        self.reference, self.cubes, self.names, self.scores = reference, cubes, names, scores
        self.records = [{"path": cube.name, **each.indices} for cube, each in zip(cubes, scores, strict=True)]
        self.table = index_table(
            ["Cube"], [[([name], each.indices) for name, each in zip(names, scores, strict=True)]]
        )

    def per_band_csv(self) -> bytes:
        wavelengths = self.reference.meta.wavelengths_nm
        rows = (
            [
                name,
                band + 1,
                wavelengths[band] if wavelengths else None,
                *(float(v[i]) for v in each.per_band.values()),
            ]
            for name, each in zip(self.names, self.scores, strict=True)
            for i, band in enumerate(each.bands.tolist())
        )
        return encoded(csv_text(["path", "band", "wavelength_nm", *self.scores[0].per_band], rows))

    def content(self, path: Path) -> bytes:
        return (
            self._page() if path.suffix.lower() == ".html" else table_content(path, self.table, self.records)
        )

    def _page(self) -> bytes:
        from hsidenoise.report import figures

        live = self.scores[0].bands.tolist()
        hard = live[np.argsort(self.scores[0].per_band["psnr"])[len(live) // 5]]
        view = choose_view(self.reference, live, hard, min(160_000, 400_000 // len(self.cubes)))
        clean = view.look(self.reference, "Reference")
        looks = [view.look(cube, name) for cube, name in zip(self.cubes, self.names, strict=True)]
        errors = [look.picture - clean.picture for look in looks]
        painter = figures.Painter(
            view, clean, errors, lossless=sum(each[..., 0].size for each in errors) < 60_000
        )
        # A cube far worse than the rest is most likely their input, and is drawn faintly.
        levels = [each.indices["mpsnr"] for each in self.scores]
        roles = ["noisy" if level == min(levels) < max(levels) - 6 else "" for level in levels]
        charts = figures.score_figures(view, list(zip(self.names, self.scores, roles, strict=True)))
        charts += figures.look_figures(painter, [(clean, "reference"), *zip(looks, roles, strict=True)])
        made = [
            (name, "; ".join(cube.meta.history) or "no record")
            for name, cube in zip(self.names, self.cubes, strict=True)
        ]
        return page.document(
            f"Scores against {Path(self.reference.name).name}",
            [
                page.paragraph(f"{shape_text(self.reference.shape)} values; {len(live)} bands are scored."),
                page.table(self.table),
                page.paragraph(LEGEND, note=True),
                page.heading("Pictures"),
                painter.note(),
                *(
                    page.folded(look.name, painter.triples(look, clean, "Difference"), len(looks) < 4)
                    for look in looks
                ),
                page.heading("Bands, profiles and spectra"),
                page.grid("charts", charts),
                page.heading("How each cube was made"),
                page.definitions(made),
            ],
        )

    def save(self, per_band: Path | None, reports: Sequence[Path], overwrite: bool) -> None:
        with worded_for("command"):
            contents = {per_band: self.per_band_csv()} if per_band else {}
            contents |= {path: self.content(path) for path in reports}
        for path, content in contents.items():
            write_whole(path, content, overwrite)
