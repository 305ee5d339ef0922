"""Remove mixed noise from hyperspectral cubes. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from hsidenoise.version import __version__

if TYPE_CHECKING:
    from hsidenoise.api import (
        Denoised,
        Sensor,
        Summary,
        compare,
        denoise,
        denoise_file,
        denoise_folder,
        evaluate,
        learn,
        profile,
        read,
        simulate_noise,
        write,
    )
    from hsidenoise.cube import Cube, Metadata
    from hsidenoise.errors import HsiError, HsiWarning

__all__ = [
    "Cube",
    "Denoised",
    "HsiError",
    "HsiWarning",
    "Metadata",
    "Sensor",
    "Summary",
    "__version__",
    "compare",
    "denoise",
    "denoise_file",
    "denoise_folder",
    "evaluate",
    "learn",
    "profile",
    "read",
    "simulate_noise",
    "write",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts fast.
    if name not in __all__:
        raise AttributeError(f"module 'hsidenoise' has no attribute '{name}'")
    return getattr(
        importlib.import_module("hsidenoise.errors" if name.startswith("Hsi") else "hsidenoise.api"), name
    )


def __dir__() -> list[str]:
    return __all__
