"""Denoising each cube in a folder, here or on a cluster."""

import filecmp
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hsidenoise.errors import (
    HsiError,
    UsageError,
    explain,
    show_if_debugging,
    traceback_of,
    warn,
    warnings_to,
)
from hsidenoise.io import Stage, check_outputs, naming
from hsidenoise.jobs import folder
from hsidenoise.jobs.calibration import is_cameras_own, is_reference
from hsidenoise.jobs.denoise import FileJob
from hsidenoise.pipeline import Cluster, Progress, RunRecord, Summary
from hsidenoise.report import CubeOutcome
from hsidenoise.wording import listed, option


@dataclass(frozen=True, kw_only=True)
class CopyJob:
    """A camera's reference, which goes to the output folder unchanged."""

    files: list[Path]
    folder: Path
    overwrite: bool
    resume: bool

    @property
    def source(self) -> Path:
        return self.files[0]

    @property
    def target(self) -> Path:
        return self.paths()[0]

    def paths(self) -> list[Path]:
        return [self.folder / each.name for each in self.files]

    def run(self) -> None:
        pairs = zip(self.files, self.paths(), strict=True)
        stale = {new: old for old, new in pairs if not (self.resume and _is_copy(new, old))}
        if not stale:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        check_outputs(list(stale), self.files, self.overwrite)
        with Stage(list(stale), self.overwrite) as stage, naming(self.target):
            for old, staged in zip(stale.values(), stage.paths, strict=True):
                shutil.copyfile(old, staged)
            stage.commit()


def _is_copy(new: Path, old: Path) -> bool:
    filecmp.clear_cache()  # it goes by times
    return new.is_file() and filecmp.cmp(new, old, shallow=False)


@dataclass(frozen=True)
class Batch:
    scenes: list[FileJob]
    references: list[CopyJob]


@dataclass(frozen=True)
class _Attempt:
    """What comes back from one job, here or on a cluster."""

    summary: Summary | None = None
    record: RunRecord | None = None
    error: str | None = None
    traceback: str = ""
    warnings: Sequence[str] = ()


def _failed(error: Exception, warnings: Sequence[str] = ()) -> _Attempt:
    return _Attempt(error=explain(error), traceback=traceback_of(error), warnings=warnings)


def _attempt(job: FileJob, progress: Progress) -> _Attempt:
    warnings: list[str] = []
    try:
        with warnings_to(warnings.append):
            progress("opening", 0)  # a task that was stopped while it waited ends here
            job.target.parent.mkdir(parents=True, exist_ok=True)
            record = job.run(progress=progress)
    except Exception as error:
        return _failed(error, warnings)
    return _Attempt(record.summary, record, warnings=warnings)


def _scene_job(job: FileJob, item: folder.Item) -> FileJob:
    def beside(ending: Path) -> Path:
        return item.stem.with_name(f"{item.stem.name}.{ending}")

    where: dict[str, Any] = {"source": item.source, "target": item.target, "files": item.outputs}
    where |= {layer: beside(path) for layer, path in job.extras.items()}
    return replace(job, **where, format=item.format, reports=[beside(each) for each in job.reports])


