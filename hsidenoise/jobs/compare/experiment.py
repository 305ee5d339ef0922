"""The paper's experiment: add each case of noise to a clean cube, run each model, and score it."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from hsidenoise.cube import whole
from hsidenoise.errors import HsiError, explain, show_if_debugging, traceback_of
from hsidenoise.io import ArrayCube, Reader, ScratchCube, scratch_folder, scratch_space, windows
from hsidenoise.jobs.compare.cubes import CaseFolder
from hsidenoise.jobs.evaluate import Reference
from hsidenoise.jobs.simulate import NoisyCube
from hsidenoise.models import MODELS, Step
from hsidenoise.pipeline import (
    Block,
    Plan,
    Progress,
    Settings,
    assemble,
    examine,
    merge,
    plan_tiles,
    silent,
    solve,
)
from hsidenoise.report import NOISY, Comparison, Method, Trial, View
from hsidenoise.simulation import Recipe
from hsidenoise.wording import counted, option


class Experiment:
    def __init__(
        self, clean: Reader, base: Settings, *, as_published: bool, trace: bool, progress: Progress = silent
    ) -> None:
        self.clean, self.base, self.trace, self.progress = clean, base, trace, progress
        self.as_published = as_published
        self.reference = Reference(clean, base.bands, progress=progress)
        self.view: View | None = None  # of which each trial with the first seed keeps a look
        # For a case and a seed: where its cubes go, and whether the noisy one is there already.
        self.folders: dict[tuple[int, int], tuple[CaseFolder, bool]] = {}

    def noisy(self, recipe: Recipe, seed: int) -> NoisyCube:
        return NoisyCube(self.clean, self.reference.found, self.base.bands, recipe, seed)

    def _tracer(
        self, plan: Plan, trace: list[tuple[int, float, float, float]], pauses: list[float]
    ) -> Callable[[Step], None]:
        """Scores each step into `trace`, and notes in `pauses` the seconds that this took."""
        scene = plan.scene
        if len(plan.tiles) > 1:
            raise HsiError(
                f"{option('trace')} needs the cube in one tile. "
                f"Pass {option('tile', max(scene.source.shape[:2]))}, or give a crop."
            )
        block = Block.read(scene.source, whole(scene.source.shape))

        def watch(step: Step) -> None:
            if step.estimate is None:
                return
            if step.estimate.shape != (*scene.source.shape[:2], scene.live.sum()):
                raise HsiError(
                    f"{option('trace')} needs a cube without empty edges or repeated lines. Give a crop."
                )
            started = time.perf_counter()
            values = merge(
                block,
                scene.job.scaling.undo(step.estimate / (1 if step.band_scales is None else step.band_scales)),
                scene.live,
                scene.dtype,
                scene.source.meta.nodata,
            )
            estimate = ArrayCube(values, scene.source.meta)
            scores = self.reference.score(estimate, with_fsim=False, is_ours=True).indices
            trace.append((step.number, scores["mpsnr"], scores["mssim"], step.change))
            pauses.append(time.perf_counter() - started)

        return watch

    def _check_is_whole(self, result: Reader, noisy: Reader) -> None:
        """Values that are left out would not be scored, which would flatter the method."""
        lost = (
            Block.read(result, each).missing & ~Block.read(noisy, each).missing for each in windows(result)
        )
        if count := sum(int(each[..., self.reference.live].sum()) for each in lost):
            raise HsiError(f"{result.name} lacks {counted(count, 'value')}, being NaN, infinite or masked.")

    def _by_function(self, trial: Trial, noisy: Reader) -> tuple[Trial, Reader]:
        """The function gets a copy of the noisy cube, with NaN for what is missing."""
        assert trial.method.function
        given = Block.read(noisy, whole(noisy.shape)).floats().astype(noisy.dtype)
        started = time.perf_counter()
        values = trial.method.function(given)
        seconds = time.perf_counter() - started
        result = ArrayCube(
            values, replace(noisy.meta, history=()), name=f"the result of {trial.method.label}"
        )
        return replace(trial, seconds=seconds), result

    def _by_model(
        self, trial: Trial, noisy: Reader, progress: Progress, held: ExitStack
    ) -> tuple[Trial, Reader]:
        method, model = trial.method, MODELS[trial.method.model]
        model.load()  # so that no model is timed with its imports
        published = self.as_published and bool(model.rule)
        settings = replace(
            self.base, model=method.model, parameters=method.parameters, as_published=published
        )
        scene = examine(noisy, settings, progress)
        trace: list[tuple[int, float, float, float]] = []
        pauses: list[float] = []
        with scratch_folder() as folder, scratch_space():
            plan = plan_tiles(scene, Path(folder, "tiles"))
            meta = plan.blueprint(method.label).meta
            result = held.enter_context(ScratchCube(method.label, noisy.shape, scene.dtype, meta))
            watch = self._tracer(plan, trace, pauses) if self.trace and trial.is_first else lambda step: None
            solve(plan, progress=progress, watch=watch)
            summary = assemble(plan, result).summary
        seconds = summary.seconds - sum(pauses)
        return replace(trial, seconds=seconds, trace=trace, parameters=summary.parameters), result

    def _scored(self, trial: Trial, cube: Reader) -> Trial:
        look = self.view.look(cube, trial.method.label) if self.view and trial.is_first else None
        is_ours = not (trial.method.is_read or trial.method.function)
        return replace(trial, scores=self.reference.score(cube, is_ours=is_ours), look=look)

    def _run_trial(self, trial: Trial, noisy: Reader, folder: CaseFolder | None, progress: Progress) -> Trial:
        method = trial.method
        with ExitStack() as held:
            if method.is_read:
                assert folder
                result = held.enter_context(folder.open_result(method.model, noisy))
            elif method.function:
                trial, result = self._by_function(trial, noisy)
            else:
                trial, result = self._by_model(trial, noisy, progress, held)
            if method.is_read or method.function:
                self._check_is_whole(result, noisy)
            if folder and not method.is_read:
                folder.save(method.label, result)
            return self._scored(trial, result)

    def _run_case(
        self, first: Trial, source: NoisyCube, methods: Sequence[Method], progress: Progress
    ) -> Iterator[Trial]:
        """The trials of one case and one seed. The `first` is that of the noisy cube itself."""
        folder, is_saved = self.folders.get((first.case, first.seed), (None, False))
        if folder and not is_saved:
            folder.save(NOISY, source)
        with ScratchCube(
            f"{source.name} under case {first.case}", source.shape, source.dtype, source.meta
        ) as noisy:
            for window in windows(source):
                noisy.write(window, source.read(window))
            noisy.masked_like = self.clean
            yield self._scored(first, noisy)
            for trial in (replace(first, method=method) for method in methods):
                try:
                    yield self._run_trial(trial, noisy, folder, progress)
                except Exception as error:
                    show_if_debugging(traceback_of(error))
                    yield replace(trial, error=explain(error))

    def run(
        self, cases: Mapping[int, Recipe], seeds: Sequence[int], methods: Sequence[Method], swept: str | None
    ) -> Comparison:
        done, total = list[Trial](), len(cases) * len(seeds) * (len(methods) + 1)

        def progress(stage: str, share: float) -> None:
            if stage == "denoising":
                self.progress("comparing", (len(done) + share) / total)

        for case, seed in itertools.product(cases, seeds):
            first = Trial(case, Method(NOISY, NOISY, title="Noisy"), seed=seed, is_first=seed == seeds[0])
            for trial in self._run_case(first, self.noisy(cases[case], seed), methods, progress):
                done.append(trial)  # one by one, for the progress
        self.progress("comparing", 1)
        groups: dict[tuple[int, str], list[Trial]] = {}
        for trial in done:
            groups.setdefault((trial.case, trial.method.label), []).append(trial)
        return Comparison(
            name=self.clean.name,
            shape=self.clean.shape,
            cases=cases,
            seeds=seeds,
            swept=swept,
            trials=[Trial.over_seeds(each) for each in groups.values()],
            view=self.view,
            clean=self.view.look(self.clean, "clean") if self.view else None,
        )
