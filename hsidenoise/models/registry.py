"""The models and their parameters. Nothing heavy is imported until a model runs."""

import importlib
import importlib.util
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hsidenoise.errors import HsiError, UsageError
from hsidenoise.wording import option


@dataclass(frozen=True)
class Model:
    title: str  # as papers write it
    summary: str
    function: str  # module:name, inside this package
    defaults: Mapping[str, Any] = field(default_factory=dict)
    copies: float = 16  # peak memory, in float32 cubes
    pixel_bytes: int = 0  # and on top of that, for each pixel
    needs_sigma: bool = True
    min_bands: int = 8
    min_pixels: int = 50
    keeps_far_values: bool = False  # whether it copes with lone values far outside a band's range
    learn: str | None = None  # module:name of what it learns from a whole scene, for all its tiles
    rule: str | None = None  # module:name of the rule by which its `ADAPTED` parameters follow the noise
    per_pixel: bool = False  # whether, once it has learnt, it needs no neighbours and takes all bands
    gives_uncertainty: bool = False
    removes_artefacts: bool = False  # whether it acts on each one that is found, and can be told the stripes
    reports_steps: bool = True  # whether their number tells a user anything
    extra: str | None = None  # the optional package it needs, which is also the extra's name

    @property
    def is_installed(self) -> bool:
        return not self.extra or bool(importlib.util.find_spec(self.extra))

    def load(self, function: str | None = None) -> Callable[..., Any]:
        module, name = (function or self.function).split(":")
        return getattr(importlib.import_module(f"hsidenoise.models.{module}"), name)


_STOP = {"tol": 1e-3, "max_iter": 80}
_LOG = {"alpha": (1.0, 1.0, 0.2), "lambda_s": 0.011, "tau_n": 1e-4, "beta": 1e-4, "eps": 80.0} | _STOP
_CONVEX = {"lambda_s": 1.0, "tau_n": 4e-3, "beta": 1e-2} | _STOP
_ALONG_BANDS = _CONVEX | {"lambda_s": 0.7, "tau_n": 6e-3}
_LOW_PASS = (0.3, 1.1, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4, 1.4)
_WEIGHTS = {"c1": 0.6, "c2": 0.6}
_SPATIAL = {"alpha": (1.0, 1.0, 0.001)}
_THREE, _ONE = "tensor.norms:three_modes", "tensor.norms:band_mode"
ADAPTED = ("lambda_s", "tau_n", "tol")


def _tensor(title: str, summary: str, function: str, defaults: Mapping[str, Any], **traits: Any) -> Model:
    traits.setdefault("rule", "tensor.rule:for_slices")
    return Model(title, summary, function, defaults, **traits)


