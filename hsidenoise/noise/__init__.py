"""Simulated noise, and the estimate of noise that all models share."""

from hsidenoise.noise.estimate import fixed_pattern, mean_sigma, measure_noise
from hsidenoise.noise.findings import Findings, findings_of
from hsidenoise.noise.fit import Fit, fit_spectrally, iterate, rebuild, start_fit
from hsidenoise.noise.gaps import fill_gaps, mirror_sources
from hsidenoise.noise.likelihood import Likelihood
from hsidenoise.noise.model import NoiseModel, Pattern
from hsidenoise.noise.observe import in_doubt, random_part
from hsidenoise.noise.sensor import FixedPattern, Sensor, joined
from hsidenoise.noise.simulation import CASES, Noise, Recipe, case_recipe, make_recipe
from hsidenoise.noise.spikes import MIN_SPIKE_HEIGHT, find_spikes
from hsidenoise.noise.stripes.lines import MAX_RUN, column_medians
from hsidenoise.noise.workspace import Workspace

__all__ = [
    "CASES",
    "MAX_RUN",
    "MIN_SPIKE_HEIGHT",
    "Findings",
    "Fit",
    "FixedPattern",
    "Likelihood",
    "Noise",
    "NoiseModel",
    "Pattern",
    "Recipe",
    "Sensor",
    "Workspace",
    "case_recipe",
    "column_medians",
    "fill_gaps",
    "find_spikes",
    "findings_of",
    "fit_spectrally",
    "fixed_pattern",
    "in_doubt",
    "iterate",
    "joined",
    "make_recipe",
    "mean_sigma",
    "measure_noise",
    "mirror_sources",
    "random_part",
    "rebuild",
    "start_fit",
]
