"""Denoising one file into another, unless --resume finds that done."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import Output, by_extension, check_is_scene, check_outputs, open_cube, output_format
from hsidenoise.jobs.calibration import is_reference, references_of
from hsidenoise.jobs.destinations import InFile
from hsidenoise.jobs.layers import RESULT, layer_words
from hsidenoise.jobs.preparation import Input, prepare
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.resume import inputs_word, is_report_of, recorded_outcome, why_stale
from hsidenoise.jobs.sequence import denoise_into
from hsidenoise.pipeline import WARNED_OF, Cluster, Progress, RunRecord, Summary, silent, verdict_in
from hsidenoise.wording import option


@dataclass(frozen=True, kw_only=True)
class FileJob(Request):
    source: Path
    target: Path
    format: str | None = None
    resume: bool = False
    may_be_repeated: bool = False  # by a cluster, whose lost worker may have just finished it
    files: list[Path] | None = None  # the target's, where they are not those that its name implies

    @classmethod
    def of(
        cls, request: Request, source: Path, target: Path, format: str | None, *, resume: bool
    ) -> "FileJob":
        return cls(**vars(request), source=source, target=target, format=format, resume=resume)

    def _outputs(self) -> dict[str, Output]:
        extras = {layer: Output(path) for layer, path in self.extras.items()}
        return {RESULT: Output(self.target, self.format, self.files), **extras}

    @property
    def is_for_folders(self) -> bool:
        """Whether it stands for each cube in a folder. A folder that goes into one file is itself a cube."""
        return self.source.is_dir() and (self.target.is_dir() or not by_extension(self.target))

    def paths(self) -> list[Path]:
        return [*(path for each in self._outputs().values() for path in each.files), *self.reports]

    def warn_of_references(self) -> None:
        """For a file that was named on its own."""
        if is_reference(self.source):
            warn(f"{self.source} is named like a camera's reference, but is denoised as a scene.")
        elif not self.calibration.is_asked:
            with suppress(HsiError, OSError):
                if references_of(self.source):
                    warn(
                        f"{self.source} has references beside it. "
                        f"Pass {option('calibrate', True)} to get reflectance."
                    )

    def _open(self, held: ExitStack) -> Input:
        check_is_scene(self.source)
        raw = held.enter_context(open_cube(self.source, replace(self.selection, window=None)))
        given = prepare(self, raw, self.source, held)
        format = output_format(self.target, self.format)
        return replace(
            given,
            options=[*given.options, *[f"format={format}"] * (format != by_extension(self.target))],
            digest=partial(inputs_word, given.source, self.selection, self.calibration.panel),
        )

    def _finished(self, given: Input) -> list[Path]:
        """The files that --resume may keep. Any other that exists needs --overwrite."""
        if not (self.resume or (self.may_be_repeated and not self.overwrite)):
            return []
        finished, stale = list[Path](), dict[Path, str]()
        for layer, output in self._outputs().items():
            present = [path for path in output.files if path.is_file()]
            if not present:
                continue
            if present != output.files:
                stale[present[0]] = "lacks its other file"
            elif why := why_stale(output, [*given.settings.words(), *given.words, *layer_words(layer)]):
                stale[output.target] = why
            else:
                finished += output.files
        for report in filter(Path.is_file, self.reports):
            if self.target in finished and is_report_of(report, given.run, self.target):
                finished.append(report)
            else:
                stale[report] = f"was not written with this {self.target.name}"
        if stale and self.resume and not self.overwrite:
            path, why = next(iter(stale.items()))
            raise HsiError(
                f"cannot resume: {path} exists, but {why}. Add {option('overwrite', True)} to replace it."
            )
        return finished

    def check_paths(self) -> None:
        """Refuse outputs that exist, where --resume does not judge them."""
        check_outputs(self.paths(), [], self.overwrite or self.resume)

    def is_finished(self) -> bool:
        """Whether --resume finds all that is asked for. Refuses, before any work, what is in the way."""
        paths, finished = self.paths(), []
        if self.resume and any(path.is_file() for path in paths):
            with muted(), ExitStack() as held:
                given = self._open(held)
                check_outputs(paths, given.files, overwrite=True)
                finished = self._finished(given)
        return all(path in finished for path in paths)

    def earlier_summary(self) -> Summary:
        """For a job that is finished: no tiles were solved. What the first run warned of is said again."""
        output = self._outputs()[RESULT]
        with muted(), output.reopen(self.selection.axes) as result:
            shape = result.shape
        summary = Summary(
            model=self.settings.model,
            parameters=self.settings.with_defaults,
            strength=self.settings.strength,
            shape=shape,
            skipped={},
            tiles=0,
            steps=0,
            seconds=0.0,
            **recorded_outcome(output),
        )
        if set(summary.reason_codes) & set(WARNED_OF):
            warn(f"{self.target} was written by an earlier run. {verdict_in(summary).headline}")
        return summary

    def run(self, cluster: Cluster | None = None, progress: Progress = silent) -> RunRecord:
        with ExitStack() as held:
            given, outputs = self._open(held), self._outputs()
            check_outputs(self.paths(), given.files, overwrite=True)
            finished = self._finished(given)
            check_outputs([path for path in self.paths() if path not in finished], [], self.overwrite)
            destinations = [
                held.enter_context(
                    InFile(
                        layer,
                        output,
                        overwrite=self.overwrite,
                        is_finished=output.files[0] in finished,
                        like=outputs[RESULT],
                    )
                )
                for layer, output in outputs.items()
            ]
            request = replace(self, reports=[path for path in self.reports if path not in finished])
            return denoise_into(destinations, request, given, cluster, progress, resume=self.resume)
