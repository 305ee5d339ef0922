"""Seeded synthetic noise: the paper's cases, and the artefacts of real sensors."""

from hsidenoise.simulation.generator import Noise
from hsidenoise.simulation.recipes import CASES, OWN_CASE, Recipe, make_cases, make_recipe

__all__ = ["CASES", "OWN_CASE", "Noise", "Recipe", "make_cases", "make_recipe"]
