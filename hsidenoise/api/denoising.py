"""Denoising a cube in memory."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar, Unpack, overload

from hsidenoise.api.messages import for_python
from hsidenoise.api.options import Options, cluster_of, request_of, selection_in, showing_options
from hsidenoise.api.sources import Given, Source, masked_like
from hsidenoise.cube import Array, Cube
from hsidenoise.errors import UsageError
from hsidenoise.io import check_is_scene
from hsidenoise.jobs import denoise_in_memory
from hsidenoise.pipeline import Summary
from hsidenoise.progress import show_progress


class _Labelled(Protocol):
    """xarray's DataArray, which need not be installed."""

    @property
    def dims(self) -> Any: ...

    @property
    def coords(self) -> Any: ...


L = TypeVar("L", bound=_Labelled)


@dataclass(frozen=True, eq=False)
class Denoised:
    """What ``denoise(..., full_output=True)`` returns. Both cubes are rows × columns × bands."""

    cube: Cube
    summary: Summary
    uncertainty: Array | None = field(default=None, repr=False)  # with return_uncertainty=True


@overload
def denoise(
    cube: Source, *, full_output: Literal[True], return_uncertainty: bool = False, **options: Unpack[Options]
) -> Denoised: ...
@overload
def denoise(
    cube: L,
    *,
    return_uncertainty: Literal[True],
    full_output: Literal[False] = False,
    **options: Unpack[Options],
) -> tuple[L, L]: ...
@overload
def denoise(
    cube: Source,
    *,
    return_uncertainty: Literal[True],
    full_output: Literal[False] = False,
    **options: Unpack[Options],
) -> tuple[Array, Array]: ...
@overload
def denoise(
    cube: L,
    *,
    return_uncertainty: Literal[False] = False,
    full_output: Literal[False] = False,
    **options: Unpack[Options],
) -> L: ...
@overload
def denoise(
    cube: Source,
    *,
    return_uncertainty: Literal[False] = False,
    full_output: Literal[False] = False,
    **options: Unpack[Options],
) -> Array: ...
@overload
def denoise(
    cube: Source, *, return_uncertainty: bool = False, full_output: bool = False, **options: Unpack[Options]
) -> Array | tuple[Array, Array] | Denoised: ...
@for_python
@showing_options
def denoise(
    cube: Source | L,
    *,
    return_uncertainty: bool = False,
    full_output: bool = False,
    **options: Unpack[Options],
) -> Array | L | tuple[Array, Array] | tuple[L, L] | Denoised:
    """Return a denoised copy of a cube, in its own units and type: a DataArray for one, and else an array.

    Parameters
    ----------
    cube
        A rows × columns × bands array, a DataArray, a `Cube` or a path. NaN, infinite, masked and `nodata`
        values get no weight and come back as they were. `nodata` may be a list.
    strength
        The share of the random noise to remove. Stripes, impulses and dead lines are always removed in full.
    stripes
        Which lines may be removed: "auto", "none", "columns", "rows", or degrees clockwise from the rows.
    sigma
        The Gaussian standard deviation as a share of each band's range, for the models that need one.
        It is measured when not given.
    as_published
        Run a tensor model with its published parameters, which otherwise follow the measured noise.
    axes
        An array's order, such as "bands,rows,columns", which the result then has too.
    window
        The rows and columns to denoise and return, such as ``numpy.s_[10:40, 5:35]``.
    bands
        The bands to denoise, as numbers, a mask, or text such as "445-600nm". The others pass through, or
        with `drop_bands` are left out.
    mask
        Rows × columns, or a path. Its non-zero pixels get no weight and come back as they were.
    fill_gaps
        Return an estimate where a pixel lacks some of its bands.
    dark, white, white_reflectance
        A camera's references, as cubes or paths, and its panel's reflectance. The result is then
        (cube − dark) / (white − dark) × white_reflectance. `calibrate` finds the references beside a path.
        `white_window` takes the white from a panel in the scene.
    residual, uncertainty, report
        Files to write as well. `report` and `reports` take a path or several.
    max_memory
        The most to use beside the input and the results, such as "1GB".
    progress
        Show on stderr how far the run is.
    full_output
        Return a `Denoised`: a `Cube` with its metadata, and what was found.
    return_uncertainty
        Return a pair: the result, and each value's standard error as float32, NaN where there is none.
    **parameters
        The model's own, named like their flags: ``lambda_s=0.01`` for ``--lambda-s 0.01``.
    """
    selection, path = selection_in(options), Path(cube) if isinstance(cube, str | os.PathLike) else None
    if path:
        check_is_scene(path)
    elif options.get("calibrate"):
        raise UsageError("calibrate looks for references beside a file. With an array, pass dark and white.")
    with Given.open(cube, selection) as given:
        request = request_of(options, given.axes, return_uncertainty=return_uncertainty)
        with (
            cluster_of(options) as cluster,
            show_progress(not options.get("progress")) as shown,
        ):
            done = denoise_in_memory(request, given.reader, path, cluster, shown)
        values = masked_like(done.result, done.result.data)
        errors = done.uncertainty if return_uncertainty else None
        if full_output:
            return Denoised(Cube(values, done.result.meta), done.record.summary, errors)

        def returned(values: Array, *, keeps_values: bool) -> Any:
            return given.like(
                values,
                selection.window,
                done.bands,
                keeps_values=keeps_values,
                keeps_units=not done.has_white,
            )

        result = returned(values, keeps_values=not request.calibration.is_asked)
        return result if errors is None else (result, returned(errors, keeps_values=False))