MODELS = {
    "auto": Model(
        "auto",
        "estimates the noise itself, and is the most accurate",
        "auto.model:denoise",
        copies=7,
        pixel_bytes=1500,
        needs_sigma=False,
        min_bands=3,
        min_pixels=16,
        keeps_far_values=True,
        learn="auto.learn:learn_scene",
        gives_uncertainty=True,
        removes_artefacts=True,
        reports_steps=False,
    ),
    "mnf": Model(
        "MNF",
        "noise-adjusted PCA, or with a rank the classic MNF; the fastest, for Gaussian noise",
        "baselines.mnf:mnf",
        {"rank": None},
        copies=7,
        needs_sigma=False,
        min_bands=3,
        learn="baselines.mnf:learn",
        per_pixel=True,
    ),
    "nonmfwtnn": _tensor(
        "NonMFWTNN",
        "Xie and Liu's frequency-weighted tensor nuclear norm along all three axes, with a log penalty",
        _THREE,
        _LOG | _WEIGHTS,
        min_bands=3,
    ),
    "mfwtnn": _tensor(
        "MFWTNN",
        "Xie and Liu's convex, frequency-weighted tensor nuclear norm along all three axes",
        _THREE,
        {"alpha": _LOG["alpha"]} | _CONVEX | _WEIGHTS,
        min_bands=3,
    ),
    "3dlogtnn": _tensor(
        "3DLogTNN",
        "the tensor nuclear norm along all three axes, with a log penalty",
        _THREE,
        _LOG | _SPATIAL | {"tau_n": 5e-5},
        min_bands=3,
    ),
    "3dtnn": _tensor(
        "3DTNN", "the tensor nuclear norm along all three axes", _THREE, _SPATIAL | _CONVEX, min_bands=3
    ),
    "fwtnn": _tensor(
        "FWTNN", "the frequency-weighted tensor nuclear norm along the bands", _ONE, _ALONG_BANDS | _WEIGHTS
    ),
    "ftnn": _tensor(
        "FTNN",
        "the tensor nuclear norm along the bands, with preset low-pass weights",
        _ONE,
        _ALONG_BANDS | {"weights": _LOW_PASS},
    ),
    "pstnn": _tensor(
        "PSTNN",
        "the tensor nuclear norm along the bands, which spares the largest singular values",
        _ONE,
        _ALONG_BANDS | {"rank": 1},
    ),
    "tnn": _tensor("TNN", "the tensor nuclear norm along the bands", _ONE, _ALONG_BANDS),
    "snn": _tensor(
        "SNN",
        "the sum of the nuclear norms of the cube's three unfoldings",
        "tensor.norms:unfoldings",
        {"alpha": (1.0, 1.0, 20.0)} | _CONVEX | {"lambda_s": 1.1, "tau_n": 0.01},
        copies=15,
        rule="tensor.rule:for_unfoldings",
    ),
    "lrmr": Model(
        "LRMR",
        "low-rank plus sparse, patch by patch",
        "baselines.lrmr:lrmr",
        {"rank": None, "tol": 5e-3, "max_iter": 50},
        needs_sigma=False,
    ),
    "lrtdtv": Model(
        "LRTDTV",
        "Tucker model with spatial-spectral total variation",
        "baselines.lrtdtv:lrtdtv",
        {"rank": None, "lambda_s": 15.0, "tau_n": 30.0, "beta": 1.0} | _STOP,
        copies=22,
    ),
    "lrta": _tensor(
        "LRTA",
        "Tucker truncation after tensor robust PCA",
        "baselines.two_stage:lrta",
        {"rank": None} | _ALONG_BANDS,
    ),
    "bm4d": _tensor(
        "BM4D",
        "block matching and 4-D filtering after tensor robust PCA",
        "baselines.two_stage:bm4d",
        _ALONG_BANDS,
        copies=280,
        extra="bm4d",
    ),
}
# What stands in for auto and mnf where the spectra are the rows of a table.
FOR_TABLES = Model(
    "per-spectrum filter",
    "robust noise-adjusted PCA of each spectrum on its own",
    "spectra.table:denoise",
    copies=12,
    needs_sigma=False,
    min_pixels=20,
    keeps_far_values=True,
    learn="spectra.table:learn",
    per_pixel=True,
    gives_uncertainty=True,
    removes_artefacts=True,
    reports_steps=False,
)
# What stands in for mnf beside a saved sensor.
FOR_SENSORS = replace(
    FOR_TABLES,
    function="spectra.sensor:denoise",
    learn=None,
    min_bands=1,
    min_pixels=1,
    gives_uncertainty=False,
)
DEFAULT_MODEL = "auto"
RECOMMENDED = (DEFAULT_MODEL, "mnf", "nonmfwtnn", "mfwtnn")

# name: the least value, and whether that itself is allowed
_BOUNDS = {"c1": (0, True), "tol": (0, True), "max_iter": (1, True), "rank": (1, True), "weights": (0, True)}
_WHOLE, _LISTS = ("max_iter", "rank"), ("alpha", "weights")


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise UsageError(f"there is no model '{name}'. Choose from {', '.join(MODELS)}.")
    return MODELS[name]


def check_installed(name: str) -> None:
    if not (model := find_model(name)).is_installed:
        extra = model.extra
        raise HsiError(
            f"the model {name} needs the package {extra}, whose licence allows non-commercial use only. "
            f"Install it with 'pip install {extra}' (the extra hsidenoise[{extra}])."
        )


def _checked(parameter: str, value: Any) -> Any:
    least, inclusive = _BOUNDS.get(parameter, (0, False))
    items = value.split(",") if isinstance(value, str) else value if hasattr(value, "__len__") else [value]
    try:
        numbers = tuple(map(float, items))
    except (TypeError, ValueError):
        numbers = ()
    allowed = {"alpha": (1, 3), "weights": range(1, 10_000)}.get(parameter, (1,))
    if len(numbers) not in allowed or not all(
        math.isfinite(each)
        and (each > least or (inclusive and each == least))
        and not (parameter in _WHOLE and each % 1)
        for each in numbers
    ):
        kind = {"alpha": "one number or three", "weights": "numbers"}.get(parameter, "a number")
        kind = "a whole number" if parameter in _WHOLE else kind
        raise UsageError(
            f"{option(parameter)} takes {kind} {'of at least' if inclusive else 'above'} {least}, "
            f"not {value}."
        )
    if parameter == "alpha" and len(numbers) == 1:
        return 1.0, 1.0, numbers[0]
    return numbers if parameter in _LISTS else int(numbers[0]) if parameter in _WHOLE else numbers[0]


def checked_parameters(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `given` values that are not None, in the types that the model takes."""
    given = {key: value for key, value in given.items() if value is not None}
    for parameter in given.keys() - find_model(name).defaults.keys():
        owners = [other for other, model in MODELS.items() if parameter in model.defaults]
        choices = ", ".join([*(option("model", each) for each in owners[:1]), *owners[1:]])
        advice = f"It belongs to {choices}." if owners else "No model has it."
        raise UsageError(f"the model {name} has no parameter {option(parameter)}. {advice}")
    return {key: _checked(key, value) for key, value in given.items()}
