"""What a tile is given, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PerBand
from hsidenoise.models import Learnt
from hsidenoise.noise import Bound, Findings, NoiseLevel
from hsidenoise.pipeline.settings import Settings
from hsidenoise.pipeline.task.judge import Judgement
from hsidenoise.pipeline.task.scaling import Scaling


@dataclass(frozen=True, kw_only=True)
class Job:
    """What every tile of a scene is treated with."""

    settings: Settings  # as the user gave them
    parameters: Mapping[str, Any]  # as the model is to use them
    sigma: float | None  # as given or measured
    relative_sigma: PerBand | None = None
    scaling: Scaling
    zero: PerBand  # the scaled value that stands for no light
    dtype: np.dtype[Any]
    uncertainty: bool = False
    fill: PerBand | None = None  # the spectrum of an undeclared margin
    masks_with_zero: bool = False
    known_noise: NoiseLevel | None = None  # from a saved sensor
    correction_variance: PerBand | None = None  # of the error that a saved sensor's correction leaves
    learnt: Learnt | None = None  # by the model, from the whole scene
    bound: Bound | None = None  # on the scene's noise, for the tiles that have just the `bounded` bands
    bounded: BandMask | None = None
    sampled: Findings | None = None  # in a sample of the scene, where measuring each tile would take too long


@dataclass(frozen=True)
class Outcome:
    """What is known about a finished tile. `counts` are the valid values a band that the model saw."""

    counts: PerBand
    steps: int = 0
    converged: bool = True
    findings: Findings | None = None
    judged: Judgement | None = None
    changed: Array | None = None  # the scene's pixels that changed most, as `most_changed` has them


@dataclass(frozen=True)
class TileResult:
    """Stored values of the job's type. In the place of a missing one stands the model's estimate, if any."""

    values: CubeArray
    outcome: Outcome
    uncertainty: CubeArray | None = None  # NaN where a value was not estimated
