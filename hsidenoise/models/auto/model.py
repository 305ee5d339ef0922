"""The stages of the model that needs no parameters, in order. docs/auto.md explains them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hsidenoise.cube import BandMask, CubeArray
from hsidenoise.models.auto.correct import shared_gains
from hsidenoise.models.auto.features import find_features, without_faint_features
from hsidenoise.models.auto.joint_runs import denoise_jointly, with_joint_bands
from hsidenoise.models.auto.levels import with_levels_kept
from hsidenoise.models.auto.own_detail import bands_with_own_detail
from hsidenoise.models.auto.patches import Pass
from hsidenoise.models.auto.rebuild import rebuilt, reduced
from hsidenoise.models.auto.spatial import FINE, IN_TILES, ROUGH, filter_in_space
from hsidenoise.models.auto.spectra import refine_spectra
from hsidenoise.models.auto.uncertainty import error_variance, usual_error, with_unsure_lines
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.models.checked import checked
from hsidenoise.noise import (
    MANY_LOST,
    Fit,
    LineGains,
    Sensor,
    Workspace,
    filtered,
    find_determined,
    findings_of,
    give_back,
    iterate,
    measure_correlations,
    put_back_lines,
    random_part,
    rebuild,
    remove_stripes,
    settle,
    standardised_residual,
    start,
    start_from_scene,
    total_logs,
    without_gains,
)

FEATURES_ARE_SPIKES = 0.25  # of their power
FEW_BANDS = 32  # so few cannot predict each other well enough, and need their neighbours in space
ITERATION_SHARE, FINE_SHARE = 0.1, 0.35  # of the time, for progress


class _Progress:
    """Tells a problem's watcher of each iteration, with the estimate's relative change."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.last = problem, np.zeros_like(problem.cube[::8, ::8])

    def __call__(self, iterations: int, estimate: CubeArray, done: float | None = None) -> None:
        new, size = estimate[::8, ::8].copy(), float(np.square(self.last).sum())
        change = math.sqrt(float(np.square(new - self.last).sum()) / size) if size else 1.0
        self.last, done = new, done or min(ITERATION_SHARE * iterations, 1 - FINE_SHARE)
        self.problem.on_step(Step(iterations, done, change, estimate))


def filter_eigen_images(work: Workspace, fit: Fit, passes: tuple[Pass, ...]) -> Fit:
    """Filter the eigen-images in space. A rough round first sharpens the predictions of lost values."""
    if work.lost_share(fit.noise).mean() > MANY_LOST:
        fit = iterate(work, fit, partial(filter_in_space, ROUGH))
    fit = filtered(work, fit, partial(filter_in_space, passes))
    spectra = fit.subspace.spectra
    if fit.subspace.rank:
        spectra = refine_spectra(work, fit, fit.images)
        if work.lost_share(fit.noise).mean() < MANY_LOST:  # or else the residual may not give them back
            fit = replace(fit, images=without_faint_features(fit.images))
    rebuild(work, fit, spectra)
    return fit


def restore_features(work: Workspace, fit: Fit, problem: Problem, gains: list[LineGains]) -> Solution:
    """Give back what is significant in the residual, and sum up."""
    sensor: Sensor | None = problem.learnt
    learnt = sensor.fixed.found if sensor and sensor.fixed else ()
    noise = replace(fit.noise, patterns=(*learnt, *fit.noise.patterns))
    final = replace(fit, noise=noise)
    variance = error_variance(work, final) if problem.wants_variance else None
    findings, error = findings_of(work, noise), usual_error(work, final)
    residual = standardised_residual(work, final)
    lost_share = 1 if noise.mixture.photon.any() else float(work.lost_share(noise).mean())
    features = find_features(residual, work.flags.valid, noise, lost_share, work.pool)
    if residual.spikes.any():  # then a feature of one pixel may be one too
        error += FEATURES_ARE_SPIKES * np.square(features).mean((0, 1)) * residual.scale**2
    signal, findings = give_back(work, noise, residual, features, variance), residual.amend(findings, noise)
    del residual, features
    random = random_part(work, noise, signal)
    put_back_lines(work, fit.noise)
    light = fit.subspace.mean - problem.zero
    patterns = (*(each.pattern(light, work.present) for each in gains), *findings.patterns)
    findings = replace(findings, patterns=patterns)
    return Solution(signal, fit.iterations, findings=findings, random=random, variance=variance, error=error)


def _run_stages(problem: Problem, kept: BandMask, gains: list[LineGains]) -> tuple[Solution | None, BandMask]:
    """The solution in the subspace, unless it serves no band, and the bands that it does not serve.

    `problem` has only the bands that are `kept`, and its bound has all of them.
    """
    sensor: Sensor | None = problem.learnt
    progress = _Progress(problem)
    corrected = without_gains(problem.cube, problem.zero, total_logs(gains))
    work = Workspace(
        problem.cube,
        problem.missing,
        problem.pool,
        corrected=sensor.fixed.corrected(corrected) if sensor and sensor.fixed else corrected,
        stripes=problem.stripes,
        known=sensor.noise if sensor else None,
        image_filter=partial(filter_in_space, ROUGH) if problem.cube.shape[2] <= FEW_BANDS else None,
        watch=progress,
    )
    del corrected
    if sensor:  # a tile: the scene's sample has been through the first two stages
        fit = start_from_scene(work, sensor)
    else:
        fit = start(work)
        fit = measure_correlations(work, fit)
    fit = remove_stripes(work, fit, is_known=sensor is not None)
    fit = settle(work, fit)
    own = sensor.own_detail if sensor else bands_with_own_detail(work, fit, problem.bound, kept)
    if own.all():
        return None, own
    fit = filter_eigen_images(work, fit, IN_TILES if sensor else FINE)
    solution = restore_features(work, fit, problem, gains)
    progress(fit.iterations, solution.cube, 1)
    return solution, own


def _in_subspace(problem: Problem, gains: list[LineGains]) -> tuple[Solution | None, BandMask]:
    """As `_run_stages`, which see only the bands that have noise of their own."""
    sensor: Sensor | None = problem.learnt
    if sensor and sensor.own_detail.all():
        return None, sensor.own_detail
    determined = sensor.determined if sensor else find_determined(problem.cube, problem.missing)
    if not determined:
        return _run_stages(problem, np.ones(problem.cube.shape[2], bool), gains)
    solution, own = _run_stages(reduced(problem, determined), determined.kept, gains)
    return solution and rebuilt(solution, problem, determined), own


def denoise(problem: Problem) -> Solution:
    gains = shared_gains(problem)
    solution, own = _in_subspace(problem, gains)
    if solution is None:
        solution = denoise_jointly(problem, gains)
    elif own.any():
        solution = with_joint_bands(solution, problem, own, gains)
    solution = replace(solution, log_gains=total_logs(gains))
    return with_levels_kept(checked(with_unsure_lines(solution), problem), problem)
