"""The paper's experiment: add each case of noise to a clean cube, run each model, and score it."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hsidenoise.cube import whole
from hsidenoise.errors import HsiError, UsageError, explain
from hsidenoise.io import ArrayCube, Reader, ScratchCube, windows
from hsidenoise.jobs.evaluate import Judge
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
from hsidenoise.quality import Scores
from hsidenoise.report.views import Look, View, choose_view

NOISY = "noisy"
PICTURED_PIXELS = 1_500_000  # over all trials
_SWEEP_NAMES = {"alpha3": "alpha", "lambda": "lambda_s", "tau": "tau_n"}


@dataclass(frozen=True)
class Entrant:
    label: str
    model: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    swept: float | None = None

    @property
    def summary(self) -> str:
        return MODELS[self.model].summary


@dataclass(frozen=True)
class Trial:
    """`trace` has the step, MPSNR, MSSIM and relative change after each step."""

    case: int
    entrant: Entrant
    scores: Scores | None = None
    seconds: float | None = None
    error: str | None = None
    look: Look | None = None
    trace: Sequence[tuple[int, float, float, float]] = ()


@dataclass(frozen=True)
class Comparison:
    name: str
    shape: tuple[int, int, int]
    seed: int
    swept: str | None
    trials: list[Trial]
    view: View | None = None
    clean: Look | None = None


def entrants(models: Sequence[str], sweep: str | None) -> tuple[list[Entrant], str | None]:
    """One for each model, or for each value of a sweep such as c1=0.2,0.6 in the models that have it."""
    for name in models:
        find_model(name)
    if not sweep:
        return [Entrant(name, name, resolve(name, {})) for name in models], None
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
            found.append(Entrant(name, name, resolve(name, {})))
            continue
        for value in values.split(","):
            found.append(
                Entrant(
                    f"{name} {flag(key)[2:]}={value.strip()}", name, resolve(name, {key: value}), float(value)
                )
            )
    return found, flag(key)[2:]


class Experiment:
    def __init__(
        self, clean: Reader, base: Settings, seed: int, trace: bool, progress: Progress = silent
    ) -> None:
        self.clean, self.base, self.seed, self.trace, self.progress = clean, base, seed, trace, progress
        self.judge = Judge(clean, base.bands, progress=progress)
        self.view: View | None = None

    def _scored(self, trial: Trial, cube: Reader) -> Trial:
        look = self.view.look(cube, trial.entrant.label) if self.view else None
        return replace(trial, scores=self.judge.score(cube), look=look)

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
            scores = self.judge.score(ArrayCube(values, scene.source.meta), with_fsim=False).indices
            trace.append((step.number, scores["mpsnr"], scores["mssim"], step.change))
            pauses.append(time.perf_counter() - started)

        return watch

    def _trial(self, case: int, entrant: Entrant, noisy: Reader, progress: Progress) -> Trial:
        MODELS[entrant.model].load()  # so that no model is timed with its imports
        scene = examine(
            noisy, replace(self.base, model=entrant.model, parameters=entrant.parameters), progress
        )
        trace: list[tuple[int, float, float, float]] = []
        pauses: list[float] = []
        with (
            tempfile.TemporaryDirectory() as folder,
            ScratchCube(entrant.label, noisy.shape, scene.dtype, noisy.meta) as result,
        ):
            plan = plan_tiles(scene, Path(folder, "tiles"))
            watch = self._tracer(plan, trace, pauses) if self.trace else lambda step: None
            solve(plan, progress=progress, watch=watch)
            seconds = assemble(plan, result).summary.seconds - sum(pauses)
            return self._scored(Trial(case, entrant, seconds=seconds, trace=trace), result)

    def run(
        self, cases: Mapping[int, Recipe], field: Sequence[Entrant], swept: str | None, pictures: bool
    ) -> Comparison:
        live, trials = [int(band) for band in self.judge.live.nonzero()[0]], list[Trial]()
        total = len(cases) * (len(field) + 1)
        if pictures:
            # Case 8's stripes cross this band.
            striped = live[int(len(live) * 0.73)]
            self.view = choose_view(
                self.clean, live, striped, min(160_000, max(10_000, PICTURED_PIXELS // total))
            )

        def progress(stage: str, done: float) -> None:
            if stage == "denoising":
                self.progress("comparing", (len(trials) + done) / total)

        for case, recipe in cases.items():
            source = NoisyCube(self.clean, self.judge.found, self.base.bands, recipe, self.seed)
            with ScratchCube(
                f"{source.name} under case {case}", source.shape, source.dtype, source.meta
            ) as noisy:
                for window in windows(source):
                    noisy.write(window, source.read(window))
                noisy.masked_like = self.clean
                trials.append(self._scored(Trial(case, Entrant(NOISY, NOISY)), noisy))
                for entrant in field:
                    try:
                        trials.append(self._trial(case, entrant, noisy, progress))
                    except Exception as error:
                        trials.append(Trial(case, entrant, error=explain(error)))
        self.progress("comparing", 1)
        look = self.view.look(self.clean, "clean") if self.view else None
        return Comparison(self.clean.name, self.clean.shape, self.seed, swept, trials, self.view, look)
