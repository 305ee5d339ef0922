"""Denoising files, with their reports: what the command and the Python API share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata
from hsidenoise.errors import HsiError, UsageError, explain, muted, warnings_to
from hsidenoise.io import (
    Output,
    ScratchCube,
    Selection,
    by_extension,
    check_is_scene,
    check_outputs,
    open_cube,
)
from hsidenoise.jobs import folder
from hsidenoise.jobs.files import EXTRAS, denoise_to_file
from hsidenoise.models import MODELS
from hsidenoise.pipeline import Cluster, Progress, RunRecord, Settings, silent
from hsidenoise.report import check_report_names, write_reports


@dataclass(frozen=True, kw_only=True)
class FileJob:
    source: Path
    target: Path
    settings: Settings
    selection: Selection = field(default_factory=Selection)
    format: str | None = None
    residual: Path | None = None
    uncertainty: Path | None = None
    reports: Sequence[Path] = ()
    overwrite: bool = False
    resume: bool = False
    files: list[Path] | None = None  # the target's, where they are not those that its name implies

    @property
    def extras(self) -> dict[str, Path]:
        """The cubes that are asked for beside the result."""
        return {layer: path for layer in EXTRAS if (path := getattr(self, layer))}

    def _outputs(self) -> tuple[Output, dict[str, Output]]:
        check_report_names(self.reports)
        return Output(self.target, self.format, self.files), {
            layer: Output(path) for layer, path in self.extras.items()
        }

    @property
    def is_for_folders(self) -> bool:
        """Whether it stands for each cube in a folder. A folder that goes into one file is itself a cube."""
        return self.source.is_dir() and (self.target.is_dir() or not by_extension(self.target))

    def paths(self) -> list[Path]:
        output, extras = self._outputs()
        return [*(path for each in (output, *extras.values()) for path in each.files), *self.reports]

    def is_finished(self) -> bool:
        """Whether --resume finds this very job's outputs. They appear whole or not at all."""
        if not (self.resume and self.target.is_file()):
            return False
        try:
            with muted(), open_cube(self.target) as done:
                same_input = self.selection.nodata is None or str(done.meta.nodata) == str(
                    float(self.selection.nodata)
                )
                recorded = done.meta.history[-1].split() if done.meta.history and same_input else []
        except HsiError:
            recorded = []
        asked = ["denoise", *self.settings.words()]
        if [word for word in recorded[2:] if not word.startswith("estimated_")] != asked:
            problem = "was not made with this model and these parameters"
        elif self.source.exists() and self.source.stat().st_mtime > self.target.stat().st_mtime:
            problem = f"is older than {self.source}"
        elif absent := [path for path in self.paths() if not path.is_file()]:
            problem = f"{absent[0]} does not"
        else:
            return True
        if self.overwrite:
            return False
        raise HsiError(f"cannot resume: {self.target} exists, but {problem}. Add --overwrite to replace it.")

    def run(self, cluster: Cluster | None = None, progress: Progress = silent) -> RunRecord:
        check_is_scene(self.source)
        with open_cube(self.source, self.selection) as source, ExitStack() as held:
            check_outputs(self.paths(), source.files, self.overwrite)
            (output, extras), scratch = self._outputs(), dict[str, ScratchCube]()
            has_page = any(path.suffix.lower() == ".html" for path in self.reports)
            if has_page and not self.uncertainty and MODELS[self.settings.model].gives_uncertainty:
                errors = ScratchCube("uncertainty", source.shape, np.dtype("f4"), Metadata())
                scratch["uncertainty"] = held.enter_context(errors)
            settings = replace(
                self.settings, measure=bool(self.reports), uncertainty=bool(self.uncertainty or scratch)
            )
            record = denoise_to_file(
                source,
                settings,
                output,
                extras,
                scratch=scratch,
                resume=self.resume,
                cluster=cluster,
                progress=progress,
            )
            if self.reports:
                held.enter_context(muted())
                result = held.enter_context(output.reopen())
                written = held.enter_context(extras["uncertainty"].reopen()) if self.uncertainty else None
                write_reports(self.reports, record, source, result, written or scratch.get("uncertainty"))
        return record


@dataclass(frozen=True)
class FileOutcome:
    """Neither a record nor an error means that the output was already there."""

    record: RunRecord | None = None
    error: str | None = None
    warnings: Sequence[str] = ()


def _attempt(job: FileJob, progress: Progress = silent) -> FileOutcome:
    warnings: list[str] = []
    try:
        with warnings_to(warnings.append):
            job.target.parent.mkdir(parents=True, exist_ok=True)
            return FileOutcome(replace(job.run(progress=progress), bands=[]), None, warnings)
    except Exception as error:
        return FileOutcome(None, explain(error), warnings)


def folder_jobs(job: FileJob, recursive: bool) -> list[FileJob]:
    """`job` names two folders. Its extras and reports name endings for the files beside each output."""
    extras = [*job.reports, *job.extras.values()]
    if nested := [each for each in extras if each.name != str(each)]:
        raise UsageError(
            "with folders, a report, residual or uncertainty is written beside each output. "
            f"Give a bare name, not {nested[0]}."
        )
    items, jobs = folder.find_items(job.source, job.target, recursive, job.format), []
    for item in items:
        named = {each: item.stem.with_name(f"{item.stem.name}.{each}") for each in extras}
        where: dict[str, Any] = {"source": item.source, "target": item.target, "files": item.outputs}
        where |= {layer: named[path] for layer, path in job.extras.items()}
        jobs.append(replace(job, **where, format=item.format, reports=[named[each] for each in job.reports]))
    folder.check_names(items, (each.paths() for each in jobs))
    return jobs


def _on_a_worker(job: FileJob) -> FileJob:
    """A worker has its own working folder, and may repeat a task that a lost one had just finished."""
    wavelengths = job.selection.wavelengths
    return replace(
        job,
        source=job.source.absolute(),
        target=job.target.absolute(),
        residual=job.residual and job.residual.absolute(),
        uncertainty=job.uncertainty and job.uncertainty.absolute(),
        reports=[each.absolute() for each in job.reports],
        selection=replace(job.selection, wavelengths=wavelengths and wavelengths.absolute()),
        files=job.files and [each.absolute() for each in job.files],
        settings=replace(job.settings, threads=job.settings.threads or 1),
        overwrite=True,
    )


def run_folder(
    jobs: Sequence[FileJob], cluster: Cluster | None, progress: Progress
) -> Iterator[tuple[FileJob, FileOutcome]]:
    waiting = []
    for job in jobs:
        try:
            if job.is_finished():
                yield job, FileOutcome()
                continue
            if job.target.parent.is_dir():
                check_outputs(job.paths(), [], job.overwrite)
            waiting.append(job)
        except (HsiError, OSError) as error:
            yield job, FileOutcome(error=explain(error))

    def share(number: int) -> Callable[[str, float], None]:
        return lambda stage, done: (
            progress(stage, (number + done) / len(waiting)) if stage == "denoising" else None
        )

    if not cluster:
        yield from ((job, _attempt(job, share(number))) for number, job in enumerate(waiting))
        return
    for number, (job, result) in enumerate(
        cluster.run(_attempt, ((each, (_on_a_worker(each),)) for each in waiting))
    ):
        try:
            outcome = result()
        except HsiError as error:
            outcome = FileOutcome(error=str(error))
        yield job, outcome
        share(number)("denoising", 1)
