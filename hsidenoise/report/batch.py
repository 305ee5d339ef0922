"""The summaries of one cube or of a folder's, as JSON and as a CSV table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from hsidenoise.pipeline import RunRecord, Summary
from hsidenoise.report.text import csv_text, encoded, json_text

COLUMNS = ("input", "output", "verdict", "reasons", "noise", "gain_db", "findings", "seconds", "error")


@dataclass(frozen=True)
class CubeOutcome:
    """What became of one input. It has a summary or an error, and a record if it was denoised just now."""

    source: Path
    target: Path
    summary: Summary | None = None
    record: RunRecord | None = None
    error: str | None = None


def _entry(outcome: CubeOutcome) -> dict[str, Any]:
    """Every entry has the same keys, and its bands count from 1."""
    entry: dict[str, Any] = {"input": str(outcome.source), "output": None, "verdict": None}
    entry |= {each.name: getattr(outcome.summary, each.name, None) for each in fields(Summary)}
    if summary := outcome.summary:
        entry["output"] = str(outcome.target)
        entry["skipped"] = {str(band + 1): reason for band, reason in summary.skipped.items()}
        entry |= {key: [band + 1 for band in entry[key]] for key in ("lossy_bands", "without_signal")}
    return entry | {"error": outcome.error}


def summary_json(outcomes: Sequence[CubeOutcome]) -> str:
    return json_text([_entry(each) for each in outcomes])


def _row(outcome: CubeOutcome) -> dict[str, Any]:
    row = {"input": str(outcome.source), "error": outcome.error}
    if not (summary := outcome.summary):
        return row
    return row | {
        "output": str(outcome.target),
        "verdict": summary.verdict,
        "reasons": " ".join(summary.reasons),
        "noise": summary.sigma and float(f"{summary.sigma:.4g}"),
        "gain_db": summary.mean_gain_db and round(summary.mean_gain_db, 2),
        # Of a cube that was already done, only the kinds are known.
        "findings": "; ".join(outcome.record.findings if outcome.record else summary.found),
        "seconds": round(summary.seconds, 2),
    }


def summary_csv(outcomes: Sequence[CubeOutcome]) -> bytes:
    return encoded(csv_text(COLUMNS, ([row.get(key) for key in COLUMNS] for row in map(_row, outcomes))))


def is_summary_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(1000).strip() == ",".join(COLUMNS).encode()
