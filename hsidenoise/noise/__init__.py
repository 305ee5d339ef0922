"""Simulated noise, and the estimate of noise that all models share."""

from hsidenoise.noise.estimate import mean_sigma, measure_noise
from hsidenoise.noise.findings import Findings, findings_of
from hsidenoise.noise.fit import CORRELATION_ITERATION, SPECTRAL_ITERATIONS, Fit, iterate, rebuild, start_fit
from hsidenoise.noise.gaps import fill_gaps, mirror_sources
from hsidenoise.noise.stripes.lines import MAX_RUN, column_medians
from hsidenoise.noise.mixture import Likelihood
from hsidenoise.noise.spikes import MIN_HEIGHT as MIN_SPIKE_HEIGHT, find_spikes
from hsidenoise.noise.model import NoiseModel
from hsidenoise.noise.simulate import CASES, Noise, Recipe, case_recipe, make_recipe
from hsidenoise.noise.workspace import Workspace

__all__ = [
    "column_medians",
    "Likelihood",
    "MIN_SPIKE_HEIGHT",
    "find_spikes",
    "CASES",
    "CORRELATION_ITERATION",
    "MAX_RUN",
    "SPECTRAL_ITERATIONS",
    "Findings",
    "Fit",
    "Noise",
    "NoiseModel",
    "Recipe",
    "Workspace",
    "case_recipe",
    "fill_gaps",
    "findings_of",
    "iterate",
    "make_recipe",
    "mean_sigma",
    "measure_noise",
    "mirror_sources",
    "rebuild",
    "start_fit",
]
