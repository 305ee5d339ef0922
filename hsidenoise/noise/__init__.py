"""The noise in a cube: its model, its estimators, and the fit that all models share."""

from hsidenoise.noise.bound.check import (
    Shares,
    broad_signal_share,
    give_back_signal,
    has_picture,
    signal_in_removed,
)
from hsidenoise.noise.bound.predictor import Bound
from hsidenoise.noise.bound.structure import noise_bound
from hsidenoise.noise.correlations.bands import shared_noise
from hsidenoise.noise.correlations.detail import mixed_differences
from hsidenoise.noise.correlations.determined import Determined, find_determined
from hsidenoise.noise.correlations.grids import repeated_rows
from hsidenoise.noise.fit.bridge import widen_across_gaps
from hsidenoise.noise.fit.findings import Findings, findings_of
from hsidenoise.noise.fit.glance import lines_at_a_glance
from hsidenoise.noise.fit.measure import (
    NoiseLevels,
    fit_spectrally,
    fixed_pattern,
    measure_noise,
    noise_levels,
)
from hsidenoise.noise.fit.observe import random_part, value_weights
from hsidenoise.noise.fit.patterns import put_back_lines
from hsidenoise.noise.fit.residual import Residual, give_back, standardised_residual
from hsidenoise.noise.fit.sensor import FixedPattern, Sensor, joined
from hsidenoise.noise.fit.stages import (
    iterate,
    measure_correlations,
    remove_stripes,
    settle,
    start,
    start_from_scene,
)
from hsidenoise.noise.fit.update import filtered, rebuild
from hsidenoise.noise.fit.workspace import MANY_LOST, Fit, Workspace
from hsidenoise.noise.gains.find import LineGains, find_gains, gains_at, total_logs, without_gains
from hsidenoise.noise.gains.steps import group_brightness
from hsidenoise.noise.gaps import fill_gaps, mirror_sources
from hsidenoise.noise.lines import MAD, MAX_RUN, clip_in_place
from hsidenoise.noise.model.mixture import MIN_SIGMA
from hsidenoise.noise.model.noise import NoiseModel, Pattern
from hsidenoise.noise.model.whitening import Whitening
from hsidenoise.noise.neighbourhoods import PATCH, complete_pixels, neighbourhoods, precision_of
from hsidenoise.noise.outliers.flags import dead_values, flag_values
from hsidenoise.noise.outliers.impulses import without_impulses
from hsidenoise.noise.outliers.spatial import without_spatial_impulses
from hsidenoise.noise.stripes.choice import SAME_ANGLE, Stripes, allows
from hsidenoise.noise.stripes.leftover import line_patterns
from hsidenoise.noise.weak_texture import PIXELS_A_BAND, NoiseLevel, noise_level, shows_noise_level

__all__ = [
    "MAD",
    "MANY_LOST",
    "MAX_RUN",
    "MIN_SIGMA",
    "PATCH",
    "PIXELS_A_BAND",
    "SAME_ANGLE",
    "Bound",
    "Determined",
    "Findings",
    "Fit",
    "FixedPattern",
    "LineGains",
    "NoiseLevel",
    "NoiseLevels",
    "NoiseModel",
    "Pattern",
    "Residual",
    "Sensor",
    "Shares",
    "Stripes",
    "Whitening",
    "Workspace",
    "allows",
    "broad_signal_share",
    "clip_in_place",
    "complete_pixels",
    "dead_values",
    "fill_gaps",
    "filtered",
    "find_determined",
    "find_gains",
    "findings_of",
    "fit_spectrally",
    "fixed_pattern",
    "flag_values",
    "gains_at",
    "give_back",
    "give_back_signal",
    "group_brightness",
    "has_picture",
    "iterate",
    "joined",
    "line_patterns",
    "lines_at_a_glance",
    "measure_correlations",
    "measure_noise",
    "mirror_sources",
    "mixed_differences",
    "neighbourhoods",
    "noise_bound",
    "noise_level",
    "noise_levels",
    "precision_of",
    "put_back_lines",
    "random_part",
    "rebuild",
    "remove_stripes",
    "repeated_rows",
    "settle",
    "shared_noise",
    "shows_noise_level",
    "signal_in_removed",
    "standardised_residual",
    "start",
    "start_from_scene",
    "total_logs",
    "value_weights",
    "widen_across_gaps",
    "without_gains",
    "without_impulses",
    "without_spatial_impulses",
]