def plan_batch(job: FileJob, recursive: bool, exclude: Sequence[str] = ()) -> Batch:
    """`job` names two folders. Its extras and reports name endings for the files beside each output."""
    if nested := [each for each in (*job.reports, *job.extras.values()) if each.name != str(each)]:
        raise UsageError(
            "with folders, a report, residual or uncertainty is written beside each output. "
            f"Give a bare name, not {nested[0]}."
        )
    items = folder.find_items(job.source, job.target, recursive, job.format, exclude)
    named = {path.resolve() for path in job.calibration.paths.values()}
    mask, batch, left_out = job.mask.resolve() if isinstance(job.mask, Path) else None, Batch([], []), []
    for item in items:
        if mask in {path.resolve() for path in item.files}:
            continue
        if is_cameras_own(item.source, job.source, with_results=job.calibration.is_asked):
            left_out.append(str(item.source.relative_to(job.source)))
        elif not (is_reference(item.source) or named & {path.resolve() for path in item.files}):
            batch.scenes.append(_scene_job(job, item))
        elif not job.calibration.is_asked:
            batch.references.append(
                CopyJob(
                    files=item.files, folder=item.target.parent, overwrite=job.overwrite, resume=job.resume
                )
            )
    if left_out:
        warn(f"{job.source}: left out, since they are a camera's results or tables: {listed(left_out)}.")
    if not (batch.scenes or batch.references):
        raise HsiError(
            f"{job.source} holds only references and side files, and no capture. "
            "Give the folder of the captures."
        )
    jobs: list[FileJob | CopyJob] = [*batch.scenes, *batch.references]
    folder.check_names(items, {each.source: each.paths() for each in jobs})
    if names := [each.source.name for each in batch.references]:
        warn(
            f"a camera's references are copied unchanged: {listed(names)}. "
            f"Pass {option('calibrate', True)} to turn the captures into reflectance with them before they "
            "are denoised."
        )
    return batch


def _on_a_worker(job: FileJob) -> FileJob:
    """A worker has its own working folder, and may repeat a task that a lost one had just finished."""
    wavelengths = job.selection.wavelengths
    references: dict[str, Any] = {key: path.absolute() for key, path in job.calibration.paths.items()}
    return replace(
        job,
        source=job.source.absolute(),
        target=job.target.absolute(),
        residual=job.residual and job.residual.absolute(),
        uncertainty=job.uncertainty and job.uncertainty.absolute(),
        reports=[each.absolute() for each in job.reports],
        selection=replace(
            job.selection,
            wavelengths=wavelengths.absolute() if isinstance(wavelengths, Path) else wavelengths,
        ),
        calibration=replace(job.calibration, **references),
        sensor_file=job.sensor_file and job.sensor_file.absolute(),
        mask=job.mask.absolute() if isinstance(job.mask, Path) else job.mask,
        files=job.files and [each.absolute() for each in job.files],
        settings=replace(job.settings, threads=job.settings.threads or 1),
        may_be_repeated=True,
    )


def _attempts(
    batch: Batch, cluster: Cluster | None, progress: Progress
) -> Iterator[tuple[FileJob | CopyJob, _Attempt]]:
    waiting = []
    jobs: list[FileJob | CopyJob] = [*batch.references, *batch.scenes]
    for job in jobs:
        try:
            if isinstance(job, CopyJob):
                job.run()
            elif job.is_finished():
                yield job, _Attempt(job.earlier_summary())
            else:
                if job.target.parent.is_dir():
                    job.check_paths()
                waiting.append(job)
        except (HsiError, OSError) as error:
            yield job, _failed(error)

    def share(number: int) -> Callable[[str, float], None]:
        return lambda stage, done: (
            progress(stage, (number + done) / len(waiting)) if stage == "denoising" else None
        )

    if not cluster:
        yield from ((job, _attempt(job, share(number))) for number, job in enumerate(waiting))
        return
    calls = ((each, (_on_a_worker(each),)) for each in waiting)
    for number, (job, result) in enumerate(cluster.run(_attempt, calls, stoppable=True)):
        try:
            attempt = result()
        except HsiError as error:
            attempt = _failed(error)
        yield job, attempt
        share(number)("denoising", 1)


def run_batch(
    batch: Batch, cluster: Cluster | None, progress: Progress
) -> Iterator[tuple[FileJob | CopyJob, CubeOutcome]]:
    """Yields each scene as it ends, and any reference that fails. Warnings and errors name the file."""
    for job, attempt in _attempts(batch, cluster, progress):
        for text in attempt.warnings:
            warn(text if job.source.stem in text else f"{job.source}: {text}")
        show_if_debugging(attempt.traceback)
        error = attempt.error
        if error and str(job.source) not in error:
            error = f"{job.source}: {error}"
        yield job, CubeOutcome(job.source, job.target, attempt.summary, attempt.record, error)
