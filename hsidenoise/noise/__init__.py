"""Simulated noise, and the estimate of noise that all models share."""

from hsidenoise.noise.estimate import mean_sigma, spectral_fit
from hsidenoise.noise.findings import Findings
from hsidenoise.noise.gaps import fill_gaps
from hsidenoise.noise.lines import WIDEST_RUN
from hsidenoise.noise.simulate import CASES, Noise, Recipe, case_recipe, make_recipe

__all__ = [
    "CASES",
    "WIDEST_RUN",
    "Findings",
    "Noise",
    "Recipe",
    "case_recipe",
    "fill_gaps",
    "make_recipe",
    "mean_sigma",
    "spectral_fit",
]
