"""Adding noise, scoring results and comparing methods."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from hsidenoise.api.labelled import is_labelled
from hsidenoise.api.messages import for_python
from hsidenoise.api.sources import (
    Bands,
    Given,
    Nodata,
    PathLike,
    Paths,
    Source,
    Wavelengths,
    WindowLike,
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
from hsidenoise.pipeline import BandChoice, Settings, survey_scene
from hsidenoise.progress import show_progress
from hsidenoise.report import (
    TABLE_ENDINGS,
    Evaluation,
    check_endings,
    comparison_records,
)
from hsidenoise.simulation import make_cases, make_recipe
from hsidenoise.wording import counting_from, shape_text

Level = float | tuple[float, float]
Function = Callable[[Any], Any]


@for_python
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
    """Return a noisy float copy of a cube: one of the paper's eight cases, or the given levels.

    `gaussian` is a standard deviation as a share of each band's range and `impulse` a share of the values;
    a pair is a range to draw from for each band. `stripes` and `dead_lines` are shares of the bands.
    `artefacts` names those of real sensors, with or without strengths: ``{"drift": 0.03}``. Their stripes
    run `angle` degrees clockwise from the rows.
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


@for_python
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
    """Return mpsnr, mssim, mfsim, ergas, ergas_paper and msam. One that is not defined is NaN.

    Both cubes are scaled by the reference's per-band range, or divided by `data_range`. `per_band` and
    `report` are files to write.
    """
    reports, table = paths_of(report), path_of(per_band)
    check_endings(reports, "--report", TABLE_ENDINGS)
    selection = selection_of(
        variable=variable, nodata=nodata, axes=axes, wavelengths=wavelengths, window=window
    )
    with Given.open(reference, selection) as first, Given.open(cube, selection) as second:
        clean, other = cropped_alike([first.reader, second.reader], selection.window)
        check_comparable(clean, other)
        check_outputs(paths_of(reports, table), (*clean.files, *other.files), overwrite)
        scores = Reference(clean, BandChoice(bands, include_bad_bands), data_range).score(other)
        with counting_from(1):
            Evaluation(clean, [other], [other.name], [scores]).save(table, reports)
    return scores.indices


def _pixel_of(pixel: Any) -> tuple[int, int] | None:
    if pixel is None:
        return None
    if (place := np.ravel(pixel)).shape != (2,) or place.dtype.kind not in "iu":
        raise UsageError(f"--pixel takes a row and a column from 0, such as (19, 34), not {pixel!r:.60}.")
    return int(place[0]), int(place[1])


@for_python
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
    """Return the mean of each column of a band, or a pixel's spectrum, with NaN for what is missing.

    `band` is a number, or a wavelength such as "2.2um". `pixel` is a row and a column. `output` is a CSV
    file to write, and `plot` a picture.
    """
    place = _pixel_of(pixel)
    if place is None and (isinstance(band, bool) or not isinstance(band, int | np.integer | str)):
        raise UsageError('give one band, as a number or such as "2.2um", or a --pixel for its spectrum.')
    if place is not None and window is not None:
        raise UsageError("--window is for the profile of a band. A pixel needs none.")
    check_endings(paths_of(plot), "--plot", (".png", ".svg", ".pdf"))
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
    found.save([source.name], path_of(output), path_of(plot))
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


@for_python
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
    """Add each case of noise to a clean cube, run each model, and return the rows of ``compare --json``.

    `models` maps the name for a row to one of our models, or to a function. That gets the noisy cube as
    floats, in the units and the form of `clean`, with NaN for missing values, and returns one of the same
    shape. A model that fails draws a warning, and its row has an `error`.

    The keywords from `gaussian` to `clip` are those of `simulate_noise`. They replace a part of each of the
    `cases`, or without any make a case of your own, which has the number 0. Several seeds, such as
    ``range(5)``, give each index's mean, and its standard deviation under its key with ``_sd``.

    The folder `cubes` receives caseN/noisy.tif and each result. A name in `models` that is not one of ours is
    read from there. The folder `figures` receives the paper's figures as PDF files, which show one
    `band` and one `pixel`.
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
    with Given.open(clean, selection) as given, show_progress(not progress) as shown:
        named |= {name: _in_callers_form(each, given, part) for name, each in named.items() if callable(each)}
        result = job.run(cropped(given.reader, part), named, shown)
    job.save(result)
    for failure in result.failures:
        warn(failure)
    return comparison_records(result)
