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
from hsidenoise.io import Output, Reader, Stage, windows, work_folder
from hsidenoise.pipeline import without_estimates

INPUTS, RUN = "inputs=", "run-"
DIGEST_LENGTH = 16
MAX_SIDE_FILE_BYTES = 1 << 20


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def inputs_word(source: Reader, options: Any, *, is_window: bool) -> str:
    """A digest of every file that `source` is read from, and of the `options` that say how.

    It goes by contents, since copying changes times and mending may not. A window's time must not depend
    on its scene's size, so its own values and metadata stand for the large files.
    """
    digest = hashlib.sha256(repr(options).encode())
    for path in filter(Path.is_file, source.files):
        if not is_window or path.stat().st_size <= MAX_SIDE_FILE_BYTES:
            digest.update(_file_digest(path).encode())
    if is_window:
        digest.update(repr(source.meta).encode())
        for window in windows(source):
            for each in (source.read(window), source.mask(window)):
                digest.update(b"" if each is None else np.ascontiguousarray(each).data)
    return INPUTS + digest.hexdigest()[:DIGEST_LENGTH]


def _note_of(target: Path) -> Path:
    return target.with_name(f"{work_folder(target).name}-history")


def note_history(output: Output, stage: Stage, line: str) -> None:
    """A format with no place for it gets a hidden note, which is only true of these very bytes."""
    if not output.format.holds_history:
        _note_of(stage.paths[0]).write_text(f"{_file_digest(stage.paths[0])} {line}\n", "utf-8")


def _recorded(output: Output) -> list[str]:
    """The words after the command's name in the last line of its history."""
    line = ""
    with muted(), suppress(HsiError, OSError):
        if output.format.holds_history:
            with output.reopen() as cube:
                line = cube.meta.history[-1] if cube.meta.history else ""
        else:
            digest, _, noted = _note_of(output.target).read_text("utf-8", "replace").partition(" ")
            line = noted if digest == _file_digest(output.target) else ""
    words = line.split()
    return without_estimates(words[3:]) if "denoise" in words[2:3] else []


def why_stale(output: Output, asked: Sequence[str]) -> str | None:
    """Why an output that exists is not what a run with the words `asked` would write."""
    recorded = _recorded(output)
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
