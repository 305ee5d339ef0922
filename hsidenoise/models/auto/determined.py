"""From a solution for the bands that have noise of their own to one for all bands."""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, CubeArray
from hsidenoise.models.base import Problem, Solution
from hsidenoise.noise import MAD, Determined, Findings
from hsidenoise.threads import blocks

MAX_MISFIT = 3.0  # times the usual scatter, in half of a pixel's rebuilt bands


def _joined(determined: Determined, kept: Array, others: Array) -> Array:
    whole = np.empty((*kept.shape[:-1], len(determined.kept)), kept.dtype)
    whole[..., determined.kept], whole[..., ~determined.kept] = kept, others
    return whole


def _signal(problem: Problem, determined: Determined, kept: CubeArray) -> CubeArray:
    """What the regression leaves of the input is restored, unless it is noise."""
    whole = np.empty_like(problem.cube)
    for run in blocks(len(whole), whole[0].size):
        values, others = problem.cube[run], determined.predicted(kept[run])
        removed = values[..., ~determined.kept] - others
        if problem.missing is not None:
            removed *= ~problem.missing[run][..., ~determined.kept]
        left = values[..., ~determined.kept] - determined.predicted(values[..., determined.kept])
        misfit = np.median(np.abs(left) / determined.scatter, axis=2, keepdims=True) / MAD
        left *= (misfit > MAX_MISFIT) | ~determined.is_noise
        # An impulse in a kept band is in `left` too, but takes no value past the input's.
        others += np.clip(left, np.minimum(removed, 0), np.maximum(removed, 0))
        whole[run] = _joined(determined, kept[run], others)
    return whole


def _findings(found: Findings, determined: Determined) -> Findings:
    """A rebuilt band has those of the kept band that it follows most, and its own share of their noise."""
    weights, like = determined.weights, np.arange(determined.kept.sum())
    like = _joined(determined, like, np.abs(weights).argmax(0))
    wide = {name: each[..., like] for name, each in vars(found).items() if name != "patterns"}
    parts = weights * found.sigma[:, None]
    variance = (parts**2).sum(0) + 2 * found.band_correlation[:-1] @ (parts[1:] * parts[:-1])
    wide["sigma"] = _joined(determined, found.sigma, np.sqrt(np.abs(variance) + determined.scatter**2))
    wide["spikes"], wide["determined"] = wide["spikes"] * determined.kept, 1.0 - determined.kept
    return Findings(**wide, patterns=tuple(replace(each, level=each.level[like]) for each in found.patterns))


def with_determined_bands(solution: Solution, problem: Problem, determined: Determined | None) -> Solution:
    """`solution` has the bands that `determined` keeps, and `problem` has all of them."""
    if not determined:
        return solution
    weights, random, variance = determined.weights, solution.random, solution.variance
    if random is not None:
        random = _joined(determined, random, random @ weights)
    if variance is not None:  # neighbouring bands share their errors, so these add up as amplitudes
        others = np.square(np.sqrt(variance) @ weights) + determined.scatter**2 * ~determined.is_noise
        variance = _joined(determined, variance, others)
    error = solution.error
    if error is not None:
        error = _joined(determined, error, np.square(np.sqrt(error) @ weights))
    return replace(
        solution,
        cube=_signal(problem, determined, solution.cube),
        findings=solution.findings and _findings(solution.findings, determined),
        random=random,
        variance=variance,
        error=error,
    )
