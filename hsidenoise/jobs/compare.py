"""The paper's experiment: add each case of noise to a clean cube, run each model, and score it."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsidenoise.cube import whole
from hsidenoise.errors import HsiError, UsageError, explain
from hsidenoise.io import ArrayCube, Reader, ScratchCube, windows
from hsidenoise.jobs.evaluate import Reference
from hsidenoise.jobs.simulate import NoisyCube
from hsidenoise.models import MODELS, Step, find_model, flag, resolve
from hsidenoise.noise import Recipe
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
from hsidenoise.report import NOISY, Comparison, Method, Trial, View, choose_view

PICTURED_PIXELS = 1_500_000  # over all trials
MIN_PICTURE_PIXELS, MAX_PICTURE_PIXELS = 10_000, 160_000
STRIPED_PLACE = 0.73  # case 8's stripes cross the band this far along the spectrum
_SWEEP_NAMES = {"alpha3": "alpha", "lambda": "lambda_s", "tau": "tau_n"}


def _method(model: str, given: Mapping[str, Any]) -> Method:
    return Method(model, model, resolve(model, given), summary=MODELS[model].summary)


def methods_of(models: Sequence[str], sweep: str | None) -> tuple[list[Method], str | None]:
    """One for each model, or for each value of a sweep such as c1=0.2,0.6 in the models that have it."""
    for name in models:
        find_model(name)
    if not sweep:
        return [_method(name, {}) for name in models], None
    key, _, values = sweep.lower().partition("=")
    key = _SWEEP_NAMES.get(key.strip(), key.strip().replace("-", "_"))
    if not values or not any(key in MODELS[name].defaults for name in models):
        known = ", ".join(dict.fromkeys(flag(each)[2:] for name in models for each in MODELS[name].defaults))
        raise UsageError(
            "--sweep takes a parameter and its values, such as c1=0.2,0.6. "
            f"These models have: {known or 'no parameters; add nonmfwtnn to --models'}."
        )
    found = []
    for name in models:
        if key not in MODELS[name].defaults:
            found.append(_method(name, {}))
            continue
        for value in values.split(","):
            label = f"{name} {flag(key)[2:]}={value.strip()}"
            found.append(replace(_method(name, {key: value}), label=label, swept=float(value)))
    return found, flag(key)[2:]


class Experiment:
    def __init__(
        self, clean: Reader, base: Settings, *, seed: int, trace: bool, progress: Progress = silent
    ) -> None:
        self.clean, self.base, self.seed, self.trace, self.progress = clean, base, seed, trace, progress
        self.reference = Reference(clean, base.bands, progress=progress)
        self.view: View | None = None

    def _scored(self, trial: Trial, cube: Reader) -> Trial:
        look = self.view.look(cube, trial.method.label) if self.view else None
        return replace(trial, scores=self.reference.score(cube), look=look)

    def _tracer(
        self, plan: Plan, trace: list[tuple[int, float, float, float]], pauses: list[float]
    ) -> Callable[[Step], None]:
        """Scores each step into `trace`, and notes in `pauses` the seconds that this took."""
        scene = plan.scene
        if len(plan.tiles) > 1:
            raise HsiError(
                "--trace needs the cube in one tile. "
                f"Pass --tile {max(scene.source.shape[:2])}, or give a crop."
            )
        block = Block.read(scene.source, whole(scene.source.shape))

        def watch(step: Step) -> None:
            if step.estimate is None:
                return
            if step.estimate.shape != (*scene.source.shape[:2], scene.live.sum()):
                raise HsiError("--trace needs a cube without empty edges or repeated lines. Give a crop.")
            started = time.perf_counter()
            values = merge(
                block,
                scene.job.scaling.undo(step.estimate),
                scene.live,
                scene.dtype,
                scene.source.meta.nodata,
            )
            scores = self.reference.score(ArrayCube(values, scene.source.meta), with_fsim=False).indices
            trace.append((step.number, scores["mpsnr"], scores["mssim"], step.change))
            pauses.append(time.perf_counter() - started)

        return watch

    def _trial(self, case: int, method: Method, noisy: Reader, progress: Progress) -> Trial:
        MODELS[method.model].load()  # so that no model is timed with its imports
        scene = examine(noisy, replace(self.base, model=method.model, parameters=method.parameters), progress)
        trace: list[tuple[int, float, float, float]] = []
        pauses: list[float] = []
        with (
            tempfile.TemporaryDirectory() as folder,
            ScratchCube(method.label, noisy.shape, scene.dtype, noisy.meta) as result,
        ):
            plan = plan_tiles(scene, Path(folder, "tiles"))
            watch = self._tracer(plan, trace, pauses) if self.trace else lambda step: None
            solve(plan, progress=progress, watch=watch)
            seconds = assemble(plan, result).summary.seconds - sum(pauses)
            return self._scored(Trial(case, method, seconds=seconds, trace=trace), result)

    def run(
        self, cases: Mapping[int, Recipe], methods: Sequence[Method], swept: str | None, pictures: bool
    ) -> Comparison:
        live, trials = [int(band) for band in self.reference.live.nonzero()[0]], list[Trial]()
        total = len(cases) * (len(methods) + 1)
        if pictures:
            striped = live[int(len(live) * STRIPED_PLACE)]
            self.view = choose_view(
                self.clean,
                live,
                striped,
                min(MAX_PICTURE_PIXELS, max(MIN_PICTURE_PIXELS, PICTURED_PIXELS // total)),
            )

        def progress(stage: str, done: float) -> None:
            if stage == "denoising":
                self.progress("comparing", (len(trials) + done) / total)

        for case, recipe in cases.items():
            source = NoisyCube(self.clean, self.reference.found, self.base.bands, recipe, self.seed)
            with ScratchCube(
                f"{source.name} under case {case}", source.shape, source.dtype, source.meta
            ) as noisy:
                for window in windows(source):
                    noisy.write(window, source.read(window))
                noisy.masked_like = self.clean
                trials.append(self._scored(Trial(case, Method(NOISY, NOISY)), noisy))
                for method in methods:
                    try:
                        trials.append(self._trial(case, method, noisy, progress))
                    except Exception as error:
                        trials.append(Trial(case, method, error=explain(error)))
        self.progress("comparing", 1)
        look = self.view.look(self.clean, "clean") if self.view else None
        return Comparison(
            name=self.clean.name,
            shape=self.clean.shape,
            seed=self.seed,
            swept=swept,
            trials=trials,
            view=self.view,
            clean=look,
        )
