"""The denoising models: each a function from a `Problem` to a `Solution`."""

from hsidenoise.models.base import Learnt, Problem, Sample, Solution, Step
from hsidenoise.models.registry import (
    ADAPTED,
    DEFAULT_MODEL,
    FOR_SENSORS,
    FOR_TABLES,
    MODELS,
    RECOMMENDED,
    Model,
    check_installed,
    checked_parameters,
    find_model,
)

__all__ = [
    "ADAPTED",
    "DEFAULT_MODEL",
    "FOR_SENSORS",
    "FOR_TABLES",
    "MODELS",
    "RECOMMENDED",
    "Learnt",
    "Model",
    "Problem",
    "Sample",
    "Solution",
    "Step",
    "check_installed",
    "checked_parameters",
    "find_model",
]
