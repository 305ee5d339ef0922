"""The stages of the model that needs no parameters, in order. docs/auto.md explains them."""

import math
from functools import partial

import numpy as np

from hsidenoise.models.auto.patches import Pass
from hsidenoise.models.auto.features import restore_features
from hsidenoise.models.auto.spatial import FINE, ROUGH, filter_in_space
from hsidenoise.models.auto.spectra import refine_spectra
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.noise import (
    CORRELATION_ITERATION,
    SPECTRAL_ITERATIONS,
    Workspace,
    findings_of,
    iterate,
    rebuild,
    start_fit,
)

# So few bands cannot predict each other well enough: they need their neighbours in space from the start.
FEW_BANDS = 32
EARLY_SHARE, FINE_SHARE = 0.35, 0.35  # of the time, for progress
MAX_OVERSHOOT = 3  # standard deviations by which undoing the clipping may pass the values that were seen


def denoise(problem: Problem) -> Solution:
    work = Workspace(problem.cube, problem.missing, problem.pool)
    fit = start_fit(work)
    some = slice(None, None, 4), slice(None, None, 4)
    last = work.estimate[some].copy()

    def report(done: float) -> None:
        size = float(np.square(last).sum())
        change = math.sqrt(float(np.square(work.estimate[some] - last).sum()) / size) if size else 1.0
        last[...] = work.estimate[some]
        problem.on_step(Step(fit.iterations, done, change, work.estimate))

    for number in range(1, CORRELATION_ITERATION + 1):
        fit = iterate(work, fit)
        report(EARLY_SHARE * number / CORRELATION_ITERATION)
    schedule: list[tuple[Pass, ...]] = [()] * (SPECTRAL_ITERATIONS - CORRELATION_ITERATION) + [ROUGH] * 2
    if problem.cube.shape[2] <= FEW_BANDS:
        fit, schedule = start_fit(work, fit), [ROUGH] * 6
    elif fit.noise.correlation.strides != (1, 1):  # the first guess trusted neighbours that share their noise
        fit, schedule = start_fit(work, fit), [()] * CORRELATION_ITERATION + schedule
    for number, passes in enumerate(schedule, 1):
        fit = iterate(work, fit, partial(filter_in_space, work, passes) if passes else None)
        report(EARLY_SHARE + (1 - EARLY_SHARE - FINE_SHARE) * number / len(schedule))

    fit = iterate(work, fit, partial(filter_in_space, work, FINE))
    if fit.subspace.rank:
        rebuild(work, fit, refine_spectra(work, fit, fit.images))
    restore_features(work, fit)
    (low, high), margin = work.extremes, MAX_OVERSHOOT * fit.noise.sigma
    np.clip(work.estimate, low - margin, high + margin, out=work.estimate)
    report(1)
    return Solution(work.estimate, fit.iterations, findings=findings_of(fit.noise, work.flags))
