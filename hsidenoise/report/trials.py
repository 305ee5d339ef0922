"""What `compare` finds: a trial for each method under each case of noise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hsidenoise.cube import Array
from hsidenoise.quality import Scores
from hsidenoise.report.views import Look, View
from hsidenoise.simulation import Recipe

NOISY = "noisy"  # stands for a model in the trial that scores the noisy cube itself
FIGURES = ("band", "psnr", "ssim", "spectrum", "profile")  # of each case, for a manuscript


@dataclass(frozen=True)
class Method:
    """A model with the `parameters` that were given, a user's `function`, or results that are in files."""

    label: str
    model: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    swept: float | None = None
    title: str = ""  # in a manuscript
    summary: str = ""
    name: str | None = None  # what the user calls the model
    function: Callable[[Array], Any] | None = None
    is_read: bool = False


@dataclass(frozen=True)
class Trial:
    """`trace` has the step, MPSNR, MSSIM and relative change after each step."""

    case: int
    method: Method
    seed: int = 0
    is_first: bool = True  # whether it has the first seed, which pictures and traces show
    parameters: Mapping[str, Any] = field(default_factory=dict)  # all that the model ran with
    scores: Scores | None = None
    seconds: float | None = None
    error: str | None = None
    look: Look | None = None
    trace: Sequence[tuple[int, float, float, float]] = ()
    repeats: Sequence["Trial"] = ()  # with the other seeds

    @staticmethod
    def over_seeds(trials: Sequence["Trial"]) -> "Trial":
        """The first, with the rest as repeats. One failure fails all: a mean of the rest would flatter."""
        first, *repeats = trials
        if error := next((each.error for each in trials if each.error), None):
            first = replace(first, error=error, scores=None, seconds=None, look=None)
        return replace(first, repeats=repeats)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    name: str
    shape: tuple[int, int, int]
    cases: Mapping[int, Recipe]
    seeds: Sequence[int]
    swept: str | None
    trials: list[Trial]
    view: View | None = None
    clean: Look | None = None

    @property
    def by_case(self) -> dict[int, list[Trial]]:
        """The noisy cube's trial comes first in each."""
        return {case: [each for each in self.trials if each.case == case] for case in self.cases}

    @property
    def failures(self) -> list[str]:
        return list(
            dict.fromkeys(f"{each.method.label} failed: {each.error}" for each in self.trials if each.error)
        )
