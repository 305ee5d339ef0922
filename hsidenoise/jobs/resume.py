"""What an output was made from, so that --resume can tell whether it still holds."""

import hashlib
import html
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.errors import HsiError, muted
from hsidenoise.io import Output, Reader, Selection, Stage, file_digest, parse_axes, windows, work_folder
from hsidenoise.pipeline import RunRecord, Verdict, verdict_fields, without_estimates
from hsidenoise.ranges import spans
from hsidenoise.wording import ranges_text

INPUTS, VERDICT, RUN = "inputs=", "verdict=", "run-"
DIGEST_LENGTH = 16
MAX_SIDE_FILE_BYTES = 1 << 20
MAX_WORD_LENGTH = 2000  # GDAL reads no ENVI header that has a line of over 10,000 characters


def inputs_word(source: Reader, selection: Selection, panel: object) -> str:
    """A digest of every file that `source` is read from, and of the options that say how.

    It goes by contents, since copying changes times and mending may not. A window's time must not depend
    on its scene's size, so its own values and metadata stand for the large files.
    """
    given = [float(each) for each in selection.nodata]
    nodata = given if len(given) > 1 else next(iter(given), None)  # as earlier releases wrote it
    axes, panel = selection.axes and parse_axes(selection.axes), None if isinstance(panel, Path) else panel
    listed = (selection.wavelengths,) if isinstance(selection.wavelengths, tuple) else ()
    digest = hashlib.sha256(repr((source.meta.variable, axes, nodata, panel, *listed)).encode())
    watched = {Path(each.name): each for each in source.watched}
    with source.unchanged():
        for path in filter(Path.is_file, source.files):
            if not selection.window or path.stat().st_size <= MAX_SIDE_FILE_BYTES:
                digest.update(watched[path].digest().encode())
        if selection.window:
            digest.update(repr(source.meta).encode())
            for window in windows(source):
                for each in (source.read(window), source.mask(window)):
                    digest.update(b"" if each is None else np.ascontiguousarray(each).data)
    return INPUTS + digest.hexdigest()[:DIGEST_LENGTH]


def outcome_words(record: RunRecord) -> list[str]:
    """The end of a line of history, from which a rerun takes the verdict. It holds no commas or spaces."""
    summary, lossy = record.summary, ranges_text(record.summary.lossy_bands).replace(",", ":")
    facts = {
        "reasons": ":".join(summary.reason_codes),
        "lossy_bands": lossy if len(lossy) <= MAX_WORD_LENGTH else "",
        "noise": "" if summary.sigma is None else f"{summary.sigma:.4g}",
        "gain_db": "" if summary.mean_gain_db is None else f"{summary.mean_gain_db:.2f}",
        "found": ":".join(record.findings).replace(" ", "_"),
    }
    return [VERDICT + summary.verdict, *(f"{key}={text}" for key, text in facts.items() if text)]


def recorded_outcome(output: Output) -> dict[str, Any]:
    """The fields of a `Summary` that `outcome_words` left in an output."""
    facts = dict(word.partition("=")[::2] for word in _recorded(output)[1])
    codes, found = (tuple(filter(None, facts.get(key, "").split(":"))) for key in ("reasons", "found"))
    ranges = spans(facts.get("lossy_bands", "").replace(":", ","))
    lossy = tuple(band for each in ranges for band in range(int(each.low) - 1, int(each.high)))
    return verdict_fields(Verdict(codes if facts else ("not_recorded",), lossy)) | {
        "sigma": float(facts["noise"]) if "noise" in facts else None,
        "mean_gain_db": float(facts["gain_db"]) if "gain_db" in facts else None,
        "found": tuple(kind.replace("_", " ") for kind in found),
        "converged": "unconverged" not in codes,
    }


def _note_of(target: Path) -> Path:
    return target.with_name(f"{work_folder(target).name}-history")


def note_history(output: Output, stage: Stage, line: str) -> None:
    """A format with no place for it gets a hidden note, which is only true of these very bytes."""
    if not output.format.holds_history:
        _note_of(stage.paths[0]).write_text(f"{file_digest(stage.paths[0])} {line}\n", "utf-8")


def _recorded(output: Output) -> tuple[list[str], list[str]]:
    """The words in the last line of its history: those that say what was asked, and those of the outcome."""
    line = ""
    with muted(), suppress(HsiError, OSError):
        if output.format.holds_history:
            with output.reopen() as cube:
                line = cube.meta.history[-1] if cube.meta.history else ""
        else:
            digest, _, noted = _note_of(output.target).read_text("utf-8", "replace").partition(" ")
            line = noted if digest == file_digest(output.target) else ""
    words = line.split()
    if "denoise" not in words[2:3]:
        return [], []
    end = next((number for number, word in enumerate(words) if word.startswith(VERDICT)), len(words))
    return without_estimates(words[3:end]), words[end:]


def why_stale(output: Output, asked: Sequence[str]) -> str | None:
    """Why an output that exists is not what a run with the words `asked` would write."""
    recorded = _recorded(output)[0]
    if recorded == list(asked):
        return None
    options = [[word for word in each if not word.startswith(INPUTS)] for each in (recorded, asked)]
    if options[0] != options[1]:
        return "was not made with this model and these parameters"
    if recorded == options[0]:
        return "was made by a release that did not record its input"
    return "was made from another input, or the input, a side file or a reference has changed since"


def run_name(words: Sequence[str]) -> str:
    """For the reports of a run with these words in its history."""
    return RUN + hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:DIGEST_LENGTH]


def is_report_of(report: Path, run: str, result: Path) -> bool:
    """Releases before 0.3 named no run. Theirs count if they came after the result, and name no other."""
    text = report.read_text("utf-8-sig", "replace")
    if named := re.findall(rf"{RUN}[0-9a-f]{{{DIGEST_LENGTH}}}", text):
        return run in named
    names_result = any(spelt(result.name).strip('"') in text for spelt in (str, json.dumps, html.escape))
    is_ours = text.startswith("band,name,") or (
        ("hsidenoise" in text or '"converged"' in text) and names_result
    )
    return is_ours and report.stat().st_mtime >= result.stat().st_mtime
