"""Each option, declared once. Its flag, its keyword's default and its text in help() all come from here.

The command line reads these as it starts, so this package loads without NumPy.
"""

from hsidenoise.options.declaration import PANELS, Option, Table
from hsidenoise.options.denoising import (
    DEFAULTS,
    DENOISE,
    LEARN,
    MODEL_PARAMETERS,
    SHARED_BY_FUNCTIONS,
    Options,
)
from hsidenoise.options.experiments import COMPARE, EVALUATE, INFO, PROFILE, SIMULATE
from hsidenoise.options.shared import SHARED

__all__ = [
    "COMPARE",
    "DEFAULTS",
    "DENOISE",
    "EVALUATE",
    "INFO",
    "LEARN",
    "MODEL_PARAMETERS",
    "PANELS",
    "PROFILE",
    "SHARED",
    "SHARED_BY_FUNCTIONS",
    "SIMULATE",
    "Option",
    "Options",
    "Table",
]
