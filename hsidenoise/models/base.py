"""What a model is given and what it returns."""

# The command line reads the registry as it starts, so this package loads without NumPy.
from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hsidenoise.threads import Pool

if TYPE_CHECKING:
    from hsidenoise.cube import CubeArray, CubeMask
    from hsidenoise.noise import Findings


@dataclass(frozen=True)
class Step:
    """One finished step of a solver. `estimate` is the solver's own array: copy it to keep it."""

    number: int
    done: float  # estimated share of the run
    change: float = math.nan
    estimate: CubeArray | None = None


def share_done(number: int, max_iter: int, change: float, tol: float) -> float:
    """The change falls about geometrically, so its logarithm tells how far along a run is."""
    return max(number / max_iter, math.log(max(change, tol)) / math.log(tol) if 0 < tol < 1 else 0)


@dataclass(frozen=True)
class Problem:
    """A float32 cube with each band scaled to about [0, 1]. Models do not change it.

    Where `missing` is set, `cube` holds stand-ins made from the valid values.
    """

    cube: CubeArray
    missing: CubeMask | None = None
    sigma: float = 0.1
    pool: Pool = field(default_factory=Pool)
    on_step: Callable[[Step], None] = lambda step: None


@dataclass(frozen=True)
class Solution:
    cube: CubeArray
    steps: int = 1
    converged: bool = True
    findings: Findings | None = None
