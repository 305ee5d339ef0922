"""`denoise` on disk: one file or a folder, and the table of their summaries."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hsidenoise.errors import explain
from hsidenoise.io import check_outputs, naming, write_whole
from hsidenoise.jobs.batch import Batch, run_batch
from hsidenoise.jobs.denoise import FileJob
from hsidenoise.pipeline import cluster_at
from hsidenoise.progress import show_progress
from hsidenoise.report import CubeOutcome, check_endings, is_summary_table, summary_csv


class _Table:
    """The file of --summary. A rerun with --resume renews it, since it covers the finished cubes too."""

    def __init__(self, path: Path, job: FileJob, scenes: Sequence[FileJob]) -> None:
        self.path, self.job = path, job
        check_endings([path], "summary", (".csv",))
        if job.is_for_folders and path.parent.resolve() == job.target.resolve():
            with naming(path):
                path.parent.mkdir(parents=True, exist_ok=True)
        named = [job.mask, job.selection.wavelengths, *job.calibration.paths.values()]
        inputs = [each for each in named if isinstance(each, Path) and each.exists()]
        twins = [report for each in scenes for report in each.reports if report.resolve() == path.resolve()]
        check_outputs([*twins, path], inputs, self._may_be_replaced())

    def _may_be_replaced(self) -> bool:
        return self.job.overwrite or (self.job.resume and self.path.is_file() and is_summary_table(self.path))

    def write(self, outcomes: Sequence[CubeOutcome]) -> None:
        write_whole(self.path, summary_csv(outcomes), self._may_be_replaced())


def denoise_on_disk(
    job: FileJob,
    batch: Batch | None,
    *,
    table: Path | None,
    scheduler: str | None,
    quiet: bool,
    on_cube: Callable[[FileJob, CubeOutcome], None] = lambda job, outcome: None,
) -> list[CubeOutcome]:
    """`batch` is for a `job` that names folders. Its failures are returned, and a lone file's is raised."""
    summaries = _Table(table, job, batch.scenes if batch else [job]) if table else None
    if batch:
        outcomes = []
        with cluster_at(scheduler) as cluster, show_progress(quiet) as progress:
            for each, outcome in run_batch(batch, cluster, progress):
                outcomes.append(outcome)
                if isinstance(each, FileJob):
                    on_cube(each, outcome)
        outcomes.sort(key=lambda outcome: outcome.source)
    else:
        try:
            outcomes = [_denoise_one(job, scheduler, quiet)]
        except Exception as error:
            if summaries:
                summaries.write([CubeOutcome(job.source, job.target, error=explain(error))])
            raise
        on_cube(job, outcomes[0])
    if summaries:
        summaries.write(outcomes)
    return outcomes


def _denoise_one(job: FileJob, scheduler: str | None, quiet: bool) -> CubeOutcome:
    if job.is_finished():
        return CubeOutcome(job.source, job.target, job.earlier_summary())
    job.warn_of_references()
    with cluster_at(scheduler) as cluster, show_progress(quiet) as progress:
        record = job.run(cluster, progress)
    return CubeOutcome(job.source, job.target, record.summary, record)
