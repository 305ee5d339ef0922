"""The denoising models: each a function from a `Problem` to a `Solution`."""

from hsidenoise.models.base import Problem, Step
from hsidenoise.models.registry import MODELS, RECOMMENDED, Model, check_installed, find_model, flag, resolve

__all__ = [
    "MODELS",
    "RECOMMENDED",
    "Model",
    "Problem",
    "Step",
    "check_installed",
    "find_model",
    "flag",
    "resolve",
]
