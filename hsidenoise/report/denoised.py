"""The report of a denoising run: each band's noise, as JSON, CSV or a page."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hsidenoise.io import Reader
from hsidenoise.pipeline import LINES, Artefact, RunRecord
from hsidenoise.report.text import check_endings, csv_text, encoded, json_text
from hsidenoise.version import __version__
from hsidenoise.wording import worded_for


def check_report_names(paths: Sequence[Path]) -> None:
    check_endings(paths, "report", (".html", ".json", ".csv"))


def _rows(record: RunRecord, source: Reader) -> list[dict[str, Any]]:
    """Counted from 1."""
    names = source.meta.band_names
    return [
        {"band": None, "name": names[row.band] if names else None}
        | {key: value for key, value in asdict(row).items() if key != "gain_db"}
        | {"band": row.band + 1}
        | {key: [line + 1 for line in getattr(row, key)] for key in LINES}
        | {"run": record.run, "gain_db": row.gain_db}  # released columns keep their places
        for row in record.bands
    ]


def _artefact(found: Artefact) -> dict[str, Any]:
    keys = ("kind", "text", "bands", "amount", "angle", "period", "removed", "shared")
    return {key: getattr(found, key) for key in keys} | {"bands": [band + 1 for band in found.bands]}


def _document(record: RunRecord, source: Reader, result: Reader) -> dict[str, Any]:
    def of_summary(*keys: str) -> dict[str, Any]:
        return {key: getattr(record.summary, key) for key in keys}

    return {
        "version": __version__,
        "input": source.name,
        "output": result.name,
        **of_summary("model", "parameters", "sigma", "tiles", "steps", "converged", "seconds"),
        "bands": _rows(record, source),
        "artefacts": [_artefact(each) for each in record.artefacts],
        "lossy_bands": [band + 1 for band in record.summary.lossy_bands],
        "changed_pixels": [
            each._asdict() | {"row": each.row + 1, "column": each.column + 1}
            for each in record.diagnostics.pixels
        ],
        "preparation": dict(record.preparation),
        **of_summary("mean_gain_db", "verdict", "reasons", "reason_codes"),
    }


@worded_for("command")
def report_content(
    path: Path, record: RunRecord, source: Reader, result: Reader, uncertainty: Reader | None
) -> bytes:
    """In the format that the extension of `path` names."""
    if path.suffix.lower() == ".html":
        from hsidenoise.report.review import review_page  # which imports matplotlib

        return review_page(record, source, result, uncertainty)
    if path.suffix.lower() == ".csv":
        rows = _rows(record, source)
        cells = ([" ".join(map(str, v)) if isinstance(v, list) else v for v in row.values()] for row in rows)
        return encoded(csv_text(list(rows[0]), cells))
    return encoded(json_text(_document(record, source, result)))
