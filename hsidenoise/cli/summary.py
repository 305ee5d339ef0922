"""What `denoise` prints for each file: a few short lines in a terminal, and one for scripts to read."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hsidenoise.cli import terminal
from hsidenoise.models import MODELS
from hsidenoise.wording import counted, shape_text

if TYPE_CHECKING:
    from hsidenoise.jobs import FileJob
    from hsidenoise.pipeline import RunRecord

MAX_WIDTH = 100
_ASK_FOR_A_PAGE = "add --report FILE.html to see what was removed"


def summary_line(target: Path, record: "RunRecord") -> str:
    from hsidenoise.pipeline import checked_shares, skipped_text
    from hsidenoise.report import percent

    summary = record.summary
    parts = [shape_text(summary.shape), summary.model]
    if summary.sigma:
        parts.append(f"noise σ {summary.sigma:.3g} of the band range")
    if MODELS[summary.model].reports_steps:
        steps = counted(summary.steps, "step")
        parts.append(steps if summary.converged else f"{steps} (unconverged)")
    if summary.tiles > 1:
        tiles = f"{summary.tiles} tiles"
        parts.append(f"{tiles} ({record.resumed} resumed)" if record.resumed else tiles)
    if summary.skipped:
        reasons = skipped_text(dict(summary.skipped))
        fate = "dropped" if record.drops_bands else "unchanged"
        parts.append(f"{counted(len(summary.skipped), 'band')} {fate} ({reasons})")
    if record.filled:
        parts.append(f"{counted(record.filled, 'value')} filled")
    parts.append(f"{summary.seconds:.1f} s")
    line = f"wrote {target}: {', '.join(parts)}"
    if shares := checked_shares(record.bands):
        line += f"; in the worst band, {percent(max(shares.values()))} of the removed variance is signal"
    if record.summary.mean_gain_db is not None:
        line += f"; estimated PSNR gain {record.summary.mean_gain_db:.1f} dB"
    notes = [f"Found {'; '.join(summary.found)}."] if summary.found else []
    notes += [record.no_signal_text] if summary.without_signal else []
    notes += [f"Verdict: {summary.verdict}.", *summary.reasons]
    return f"{line}. {' '.join(notes)}"


def _share(value: float) -> str:
    return f"{float(f'{100 * value:.2g}'):g}%"


def _noise(record: "RunRecord") -> str:
    before, after = record.summary.sigma, record.noise_left
    if before and after:
        return f"{_share(before)} of a band's range before, about {_share(after)} after"
    if before and record.removed:
        return f"{_share(before)} of a band's range before, and {_share(record.removed)} was removed"
    return f"{_share(record.removed)} of a band's range was removed" if record.removed else ""


def summary_rows(record: "RunRecord", reports: Sequence[Path]) -> list[tuple[str, str]]:
    """Each has a label."""
    from hsidenoise.pipeline import verdict_in

    summary, verdict = record.summary, verdict_in(record.summary)
    pages = [each for each in reports if each.suffix.lower() == ".html"] or reports
    rows = [
        ("noise", _noise(record)),
        (
            "gain",
            f"about {record.summary.mean_gain_db:.1f} dB in PSNR, estimated without a reference"
            if record.summary.mean_gain_db is not None
            else "",
        ),
        *(("found", each) for each in summary.found),
        ("filled", counted(record.filled, "value") if record.filled else ""),
        ("dropped" if record.drops_bands else "skipped", record.skipped_in_words),
        ("empty", record.no_signal_text),
        ("verdict", f"{verdict.level}. {verdict.headline}"),
        ("report", f"open {pages[0]}" if pages else "" if verdict.level == "passed" else _ASK_FOR_A_PAGE),
    ]
    return [(label, text) for label, text in rows if text]


def show_summary(job: "FileJob", record: "RunRecord") -> None:
    if not sys.stdout.isatty():
        return terminal.say(summary_line(job.target, record))
    summary, width = record.summary, min(shutil.get_terminal_size().columns, MAX_WIDTH)
    terminal.say(f"wrote {job.target}: {shape_text(summary.shape)}, {summary.model}, {summary.seconds:.1f} s")
    rows = [*(("also", str(path)) for path in job.extras.values()), *summary_rows(record, job.reports)]
    # Paths and lists of bands are copied from here, so they are not broken.
    wrapper = textwrap.TextWrapper(max(width - 11, 20), break_long_words=False, break_on_hyphens=False)
    for label, text in rows:
        for number, line in enumerate(wrapper.wrap(terminal.printable(text))):
            terminal.say(f"  {'' if number else label:9}{line}")
