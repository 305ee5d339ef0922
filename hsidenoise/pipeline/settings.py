"""What the user asks of a denoising run, checked before any file is opened."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsidenoise.errors import UsageError, warn
from hsidenoise.models import (
    ADAPTED,
    FOR_SENSORS,
    FOR_TABLES,
    MODELS,
    Model,
    check_installed,
    checked_parameters,
    find_model,
)
from hsidenoise.noise import Stripes
from hsidenoise.options import DEFAULTS
from hsidenoise.pipeline.bands import BandChoice
from hsidenoise.pipeline.tiling.grid import MIN_EDGE
from hsidenoise.pipeline.tiling.memory import parse_size
from hsidenoise.version import __version__
from hsidenoise.wording import option, parameter_text

DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64")
# What GDAL, ENVI, MATLAB and NumPy's type codes call them.
_OTHER_NAMES = {"byte": "uint8", "short": "int16", "ushort": "uint16"}
_OTHER_NAMES |= {"single": "float32", "float": "float32", "double": "float64"}
_OTHER_NAMES |= {np.dtype(name).str[1:]: name for name in DTYPES if np.dtype(name).itemsize < 8}
_OTHER_NAMES |= {"f8": "float64", "f32": "float32", "f64": "float64"}
ESTIMATED = "estimated_"
_DIRECTIONS = {"column": 90.0, "row": 0.0}


def _named_type(given: Any) -> np.dtype[Any]:
    text = given if isinstance(given, str) else np.dtype(given).name
    name = re.sub(r"^(np|numpy)\.|^gdt_|^<|[\s_-]", "", text.strip().lower())
    if (name := _OTHER_NAMES.get(name, name)) not in DTYPES:
        raise UsageError(f"{option('dtype', text)} is not known. Choose from {', '.join(DTYPES)}.")
    return np.dtype(name)


def _named_stripes(given: Any) -> Stripes:
    text = str(given).strip().lower()
    if text in ("auto", "none"):
        return text
    with suppress(ValueError):
        angle = _DIRECTIONS.get(text.removesuffix("s"))
        angle = float(re.sub(r"\s*(°|deg|degrees)$", "", text)) if angle is None else angle
        if abs(angle) <= 360:
            return angle % 180
    raise UsageError(
        f"{option('stripes')} takes auto, none, columns, rows, or degrees clockwise from the rows, "
        f"not {given}."
    )


@dataclass(kw_only=True)
class Settings:
    model: str = DEFAULTS["model"]
    parameters: Mapping[str, Any] = field(default_factory=dict)  # those that the user gave
    sigma: float | None = None
    as_published: bool = False
    bands: BandChoice = field(default_factory=BandChoice)
    dtype: Any = None
    tile: int | None = None
    threads: int | None = None
    max_memory: Any = None
    strength: float = DEFAULTS["strength"]
    stripes: Stripes = DEFAULTS["stripes"]
    uncertainty: bool = False
    fill_gaps: bool = False
    measure: bool = False  # whether to find each band's noise, with models that do not anyway
    held_bytes: int = 0  # of `max_memory`, that the caller needs beside the run
    sensor_digest: str | None = None  # of the saved sensor that was given
    ignores_sensor: bool = False  # since it does not fit the cube
    is_table: bool = False  # whether the cube is one column of spectra, in no meaningful order

    def __post_init__(self) -> None:
        self.model = self.model.lower()
        self.parameters = checked_parameters(self.model, self.parameters)
        if self.sigma is not None and not (math.isfinite(self.sigma) and 0 < self.sigma <= 1):
            raise UsageError(
                f"{option('sigma')} is a share of each band's range, above 0 and at most 1, not {self.sigma}."
            )
        if self.dtype is not None:
            self.dtype = _named_type(self.dtype)
        if self.tile is not None and self.tile < MIN_EDGE // 2:
            raise UsageError(
                f"{option('tile')} takes an edge of at least {MIN_EDGE // 2} pixels, not {self.tile}."
            )
        if self.threads is not None and not 1 <= self.threads <= 1024:
            raise UsageError(f"{option('threads')} takes a number from 1 to 1024, not {self.threads}.")
        if self.max_memory is not None:
            self.max_memory = parse_size(self.max_memory)
        if not 0 <= self.strength <= 1:
            raise UsageError(
                f"{option('strength')} is the share of the random noise to remove, from 0 to 1, "
                f"not {self.strength}."
            )
        if self.uncertainty and not find_model(self.model).gives_uncertainty:
            raise UsageError(
                f"the model {self.model} gives no uncertainty. "
                f"Use {option('model', 'auto')}, or leave out {option('uncertainty')}."
            )
        if self.fill_gaps and not find_model(self.model).gives_uncertainty:
            raise UsageError(
                f"the model {self.model} cannot fill gaps. "
                f"Use {option('model', 'auto')}, or leave out {option('fill_gaps', True)}."
            )
        self.stripes = _named_stripes(self.stripes)
        if self.stripes != "auto" and not find_model(self.model).removes_artefacts:
            raise UsageError(
                f"the model {self.model} does not support {option('stripes')}. Use {option('model', 'auto')}."
            )
        if self.as_published and not find_model(self.model).rule:
            raise UsageError(
                f"{option('as_published', True)} is for the tensor models, and {self.model} is not one. "
                f"Leave it out, or use {option('model', 'nonmfwtnn')}."
            )
        if self.is_table and (self.model not in ("auto", "mnf") or self.parameters):
            raise UsageError(
                "a table of spectra has no neighbouring pixels, "
                f"which {self.model} needs with these options. "
                f"Leave out {option('model')} and its parameters."
            )
        if self.has_fixed_filter and self.parameters:
            raise UsageError(
                f"with {option('sensor')}, mnf is the sensor's fixed filter. Leave out {option('rank')}."
            )
        check_installed(self.model)
        if self.sigma is not None and not find_model(self.model).needs_sigma:
            warn(f"the model {self.model} does not use {option('sigma')}.")
            self.sigma = None

    @property
    def method(self) -> Model:
        """What is run for the model's name."""
        return FOR_SENSORS if self.has_fixed_filter else FOR_TABLES if self.is_table else MODELS[self.model]

    @property
    def has_fixed_filter(self) -> bool:
        return self.model == "mnf" and bool(self.sensor_digest)

    @property
    def lines_to_remove(self) -> Stripes:
        """Once a sensor has corrected its elements, any lines that are left are taken for the scene's."""
        is_corrected = self.sensor_digest and not self.ignores_sensor
        return "none" if is_corrected and self.stripes == "auto" else self.stripes

    @property
    def with_defaults(self) -> dict[str, Any]:
        return {**MODELS[self.model].defaults, **self.parameters}

    @property
    def follows_noise(self) -> bool:
        """Whether the model's rule sets those of its parameters that the user has not given."""
        return bool(MODELS[self.model].rule) and not self.as_published

    def words(self) -> list[str]:
        """All that the user chose about the result, as key=value."""
        values, defaults = self.with_defaults, MODELS[self.model].defaults
        chosen = {key: parameter_text(value) for key, value in values.items() if value is not None}
        if self.as_published:
            chosen["as_published"] = "true"
        # A default that the user gives no longer follows the noise, and its value alone would not show that.
        elif self.follows_noise and (
            fixed := [key for key in ADAPTED if self.parameters.get(key) == defaults[key]]
        ):
            chosen["fixed"] = ",".join(fixed)
        if self.sigma is not None:
            chosen["sigma"] = parameter_text(self.sigma)
        if self.strength != 1:
            chosen["strength"] = parameter_text(self.strength)
        if self.stripes != "auto":
            chosen["stripes"] = (
                self.stripes if isinstance(self.stripes, str) else parameter_text(self.stripes)
            )
        if (bands := self.bands.word()) is not None:
            chosen["bands"] = bands
        optional = {"include_bad_bands": self.bands.include_bad, "dtype": self.dtype, "tile": self.tile}
        optional |= {"fill_gaps": bool(self.fill_gaps), "sensor": self.sensor_digest}
        chosen |= {
            key: str(value).lower()
            for key, value in optional.items()
            if value is not None and value is not False
        }
        return [f"model={self.model}", *(f"{key}={value}" for key, value in chosen.items())]


def with_estimates(words: list[str], used: Mapping[str, Any]) -> list[str]:
    """A run's `words`, with the value that it `used` in the place of each default that a rule changed."""

    def stated(word: str) -> str:
        key, _, text = word.partition("=")
        value = parameter_text(used[key]) if key in used else text
        return word if value == text else f"{ESTIMATED}{key}={value}"

    return [stated(word) for word in words]


def without_estimates(words: list[str]) -> list[str]:
    """The words of a file's history as they were before `with_estimates`, and without the measured σ."""
    model = MODELS.get(words[0].removeprefix("model=")) if words else None
    asked = []
    for word in words:
        key = word.removeprefix(ESTIMATED).partition("=")[0]
        if not word.startswith(ESTIMATED):
            asked.append(word)
        elif model and key in model.defaults:
            asked.append(f"{key}={parameter_text(model.defaults[key])}")
    return asked


def history_line(command: str, words: list[str]) -> str:
    return " ".join(["hsidenoise", __version__, command, *words])
