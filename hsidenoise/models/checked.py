"""Restoring the signal that `auto` and `mnf` removed. `noise/bound/check.py` has its formulas."""

from dataclasses import replace

import numpy as np

from hsidenoise.models.base import Problem, Solution
from hsidenoise.noise import Shares, restore_lost_signal


def checked(solution: Solution, problem: Problem, known: Shares | None = None) -> Solution:
    """Give back what cannot be noise, of what `solution` took for random noise. Its arrays are reused."""
    if not problem.bound or solution.random is None or solution.error is None:
        return solution
    missing = np.zeros(problem.cube.shape, bool) if problem.missing is None else problem.missing
    added = restore_lost_signal(problem.bound, solution.cube, solution.random, missing, known)[1]
    if solution.variance is not None:
        solution.variance[...] += added.astype(np.float32)
    return replace(solution, error=solution.error + added)
