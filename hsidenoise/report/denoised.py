"""The report of a denoising run: each band's noise, as JSON, CSV or a page."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hsidenoise.io import Reader, write_whole
from hsidenoise.pipeline import LINES, Progress, RunRecord, silent
from hsidenoise.report.text import check_endings, csv_text, encoded, json_text
from hsidenoise.version import __version__
from hsidenoise.wording import counting_from


def check_report_names(paths: Sequence[Path]) -> None:
    check_endings(paths, "--report", (".html", ".json", ".csv"))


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


@counting_from(1)
def write_reports(
    paths: Sequence[Path],
    record: RunRecord,
    source: Reader,
    result: Reader,
    uncertainty: Reader | None,
    *,
    progress: Progress = silent,
) -> None:
    for number, path in enumerate(paths):
        progress("reporting", number / len(paths))
        rows = _rows(record, source)
        if path.suffix.lower() == ".html":
            from hsidenoise.report.review import review_page  # which imports matplotlib

            content = review_page(record, source, result, uncertainty)
        elif path.suffix.lower() == ".csv":
            cells = (
                [" ".join(map(str, v)) if isinstance(v, list) else v for v in row.values()] for row in rows
            )
            content = encoded(csv_text(list(rows[0]), cells))
        else:
            run = {
                key: getattr(record.summary, key)
                for key in ("model", "parameters", "sigma", "tiles", "steps", "converged", "seconds")
            }
            content = encoded(
                json_text(
                    {
                        "version": __version__,
                        "input": source.name,
                        "output": result.name,
                        **run,
                        "bands": rows,
                        "artefacts": [
                            asdict(each) | {"bands": [band + 1 for band in each.bands]}
                            for each in record.artefacts
                        ],
                        "lossy_bands": [band + 1 for band in record.doubts.lossy_bands],
                        "changed_pixels": [
                            each._asdict() | {"row": each.row + 1, "column": each.column + 1}
                            for each in record.doubts.pixels
                        ],
                        "preparation": dict(record.preparation),
                        "mean_gain_db": record.mean_gain,
                    }
                )
            )
        write_whole(path, content)
