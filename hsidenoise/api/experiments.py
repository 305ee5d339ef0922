"""Adding noise, scoring results and comparing methods."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.api.labelled import is_labelled
from hsidenoise.api.public import public
from hsidenoise.api.sources import (
    Given,
    load,
    path_of,
    paths_of,
    selection_of,
    window_of,
)
from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, UsageError, one_line, warn
from hsidenoise.io import check_outputs, cropped, cropped_alike
from hsidenoise.jobs import (
    CompareJob,
    NoisyCube,
    Profiles,
    Reference,
    check_comparable,
    model_names,
    seeds_of,
)
from hsidenoise.options import COMPARE, EVALUATE, PROFILE, SIMULATE
from hsidenoise.options.types import Bands, Nodata, PathLike, Paths, Source, Wavelengths, WindowLike
from hsidenoise.pipeline import BandChoice, Settings, room_for_loading, survey_scene
from hsidenoise.progress import show_progress
from hsidenoise.report import (
    TABLE_ENDINGS,
    Evaluation,
    check_endings,
    comparison_records,
)
from hsidenoise.simulation import make_cases, make_recipe
from hsidenoise.wording import option, shape_text

Level = float | tuple[float, float]
Function = Callable[[Any], Any]


@public(SIMULATE)
def simulate_noise(
    cube: Source,
    *,
    case: int | None = None,
    gaussian: Level | None = None,
    impulse: Level | None = None,
    stripes: float | None = None,
    dead_lines: float | None = None,
    artefacts: Mapping[str, float | None] | Collection[str] = (),
    angle: float | None = None,
    clip: bool = True,
    seed: int = 0,
    variable: str | None = None,
    nodata: Nodata = None,
    axes: str | None = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
    bands: Bands = None,
    include_bad_bands: bool = False,
) -> Any:
    """Add one of the paper's eight cases of noise to a cube, or noise of the given levels.

    Parameters
    ----------
    cube
        A clean cube, as an array, a DataArray, a `Cube` or a path.
    (keywords)

    Returns
    -------
    A noisy copy as floats, in the units and the form of `cube`.

    Examples
    --------
    >>> noisy = hsidenoise.simulate_noise("clean.tif", gaussian=0.05, impulse=(0.1, 0.2), seed=1)
    """
    recipe = make_recipe(
        case=case,
        gaussian=gaussian,
        impulse=impulse,
        stripes=stripes,
        dead_lines=dead_lines,
        clip=clip,
        artefacts=artefacts,
        angle=angle,
    )
    choice, part = BandChoice(bands, include_bad_bands), window_of(window)
    with Given.open(
        cube,
        selection_of(variable=variable, nodata=nodata, axes=axes, wavelengths=wavelengths, window=window),
    ) as given:
        source = cropped(given.reader, part)
        return given.like(load(NoisyCube(source, survey_scene(source), choice, recipe, seed)), part)


@public(EVALUATE)
def evaluate(
    reference: Source,
    cube: Source,
    *,
    data_range: float | None = None,
    variable: str | None = None,
    nodata: Nodata = None,
    axes: str | None = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
    bands: Bands = None,
    include_bad_bands: bool = False,
    per_band: PathLike | None = None,
    report: Paths = None,
    overwrite: bool = False,
) -> dict[str, float]:
    """Score a cube against a clean reference. A value that is missing in either gets no weight.

    Parameters
    ----------
    reference, cube
        The clean cube and the one to score, as arrays, DataArrays, `Cube` objects or paths.
    (keywords)

    Returns
    -------
    A dict of mpsnr, mssim, mfsim, ergas, ergas_paper and msam. An index that is not defined is NaN.

    Examples
    --------
    >>> mpsnr = hsidenoise.evaluate("clean.tif", "denoised.tif")["mpsnr"]
    """
    reports, table = paths_of(report), path_of(per_band)
    check_endings(reports, "report", TABLE_ENDINGS)
    selection = selection_of(
        variable=variable, nodata=nodata, axes=axes, wavelengths=wavelengths, window=window
    )
    with Given.open(reference, selection) as first, Given.open(cube, selection) as second:
        clean, other = cropped_alike([first.reader, second.reader], selection.window)
        check_comparable(clean, other)
        check_outputs(paths_of(reports, table), (*clean.files, *other.files), overwrite)
        scores = Reference(clean, BandChoice(bands, include_bad_bands), data_range).score(other)
        Evaluation(clean, [other], [other.name], [scores]).save(table, reports, overwrite)
    return scores.indices


def _pixel_of(pixel: Any) -> tuple[int, int] | None:
    if pixel is None:
        return None
    if (place := np.ravel(pixel)).shape != (2,) or place.dtype.kind not in "iu":
        raise UsageError(
            f"{option('pixel')} takes a row and a column from 0, such as (19, 34), not {pixel!r:.60}."
        )
    return int(place[0]), int(place[1])


@public(PROFILE)
def profile(
    cube: Source,
    band: int | str | None = None,
    *,
    pixel: tuple[int, int] | None = None,
    variable: str | None = None,
    nodata: Nodata = None,
    axes: str | None = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> Array:
    """Give a band's vertical mean profile, in which stripes show as spikes, or a pixel's spectrum.

    Parameters
    ----------
    cube
        An array, a DataArray, a `Cube` or a path.
    (keywords)

    Returns
    -------
    An array in stored units, with a value for each column or each band, and NaN for what is missing.

    Examples
    --------
    >>> columns = hsidenoise.profile("scene.hdr", "650nm")
    >>> spectrum = hsidenoise.profile("scene.hdr", pixel=(19, 34))
    """
    place = _pixel_of(pixel)
    if place is None and (isinstance(band, bool) or not isinstance(band, int | np.integer | str)):
        raise UsageError(
            f'give one band, as a number or such as "2.2um", or a {option("pixel")} for its spectrum.'
        )
    if place is not None and window is not None:
        raise UsageError(f"{option('window')} is for the profile of a band. A pixel needs none.")
    check_endings(paths_of(plot), "plot", (".png", ".svg", ".pdf"))
    selection = selection_of(
        variable=variable, nodata=nodata, axes=axes, wavelengths=wavelengths, window=window
    )
    with Given.open(cube, selection) as given:
        source, part = cropped(given.reader, selection.window), selection.window
        check_outputs(paths_of(output, plot), source.files, overwrite)
        if place is not None:
            found = Profiles.of_pixel([source], *place)
        else:
            found = Profiles.of_band([source], band or 0, part[1].start if part else 0)
    found.save([source.name], path_of(output), path_of(plot), overwrite)
    return found.series[0]


def _in_callers_form(function: Function, given: Given, window: Window | None) -> Callable[[Array], Array]:
    """The function sees cubes as the caller gave the clean one, and its faults are not ours."""

    def call(noisy: Array) -> Array:
        argument = given.like(noisy, window)
        try:
            result = function(argument)
        except Exception as error:
            raise HsiError(f"the function raised {type(error).__name__}: {one_line(error)}.") from error
        if is_labelled(result) and is_labelled(argument) and set(result.dims) == set(argument.dims):
            result = result.transpose(*argument.dims)
        if (values := np.asanyarray(result)).shape != argument.shape:
            returned = shape_text(values.shape) or type(result).__name__
            raise HsiError(f"the function returned {returned}, not an array of {shape_text(argument.shape)}.")
        values = values.reshape([noisy.shape["yxb".index(axis)] for axis in given.axes])
        return values.transpose([given.axes.index(axis) for axis in "yxb"])

    return call


def _by_name(models: Any, sweep: str | None) -> dict[str, Any]:
    if models is None or isinstance(models, str):
        models = model_names(models, sweep)
    if not isinstance(models, Mapping):
        listed = [models] if callable(models) else list(models)
        models = {getattr(each, "__name__", str(each)): each for each in listed}
        if len(models) < len(listed):
            raise UsageError('two of the models have one name. Name each, as in {"mine": function}.')
    if not models or not all(isinstance(each, str) or callable(each) for each in models.values()):
        raise UsageError('models takes names and functions, such as {"auto": "auto", "mine": function}.')
    return {str(name): each for name, each in models.items()}


@public(COMPARE)
def compare(
    clean: Source,
    *,
    models: Mapping[str, str | Function] | Iterable[str | Function] | None = None,
    cases: Iterable[int] | int | None = None,
    gaussian: Level | None = None,
    impulse: Level | None = None,
    stripes: float | None = None,
    dead_lines: float | None = None,
    artefacts: Mapping[str, float | None] | Collection[str] = (),
    angle: float | None = None,
    clip: bool = True,
    seed: int | Iterable[int] | str = 0,
    as_published: bool = False,
    sweep: str | None = None,
    trace: bool = False,
    report: Paths = None,
    reports: Paths = (),
    cubes: PathLike | None = None,
    figures: PathLike | None = None,
    band: int | str | None = None,
    pixel: tuple[int, int] | None = None,
    overwrite: bool = False,
    variable: str | None = None,
    axes: str | None = None,
    nodata: Nodata = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
    bands: Bands = None,
    include_bad_bands: bool = False,
    tile: int | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Add each case of noise to a clean cube, denoise it with each model, and score the results.

    Parameters
    ----------
    clean
        An array, a DataArray, a `Cube` or a path.
    (keywords)

    Returns
    -------
    A list with a dict for each case and model, as the command prints it in JSON. A model that fails draws a
    warning, and its dict has an `error`.

    Examples
    --------
    >>> rows = hsidenoise.compare("clean.tif", models=["auto", "mnf"], cases=[1])
    >>> scores = {row["model"]: row["mpsnr"] for row in rows}
    """
    part = window_of(window)
    job = CompareJob(
        cases=make_cases(
            [cases] if isinstance(cases, int) else cases,
            gaussian=gaussian,
            impulse=impulse,
            stripes=stripes,
            dead_lines=dead_lines,
            clip=clip,
            artefacts=artefacts,
            angle=angle,
        ),
        seeds=seeds_of(seed),
        settings=Settings(
            bands=BandChoice(bands, include_bad_bands), tile=tile, threads=threads, max_memory=max_memory
        ),
        as_published=as_published,
        sweep=sweep,
        trace=trace,
        reports=paths_of(report, reports),
        cubes=path_of(cubes),
        figures=path_of(figures),
        band=band,
        pixel=_pixel_of(pixel),
        overwrite=overwrite,
    )
    named = _by_name(models, sweep)
    selection = selection_of(
        variable=variable, axes=axes, nodata=nodata, wavelengths=wavelengths, window=window
    )
    selection = replace(selection, room=room_for_loading(max_memory))
    with Given.open(clean, selection) as given, show_progress(not progress) as shown:
        named |= {name: _in_callers_form(each, given, part) for name, each in named.items() if callable(each)}
        result = job.run(cropped(given.reader, part), named, shown)
    job.save(result)
    for failure in result.failures:
        warn(failure)
    return comparison_records(result)
