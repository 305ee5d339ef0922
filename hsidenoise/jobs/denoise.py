"""Denoising one file, with its reports: what the command and the Python API share."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hsidenoise.cube import Array, BandMask, Metadata, Window, extent, with_native
from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import (
    Output,
    Reader,
    ScratchCube,
    Selection,
    by_extension,
    check_is_scene,
    check_outputs,
    open_cube,
    output_format,
    parse_axes,
)
from hsidenoise.jobs.calibration import is_reference, references_of
from hsidenoise.jobs.files import RESULT, denoise_to_file, layer_words
from hsidenoise.jobs.preparation import prepare
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.resume import inputs_word, is_report_of, run_name, why_stale
from hsidenoise.pipeline import Block, Cluster, Progress, RunRecord, Settings, Summary, live_bands, silent
from hsidenoise.report import write_reports


class _WithAllBands(Reader):
    """An output that has only some `bands`, as reports need it: with NaN in the others."""

    def __init__(self, part: Reader, bands: BandMask, meta: Metadata) -> None:
        self.part, self.bands, self.block = part, bands, part.block
        self.name, self.format, self.dtype = part.name, part.format, np.dtype(float)
        self.shape = (*part.shape[:2], len(bands))
        self.meta = with_native(replace(meta, nodata=None, history=part.meta.history), None)

    def read(self, window: Window) -> Array:
        values = np.full((*extent(window), self.shape[2]), np.nan)
        values[..., self.bands] = Block.read(self.part, window).floats()
        return values


@dataclass(frozen=True)
class _Input:
    """An open input, with the settings as they apply to it, and the rest of its line of history."""

    source: Reader
    settings: Settings
    options: Sequence[str]
    selection: Selection
    panel: object
    steps: dict[str, str]

    @cached_property
    def words(self) -> list[str]:
        chosen = self.selection
        given = [float(each) for each in chosen.nodata]
        nodata = given if len(given) > 1 else next(iter(given), None)  # as earlier releases wrote it
        how = self.source.meta.variable, chosen.axes and parse_axes(chosen.axes), nodata, self.panel
        listed = (chosen.wavelengths,) if isinstance(chosen.wavelengths, tuple) else ()
        return [*self.options, inputs_word(self.source, (*how, *listed), is_window=bool(chosen.window))]

    @property
    def run(self) -> str:
        return run_name([*self.settings.words(), *self.words])


@dataclass(frozen=True, kw_only=True)
class FileJob(Request):
    source: Path
    target: Path
    format: str | None = None
    resume: bool = False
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
                    warn(f"{self.source} has references beside it. Pass --calibrate to get reflectance.")

    def _open(self, held: ExitStack) -> _Input:
        check_is_scene(self.source)
        raw = held.enter_context(open_cube(self.source, replace(self.selection, window=None)))
        prepared = prepare(raw, self.source, self.selection, self.calibration, self.mask, held)
        source, options = prepared.source, prepared.words
        if self.drop_bands:
            options.append("drop_bands=true")
        if (format := output_format(self.target, self.format)) != by_extension(self.target):
            options.append(f"format={format}")
        settings = replace(self.settings, bands=self.settings.bands.resolved(source))
        panel = None if isinstance(self.calibration.panel, Path) else self.calibration.panel
        return _Input(source, settings, options, self.selection, panel, prepared.steps)

    def _finished(self, given: _Input) -> list[Path]:
        """The files that --resume may keep. Any other that exists needs --overwrite."""
        if not self.resume:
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
        if stale and not self.overwrite:
            path, why = next(iter(stale.items()))
            raise HsiError(f"cannot resume: {path} exists, but {why}. Add --overwrite to replace it.")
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
                check_outputs(paths, given.source.files, overwrite=True)
                finished = self._finished(given)
        return all(path in finished for path in paths)

    def earlier_summary(self) -> Summary:
        """For a job that is finished: no tiles were solved."""
        with muted(), self._outputs()[RESULT].reopen(self.selection.axes) as result:
            return Summary(
                model=self.settings.model,
                parameters=self.settings.with_defaults,
                shape=result.shape,
                sigma=None,
                skipped={},
                tiles=0,
                steps=0,
                converged=True,
                seconds=0.0,
            )

    def run(self, cluster: Cluster | None = None, progress: Progress = silent) -> RunRecord:
        with ExitStack() as held:
            given, outputs, scratch = self._open(held), self._outputs(), dict[str, ScratchCube]()
            source = given.source
            check_outputs(self.paths(), source.files, overwrite=True)
            finished = self._finished(given)
            check_outputs([path for path in self.paths() if path not in finished], [], self.overwrite)
            if self.needs_errors and not self.uncertainty:
                errors = ScratchCube("uncertainty", source.shape, np.dtype("f4"), Metadata())
                scratch["uncertainty"] = held.enter_context(errors)
            settings = replace(given.settings, uncertainty=self.needs_errors)
            # The files' digest is taken beside the survey. A window's reads the cube, and so cannot be.
            words = held.enter_context(ThreadPoolExecutor(1)).submit(getattr, given, "words")
            wait([words] if self.selection.window else [])
            record = denoise_to_file(
                source,
                settings,
                outputs,
                words=words.result,
                scratch=scratch,
                finished=finished,
                drop_bands=self.drop_bands,
                resume=self.resume,
                cluster=cluster,
                progress=progress,
            )
            record = replace(record, preparation=given.steps, run=given.run, drops_bands=self.drop_bands)
            bands = live_bands(source.shape[2], record.summary.skipped if self.drop_bands else ())

            def written(layer: str) -> Reader:
                cube = held.enter_context(outputs[layer].reopen())
                return cube if bands.all() else _WithAllBands(cube, bands, source.meta)

            if reports := [path for path in self.reports if path not in finished]:
                held.enter_context(muted())
                uncertainty = written("uncertainty") if self.uncertainty else scratch.get("uncertainty")
                write_reports(reports, record, source, written(RESULT), uncertainty, progress=progress)
        return replace(record, summary=replace(record.summary, shape=(*source.shape[:2], int(bands.sum()))))
