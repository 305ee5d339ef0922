"""The stages of the model that needs no parameters, in order. docs/auto.md explains them."""

from dataclasses import replace

import numpy as np

from hsidenoise.models.auto.band_means import with_band_means_kept
from hsidenoise.models.auto.determined import with_determined_bands
from hsidenoise.models.auto.eigen_images import filter_eigen_images
from hsidenoise.models.auto.features import find_features
from hsidenoise.models.auto.joint import unchanged
from hsidenoise.models.auto.joint_runs import with_joint_bands
from hsidenoise.models.auto.learn import fit_problem, fit_scene, shared_gains
from hsidenoise.models.auto.uncertainty import error_variance, median_error, with_error_of_lines
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.models.checked import checked
from hsidenoise.noise import (
    LineGains,
    SceneFit,
    TileFit,
    add_features,
    findings_of,
    mean_spectrum,
    put_back_lines,
    random_part,
    standardised_residual,
    total_logs,
)

MISSED_SPIKES = 0.25  # the share of the restored features' power that is error, in a cube with cosmic spikes


def denoise(problem: Problem) -> Solution:
    gains = shared_gains(problem)
    scene, tile = _fit(problem, gains)
    if tile is None or scene.own_detail.all():
        solution = unchanged(problem)
    else:
        filter_eigen_images(tile, scene.pixels)
        solution = _with_features(tile, scene, problem.wants_variance)
        solution = with_determined_bands(solution, problem, scene.detector.determined)
    del tile  # to free its memory
    solution = with_joint_bands(solution, problem, scene.own_detail, gains)
    solution = with_error_of_lines(_with_gains_recorded(solution, problem, gains))
    solution = with_band_means_kept(checked(solution, problem), problem)
    problem.on_step(Step(solution.steps, 1, estimate=solution.cube))
    return solution


def _fit(problem: Problem, gains: list[LineGains]) -> tuple[SceneFit, TileFit | None]:
    """The records of the scene and of this tile. The tile needs none if the subspace serves no band."""
    scene: SceneFit | None = problem.learnt
    if scene is None:  # a scene of one tile is its own sample, so one fit gives both records
        return fit_scene(problem, gains)
    if scene.own_detail.all():
        return scene, None
    return scene, fit_problem(problem, gains, scene.detector.determined, scene)


def _with_features(tile: TileFit, scene: SceneFit, wants_variance: bool) -> Solution:
    """The tile's estimate, with what is significant in its residual and with the lines that are to stay."""
    if scene.detector.elements:  # what is left of their stripes counts as it does for the tile's own
        tile.patterns = (*scene.detector.elements.patterns, *tile.patterns)
    variance = error_variance(tile) if wants_variance else None
    findings, error = findings_of(tile), median_error(tile)

    residual = standardised_residual(tile)
    lost_share = 1 if tile.mixture.photon.any() else float(tile.lost_share.mean())
    features = find_features(residual, tile.flags.valid, tile.whitening.standardised(), lost_share, tile.pool)
    if residual.spikes.any():
        error += MISSED_SPIKES * np.square(features).mean((0, 1)) * residual.scale**2
    add_features(tile, features, residual.scale, variance)
    findings = residual.amend(findings, tile.mixture)
    del residual, features  # to free their memory
    random = random_part(tile, tile.estimate)
    put_back_lines(tile)
    return Solution(
        tile.estimate, tile.iterations, findings=findings, random=random, variance=variance, error=error
    )


def _with_gains_recorded(solution: Solution, problem: Problem, gains: list[LineGains]) -> Solution:
    """The `gains` stay divided out. The reports name them, and the pipeline's check allows for them."""
    if not gains or not solution.findings:
        return solution
    light = mean_spectrum(solution.cube, problem.present) - problem.zero
    patterns = (*(each.pattern(light, problem.present) for each in gains), *solution.findings.patterns)
    return replace(
        solution, findings=replace(solution.findings, patterns=patterns), log_gains=total_logs(gains)
    )
