"""The denoising models: each a function from a `Problem` to a `Solution`."""

from hsidenoise.models.base import Learnt, Problem, Sample, Solution, Step
from hsidenoise.models.registry import MODELS, RECOMMENDED, Model, check_installed, find_model, flag, resolve

__all__ = [
    "MODELS",
    "RECOMMENDED",
    "Learnt",
    "Model",
    "Problem",
    "Sample",
    "Solution",
    "Step",
    "check_installed",
    "find_model",
    "flag",
    "resolve",
]
