"""Denoising files and folders."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from hsidenoise.api.options import REFERENCES, request_of
from hsidenoise.api.public import public
from hsidenoise.api.sources import path_of
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.jobs import Batch, FileJob, denoise_on_disk, plan_batch
from hsidenoise.options import DENOISE, Options
from hsidenoise.options.types import PathLike
from hsidenoise.pipeline import Summary
from hsidenoise.wording import counted


def _file_job(
    options: Options, source: PathLike, target: PathLike, format: str | None, *, resume: bool, measure: bool
) -> FileJob:
    """--resume knows a reference by its file."""
    for key in REFERENCES:
        if not isinstance(options.get(key), str | os.PathLike | None):
            raise UsageError(f"{key}= takes a path here. For references that are arrays, use denoise.")
    return FileJob.of(request_of(options, measure=measure), Path(source), Path(target), format, resume=resume)


def _summaries(
    job: FileJob, batch: Batch | None, table: PathLike | None, options: Mapping[str, Any]
) -> dict[Path, Summary]:
    outcomes = denoise_on_disk(
        job,
        batch,
        table=path_of(table),
        scheduler=options.get("scheduler"),
        quiet=not options.get("progress"),
    )
    if failures := [each.error for each in outcomes if each.error]:
        raise HsiError("\n".join([f"{counted(len(failures), 'file')} failed:", *failures]))
    return {each.target: each.summary for each in outcomes if each.summary}


@public(DENOISE)
def denoise_file(
    source: PathLike,
    target: PathLike,
    *,
    format: str | None = None,
    resume: bool = False,
    summary: PathLike | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Denoise one file of any size into another, as ``hsidenoise denoise`` does.

    Parameters
    ----------
    source
        A cube's file, or a folder with an image for each band.
    target
        The file to write. Its extension picks its format.
    (keywords)

    Returns
    -------
    A `Summary`. Where `resume` finds everything done, it has no tiles, and the verdict of the earlier run.

    Examples
    --------
    >>> summary = hsidenoise.denoise_file("scene.hdr", "result.tif", max_memory="2GB", report="report.html")
    >>> is_sound = summary.verdict == "passed"
    """
    job = _file_job(options, source, target, format, resume=resume, measure=bool(summary))
    return _summaries(job, None, summary, options)[job.target]


@public(DENOISE)
def denoise_folder(
    source: PathLike,
    target: PathLike,
    *,
    recursive: bool = False,
    exclude: Sequence[str] = (),
    format: str | None = None,
    resume: bool = False,
    summary: PathLike | None = None,
    **options: Unpack[Options],
) -> dict[Path, Summary]:
    """Denoise each cube in a folder into another folder.

    Parameters
    ----------
    source, target
        The two folders. `report`, `residual` and `uncertainty` give an ending for a file beside each output.
    (keywords)

    Returns
    -------
    A `Summary` for each output's path. A file that fails does not stop the others: an `HsiError` at the end
    names each.

    Examples
    --------
    >>> summaries = hsidenoise.denoise_folder("raw", "clean", calibrate=True, summary="all.csv")
    >>> flagged = [path for path, each in summaries.items() if each.verdict != "passed"]
    """
    job = _file_job(options, source, target, format, resume=resume, measure=bool(summary))
    if not job.source.is_dir():
        raise HsiError(f"{source} is not a folder. For one cube, use denoise_file.")
    batch = plan_batch(job, recursive, [exclude] if isinstance(exclude, str) else exclude)
    return _summaries(job, batch, summary, options)
