"""What `compare` finds: a trial for each method under each case of noise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hsidenoise.cube import Array
from hsidenoise.quality import Scores
from hsidenoise.report.views import Look, View

NOISY = "noisy"  # stands for a model in the trial that scores the noisy cube itself


@dataclass(frozen=True)
class Method:
    """A model with one setting of its parameters, or a user's `function` from a noisy cube to a result."""

    label: str
    model: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    swept: float | None = None
    summary: str = ""
    name: str | None = None  # what the user calls the model
    function: Callable[[Array], Any] | None = None


@dataclass(frozen=True)
class Trial:
    """`trace` has the step, MPSNR, MSSIM and relative change after each step."""

    case: int
    method: Method
    scores: Scores | None = None
    seconds: float | None = None
    error: str | None = None
    look: Look | None = None
    trace: Sequence[tuple[int, float, float, float]] = ()


@dataclass(frozen=True, kw_only=True)
class Comparison:
    name: str
    shape: tuple[int, int, int]
    seed: int
    swept: str | None
    trials: list[Trial]
    view: View | None = None
    clean: Look | None = None
