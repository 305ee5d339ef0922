"""The noise in a cube: what it is, how each part of it is estimated, and the fit that all models share.

    records       the detector, the scene and the tile
    fit/          the steps that fill those records, and their order
    variance/     how large the random noise is
    covariance/   how it is correlated among bands and among pixels
    outliers/     clipped values, impulses and spikes
    lines/        stripes, gains and dead lines
    signal/       the spectral subspace, and first predictions
    sensor/       a camera that is learnt once, and saved
    bound/        an upper bound on the noise that owes nothing to the fit, and the check of a result

Only `fit/` holds state. The other packages have estimators, which take arrays and return values.
"""

from hsidenoise.noise.arrays import MAD, clip_in_place, mean_spectrum, row_blocks, some_pixels
from hsidenoise.noise.bound.check import (
    Shares,
    broad_signal_share,
    has_picture,
    restore_lost_signal,
    signal_in_removed,
)
from hsidenoise.noise.bound.predictor import Bound
from hsidenoise.noise.bound.structure import bound_of_independent_noise, noise_bound
from hsidenoise.noise.covariance.determined import Determined
from hsidenoise.noise.covariance.pixels import repeated_rows
from hsidenoise.noise.covariance.unpredicted import regression_noise
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.findings import Findings, lines_at_a_glance
from hsidenoise.noise.fit.gaps import add_gap_variance
from hsidenoise.noise.fit.iteration import filter_in_subspace, iterate, rebuild
from hsidenoise.noise.fit.lines import element_errors, put_back_lines
from hsidenoise.noise.fit.measure import NoiseSummary, findings_of, scene_of, summarise_noise
from hsidenoise.noise.fit.residual import (
    Residual,
    add_features,
    random_part,
    standardised_residual,
    value_weights,
)
from hsidenoise.noise.fit.stages import fit_tile
from hsidenoise.noise.gaps import fill_gaps, mirror_sources
from hsidenoise.noise.lines.elements import ElementErrors, dead_values, on_lines
from hsidenoise.noise.lines.gain_steps import group_brightness
from hsidenoise.noise.lines.pattern import (
    ANGLES,
    MAX_RUN,
    SAME_ANGLE,
    Pattern,
    Stripes,
    allows,
)
from hsidenoise.noise.lines.profiles import line_patterns
from hsidenoise.noise.lines.shared_gains import LineGains, find_gains, gains_at, total_logs, without_gains
from hsidenoise.noise.neighbourhoods import PATCH, complete_pixels, neighbourhoods, precision_of
from hsidenoise.noise.outliers.flags import flag_values
from hsidenoise.noise.outliers.impulses import without_impulses
from hsidenoise.noise.outliers.mixture import MIN_SHARE
from hsidenoise.noise.outliers.spatial import without_spatial_impulses
from hsidenoise.noise.records import MANY_LOST, Detector, ImageFilter, SceneFit, TileFit
from hsidenoise.noise.sensor.fit import pattern_misfit, unknown_lines, unpredicted_ratio
from hsidenoise.noise.sensor.record import SensorRecord
from hsidenoise.noise.sensor.regression import ColumnSums, column_sums, common_log_gains, fit_elements
from hsidenoise.noise.signal.factors import factor_noise, subspace_of
from hsidenoise.noise.signal.projection import posterior_covariances, robust_projection
from hsidenoise.noise.signal.subspace import Subspace, find_subspace
from hsidenoise.noise.variance.level import MIN_SIGMA, NoiseLevel, fit_level
from hsidenoise.noise.variance.weak_texture import PIXELS_A_BAND, has_enough_patches, level_in_flat_patches

__all__ = [
    "ANGLES",
    "MAD",
    "MANY_LOST",
    "MAX_RUN",
    "MIN_SHARE",
    "MIN_SIGMA",
    "PATCH",
    "PIXELS_A_BAND",
    "SAME_ANGLE",
    "Bound",
    "ColumnSums",
    "Detector",
    "Determined",
    "ElementErrors",
    "Findings",
    "ImageFilter",
    "LineGains",
    "NoiseLevel",
    "NoiseSummary",
    "Pattern",
    "Residual",
    "SceneFit",
    "SensorRecord",
    "Shares",
    "Stripes",
    "Subspace",
    "TileFit",
    "Whitening",
    "add_features",
    "add_gap_variance",
    "allows",
    "bound_of_independent_noise",
    "broad_signal_share",
    "clip_in_place",
    "column_sums",
    "common_log_gains",
    "complete_pixels",
    "dead_values",
    "element_errors",
    "factor_noise",
    "fill_gaps",
    "filter_in_subspace",
    "find_gains",
    "find_subspace",
    "findings_of",
    "fit_elements",
    "fit_level",
    "fit_tile",
    "flag_values",
    "gains_at",
    "group_brightness",
    "has_enough_patches",
    "has_picture",
    "iterate",
    "level_in_flat_patches",
    "line_patterns",
    "lines_at_a_glance",
    "mean_spectrum",
    "mirror_sources",
    "neighbourhoods",
    "noise_bound",
    "on_lines",
    "pattern_misfit",
    "posterior_covariances",
    "precision_of",
    "put_back_lines",
    "random_part",
    "rebuild",
    "regression_noise",
    "repeated_rows",
    "restore_lost_signal",
    "robust_projection",
    "row_blocks",
    "scene_of",
    "signal_in_removed",
    "some_pixels",
    "standardised_residual",
    "subspace_of",
    "summarise_noise",
    "total_logs",
    "unknown_lines",
    "unpredicted_ratio",
    "value_weights",
    "without_gains",
    "without_impulses",
    "without_spatial_impulses",
]
