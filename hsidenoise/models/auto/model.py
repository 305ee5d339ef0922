"""The stages of the model that needs no parameters, in order. docs/auto.md explains them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hsidenoise.models.auto.features import restore_features, without_faint_features
from hsidenoise.models.auto.spatial import FINE, ROUGH, filter_in_space
from hsidenoise.models.auto.spectra import refine_spectra
from hsidenoise.models.auto.uncertainty import error_variance
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.noise import (
    Fit,
    Sensor,
    Workspace,
    findings_of,
    fit_spectrally,
    in_doubt,
    iterate,
    random_part,
    rebuild,
    start_fit,
)

# So few bands cannot predict each other well enough: they need their neighbours in space from the start.
FEW_BANDS = 32
DOUBTS = (0.03, 0.52)  # shares of the values, each of which is worth an iteration more
FEW_BANDS_ITERATIONS = 6
ITERATION_SHARE, FINE_SHARE = 0.1, 0.35  # of the time, for progress
MAX_OVERSHOOT = 3  # standard deviations by which undoing the clipping may pass the values that were seen


class _Progress:
    """Tells a problem's watcher of each iteration, with the estimate's relative change."""

    def __init__(self, problem: Problem, work: Workspace) -> None:
        self.problem, self.work = problem, work
        self.last = np.zeros_like(work.estimate[::8, ::8])

    def __call__(self, fit: Fit, done: float | None = None) -> None:
        new, size = self.work.estimate[::8, ::8].copy(), float(np.square(self.last).sum())
        change = math.sqrt(float(np.square(new - self.last).sum()) / size) if size else 1.0
        self.last, done = new, done or min(ITERATION_SHARE * fit.iterations, 1 - FINE_SHARE)
        self.problem.on_step(Step(fit.iterations, done, change, self.work.estimate))


def _rough_fit(work: Workspace, sensor: Sensor | None, progress: _Progress) -> Fit:
    if work.cube.shape[2] > FEW_BANDS:
        fit = fit_spectrally(work, sensor, watch=progress)
        # Filtering in space sharpens the predictions, which matters only to values that are in doubt.
        iterations = int(np.searchsorted(DOUBTS, in_doubt(work, fit.noise)))
    elif sensor:
        fit, iterations = start_fit(work, sensor.noise), FEW_BANDS_ITERATIONS
    else:
        fit = fit_spectrally(work, watch=progress)
        fit, iterations = start_fit(work, fit.noise, fit.iterations), FEW_BANDS_ITERATIONS
    for _ in range(iterations):
        progress(fit := iterate(work, fit, partial(filter_in_space, work, ROUGH)))
    return fit


def denoise(problem: Problem) -> Solution:
    sensor: Sensor | None = problem.learnt
    fixed = sensor.fixed if sensor else None
    work = Workspace(problem.cube, problem.missing, problem.pool, fixed)
    progress = _Progress(problem, work)
    fit = iterate(work, _rough_fit(work, sensor, progress), partial(filter_in_space, work, FINE))
    if fit.subspace.rank:
        spectra = refine_spectra(work, fit, fit.images)
        if in_doubt(work, fit.noise) < DOUBTS[0]:  # or else the residual may not give them back
            fit = replace(fit, images=without_faint_features(fit.images))
        rebuild(work, fit, spectra)
    noise = replace(fit.noise, patterns=(*fixed.found, *fit.noise.patterns)) if fixed else fit.noise
    variance = error_variance(work, replace(fit, noise=noise)) if problem.wants_variance else None
    spikes = restore_features(work, fit, variance)
    (low, high), margin = work.extremes, MAX_OVERSHOOT * noise.sigma
    np.clip(
        work.estimate,
        (low - margin).astype(np.float32),
        (high + margin).astype(np.float32),
        out=work.estimate,
    )
    progress(fit, 1)
    return Solution(
        work.estimate,
        fit.iterations,
        findings=findings_of(noise, work.flags, spikes),
        destriped=work.cube
        if work.pattern is None
        else np.subtract(work.cube, work.pattern, out=work.observation),
        random=random_part(work, noise, work.estimate) if problem.wants_random else None,
        variance=variance,
    )
