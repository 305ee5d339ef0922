"""hsidenoise denoise"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsidenoise.cli import terminal
from hsidenoise.cli.exit_codes import BAD_VERDICT, FAILED
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.cli.summary import show_summary
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.options import DENOISE
from hsidenoise.wording import counted, listed

if TYPE_CHECKING:
    from hsidenoise.jobs import Batch, FileJob
    from hsidenoise.report import CubeOutcome

EXAMPLES = (
    "hsidenoise denoise scene.hdr clean.tif",
    "hsidenoise denoise scene.h5 clean.h5 --report report.html",
    "hsidenoise denoise scene.mat clean.mat --model nonmfwtnn --sigma 0.1",
    "hsidenoise denoise raw/ clean/ --recursive --format geotiff --resume",
    "hsidenoise denoise raw/ clean/ --summary all.csv --fail-on failed",
    "hsidenoise denoise capture.raw clean.tif --dark dark.raw --white white.raw",
    "hsidenoise denoise scene.hdr preview.tif --window 11-40,6-35",
)


def _refused_verdicts(fail_on: str | None) -> Sequence[str]:
    from hsidenoise.pipeline import LEVELS

    if fail_on is None:
        return ()
    if (level := fail_on.strip().lower()) not in LEVELS[1:]:
        raise UsageError(f"--fail-on takes caution or failed, not {fail_on}.")
    return LEVELS[LEVELS.index(level) :]


def _show_totals(batch: "Batch", outcomes: Sequence["CubeOutcome"]) -> None:
    written, failed = (
        sum(bool(each.record) for each in outcomes),
        {each.source for each in outcomes if each.error},
    )
    line = f"{written} denoised, {len(outcomes) - written - len(failed)} already done, {len(failed)} failed"
    if copied := sum(each.source not in failed for each in batch.references):
        line += f", {counted(copied, 'reference')} unchanged"
    verdicts = Counter(each.summary.verdict for each in outcomes if each.summary)
    if verdicts.keys() - {"passed"}:
        terminal.say(f"verdicts: {', '.join(f'{level} for {count}' for level, count in verdicts.items())}")
    terminal.say(line)


def _exit_if_bad(outcomes: Sequence["CubeOutcome"], refused: Sequence[str]) -> None:
    for level in refused:
        if names := [str(each.target) for each in outcomes if each.summary and each.summary.verdict == level]:
            terminal.complain("error", f"the verdict is '{level}' for {listed(names)}.")
    for error in (errors := [each.error for each in outcomes if each.error]):
        terminal.complain("error", error)
    if errors:
        raise typer.Exit(FAILED)
    if any(each.summary and each.summary.verdict in refused for each in outcomes):
        raise typer.Exit(BAD_VERDICT)


@with_flags(DENOISE)
def denoise(
    source: Annotated[
        Path, argument("IN", "A cube, a folder of cubes, or a folder with an image for each band.")
    ],
    target: Annotated[
        Path, argument("OUT", "The file or folder to write. A file's extension picks its format.")
    ],
    *,
    recursive: bool = False,
    exclude: list[str] | None = None,
    format: str | None = None,
    quiet: bool = False,
    json: bool = False,
    summary: Path | None = None,
    fail_on: str | None = None,
    resume: bool = False,
    **options: Any,
) -> None:
    """Remove Gaussian noise, impulses, stripes and dead lines from a cube, or from a folder of cubes.

    The output keeps the input's units, type and metadata. Missing values, and bands that are empty,
    constant or marked bad, pass through unchanged.
    """
    from hsidenoise.api.options import request_of
    from hsidenoise.io import is_capture
    from hsidenoise.jobs import FileJob, denoise_on_disk, plan_batch
    from hsidenoise.report import summary_json

    refused = _refused_verdicts(fail_on)
    request = request_of(options, measure=bool(json or summary or refused))
    job = FileJob.of(request, source, target, format, resume=resume)
    if not (source.exists() or is_capture(source)):
        raise HsiError(f"{source} does not exist. Give the path of a cube, or of a folder of cubes.")
    if (recursive or exclude) and not job.is_for_folders:
        flag = "--recursive" if recursive else "--exclude"
        raise UsageError(f"{flag} is for folders, and {target if source.is_dir() else source} is a file.")
    batch = plan_batch(job, recursive, exclude or ()) if job.is_for_folders else None

    def show(each: "FileJob", outcome: "CubeOutcome") -> None:
        if quiet or json:
            return
        if outcome.record:
            show_summary(each, outcome.record)
        elif not batch:
            terminal.say(f"{target} is already done")

    outcomes = denoise_on_disk(
        job, batch, table=summary, scheduler=options["scheduler"], quiet=quiet, on_cube=show
    )
    if json:
        print(summary_json(outcomes), end="")
    elif batch and not quiet:
        _show_totals(batch, outcomes)
    _exit_if_bad(outcomes, refused)
