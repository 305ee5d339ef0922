"""The keywords that the denoising functions share, and the request that they make."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypedDict, TypeVar

from numpy.typing import ArrayLike, DTypeLike

from hsidenoise.api.sources import (
    Bands,
    Nodata,
    PathLike,
    Paths,
    Source,
    Wavelengths,
    WindowLike,
    mask_of,
    path_of,
    paths_of,
    reference_of,
    selection_of,
    window_of,
)
from hsidenoise.errors import UsageError
from hsidenoise.io import Selection
from hsidenoise.jobs import Request, make_request
from hsidenoise.models import MODELS
from hsidenoise.pipeline import Cluster, connect

F = TypeVar("F", bound=Callable[..., Any])

_SELECTION = ("variable", "axes", "nodata", "wavelengths", "window")
REFERENCES = ("dark", "white", "white_dark")
_AS_THEY_ARE = """model strength stripes sigma as_published bands include_bad_bands drop_bands fill_gaps
white_reflectance calibrate dtype overwrite tile threads max_memory""".split()  # noqa: SIM905
_ELSEWHERE = {
    "format": "denoise_file and write",
    "resume": "denoise_file and denoise_folder",
    "recursive": "denoise_folder",
    "exclude": "denoise_folder",
    "return_uncertainty": "denoise",
    "full_output": "denoise",
}


class Options(TypedDict, total=False):
    """`denoise` describes them. The last ones are the models' own."""

    model: str
    strength: float
    stripes: str | float
    sigma: float | None
    as_published: bool
    variable: str | None
    axes: str | None
    nodata: Nodata
    wavelengths: Wavelengths
    window: WindowLike | None
    bands: Bands
    include_bad_bands: bool
    drop_bands: bool
    mask: Source | None
    fill_gaps: bool
    dark: Source | None
    white: Source | None
    white_dark: Source | None
    white_window: WindowLike | None
    white_reflectance: ArrayLike | PathLike | None
    calibrate: bool
    dtype: DTypeLike | None
    residual: PathLike | None
    uncertainty: PathLike | None
    report: Paths
    reports: Paths
    overwrite: bool
    tile: int | None
    threads: int | None
    max_memory: int | str | None
    scheduler: str | None
    progress: bool
    alpha: float | ArrayLike
    lambda_s: float
    tau_n: float
    c1: float
    c2: float
    eps: float
    beta: float
    tol: float
    max_iter: int
    rank: int | None
    weights: ArrayLike


def showing_options(function: F) -> F:
    """Spell out its ``**options`` in its signature, for help() and a notebook's completion."""
    signature, made = inspect.signature(function), inspect.signature(make_request).parameters
    *own, rest = signature.parameters.values()
    defaults = {"progress": False} | {name: each.default for name, each in made.items()}
    spelt = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name))
        for name in Options.__annotations__
        if not any(name in model.defaults for model in MODELS.values())
    ]
    rest = rest.replace(name="parameters", annotation=inspect.Parameter.empty)
    function.__signature__ = signature.replace(parameters=[*own, *spelt, rest])  # type: ignore[attr-defined]
    return function


def selection_in(options: Mapping[str, Any]) -> Selection:
    return selection_of(**{key: options[key] for key in _SELECTION if key in options})


def cluster_of(options: Options) -> AbstractContextManager[Cluster | None]:
    return connect(address) if (address := options.get("scheduler")) else nullcontext()


def request_of(options: Mapping[str, Any], axes: str = "yxb", *, return_uncertainty: bool = False) -> Request:
    """Keywords that `Options` lacks count as a model's. References that are arrays have the order `axes`."""
    if misplaced := next(iter(options.keys() & _ELSEWHERE), None):
        raise UsageError(f"{misplaced}= is a keyword of {_ELSEWHERE[misplaced]} only.")
    if "quiet" in options:
        raise UsageError("the functions print nothing unless progress=True, so leave out quiet=.")
    selection, rest = selection_in(options), dict(options)
    for key in (*_SELECTION, "scheduler", "progress"):
        rest.pop(key, None)
    given: dict[str, Any] = {
        key: reference_of(rest.pop(key, None), axes, selection.nodata) for key in REFERENCES
    }
    given |= {key: path_of(rest.pop(key, None)) for key in ("residual", "uncertainty")}
    given["white_window"] = window_of(rest.pop("white_window", None), "--white-window")
    given["reports"] = paths_of(rest.pop("report", None), rest.pop("reports", None))
    given["mask"] = mask_of(rest.pop("mask", None))
    given |= {key: rest.pop(key) for key in _AS_THEY_ARE if key in rest}
    return make_request(selection, **given, return_uncertainty=return_uncertainty, parameters=rest)
