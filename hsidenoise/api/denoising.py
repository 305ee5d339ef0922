"""Denoising a cube in memory."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar, Unpack, overload

from hsidenoise.api.options import request_of, selection_in
from hsidenoise.api.public import public
from hsidenoise.api.sources import Given, masked_like
from hsidenoise.api.tables import Table
from hsidenoise.cube import Array, Cube
from hsidenoise.errors import UsageError
from hsidenoise.io import ArrayCube, check_is_scene
from hsidenoise.jobs import denoise_in_memory, filter_lines
from hsidenoise.options import DENOISE, Options
from hsidenoise.options.types import Source
from hsidenoise.pipeline import Summary, cluster_at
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
@public(DENOISE)
def denoise(
    cube: Source | L,
    *,
    return_uncertainty: bool = False,
    full_output: bool = False,
    **options: Unpack[Options],
) -> Array | L | tuple[Array, Array] | tuple[L, L] | Denoised:
    """Return a denoised copy of a cube, in its own units and type.

    Parameters
    ----------
    cube
        A rows × columns × bands array, a DataArray, a `Cube` or a path. NaN, infinite, masked and `nodata`
        values are ignored and left unchanged. A table of spectra needs ``axes="pixels,bands"``.
        `mask` and the references `dark`, `white` and `white_dark` may be arrays too.
    (keywords)

    Returns
    -------
    A DataArray for one, and else an array, with the axis order of `cube`. With `return_uncertainty`, a pair
    of them: the result and its standard error. With `full_output`, a `Denoised`.

    Examples
    --------
    >>> result = hsidenoise.denoise(hsidenoise.read("scene.hdr"))
    >>> done = hsidenoise.denoise("scene.hdr", bands="450-900nm", drop_bands=True, full_output=True)
    >>> verdict = done.summary.verdict
    """
    chosen: dict[str, Any] = dict(options)
    if table := Table.named_by(options.get("axes")):
        cube, chosen = table.as_cube(cube), table.options(chosen)
    selection, path = selection_in(chosen), Path(cube) if isinstance(cube, str | os.PathLike) else None
    if path:
        check_is_scene(path)
    elif options.get("calibrate"):
        raise UsageError("calibrate looks for references beside a file. With an array, pass dark and white.")
    with Given.open(cube, selection) as given:
        request = request_of(chosen, given.axes, return_uncertainty=return_uncertainty, is_table=bool(table))
        is_plain = options.keys() <= {"model", "sensor", "axes", "threads"} and not (
            full_output or return_uncertainty
        )
        if (
            is_plain
            and request.sensor
            and request.settings.has_fixed_filter
            and isinstance(given.reader, ArrayCube)
            and (lines := filter_lines(given.reader, request.sensor)) is not None
        ):
            return given.like(lines, None)
        with (
            cluster_at(options.get("scheduler")) as cluster,
            show_progress(not options.get("progress")) as shown,
        ):
            done = denoise_in_memory(
                request, given.reader, path, cluster, shown, with_uncertainty=return_uncertainty
            )
        values = masked_like(done.result, done.result.data)
        errors = done.uncertainty
        if full_output:
            return Denoised(Cube(values, done.result.meta), done.record.summary, errors)

        def returned(values: Array, *, keeps_values: bool) -> Any:
            like = given.like(
                values,
                selection.window,
                done.bands,
                keeps_values=keeps_values,
                keeps_units=not done.has_white,
            )
            return table.as_table(like) if table else like

        result = returned(values, keeps_values=not request.calibration.is_asked)
        return result if errors is None else (result, returned(errors, keeps_values=False))
