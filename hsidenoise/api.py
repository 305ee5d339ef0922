"""The Python API: what the commands do, on arrays and on paths. Bands, rows and columns count from 0."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hsidenoise.cube import Array, Cube, Metadata, valid_values
from hsidenoise.io import (
    ArrayCube,
    Output,
    Reader,
    Selection,
    check_is_scene,
    check_outputs,
    open_cube,
    windows,
)
from hsidenoise.jobs import FileJob, NoisyCube, Reference, check_comparable, save
from hsidenoise.noise import make_recipe
from hsidenoise.pipeline import (
    BandChoice,
    Settings,
    Summary,
    assemble,
    connect,
    examine,
    plan_tiles,
    solve,
    survey_scene,
)
from hsidenoise.report import mean_profile

PathLike = str | os.PathLike[str]
Source = Array | Cube | PathLike
Level = float | tuple[float, float]


def _open(source: Source, nodata: float | None = None) -> Reader:
    if isinstance(source, str | os.PathLike):
        return open_cube(Path(source), Selection(nodata=nodata))
    data, meta = (source.data, source.meta) if isinstance(source, Cube) else (source, Metadata())
    if np.ma.is_masked(data) and data.ndim == 3 and (valid := valid_values(meta, data.shape[2])):
        # The metadata hides these itself, and goes into formats that hold no mask.
        values = np.ma.getdata(data)
        data = np.ma.masked_array(values, np.ma.getmaskarray(data) & ~valid.hides(values))
    return ArrayCube(data, meta if nodata is None else replace(meta, nodata=nodata))


def _masked_like(source: Reader, data: Array) -> Array:
    """Under the file's own mask, and wherever it is outside the file's valid range."""
    valid = valid_values(source.meta, source.shape[2])
    if not source.masked and not valid:
        return data
    hidden = valid.hides(data) if valid else np.zeros(source.shape, bool)
    for window in windows(source):
        if (mask := source.mask(window)) is not None:
            hidden[window] |= mask
    return np.ma.masked_array(data, hidden) if source.masked or hidden.any() else data


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _load(source: Reader) -> Array:
    data = np.empty(source.shape, source.dtype)
    for window in windows(source):
        data[window] = source.read(window)
    return _masked_like(source, data)


def read(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | None = None,
    wavelengths: PathLike | None = None,
) -> Cube:
    """Load a cube's stored values and metadata, from a file or from a folder with an image for each band.

    `variable` and `axes` are for files of arrays, such as MAT and HDF5.
    `wavelengths` names a text file of them.
    """
    with open_cube(
        Path(path), Selection(variable=variable, axes=axes, wavelengths=_path(wavelengths))
    ) as source:
        return Cube(_load(source), source.meta)


def write(path: PathLike, cube: Cube | Array, *, format: str | None = None, overwrite: bool = False) -> None:
    """Save a cube in the format that the extension names. The file appears whole or not at all."""
    output = Output(Path(path), format)
    check_outputs(output.files, [], overwrite)
    save(_open(cube), output)


def denoise(
    cube: Source,
    *,
    model: str = "auto",
    strength: float = 1.0,
    sigma: float | None = None,
    nodata: float | None = None,
    bands: Collection[int] | None = None,
    include_bad_bands: bool = False,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    threads: int | None = None,
    return_uncertainty: bool = False,
    **parameters: Any,
) -> Any:
    """Return a denoised copy of a cube, in its own units and type.

    Parameters
    ----------
    cube
        A rows × columns × bands array, a `Cube` or a path. NaN, infinite, masked and `nodata` values
        get no weight and come back as they were.
    strength
        The share of the random noise to remove. Stripes, impulses and dead lines go whole.
    return_uncertainty
        Return a pair: the result, and each value's standard error as float32, NaN where there is none.
    sigma
        The Gaussian standard deviation as a share of each band's range, for the models that need one.
        It is measured when not given.
    bands
        The bands to denoise. The others pass through.
    **parameters
        The model's own, named like their flags: ``lambda_s=0.01`` for ``--lambda-s 0.01``.
    """
    settings = Settings(
        model=model,
        strength=strength,
        parameters=parameters,
        sigma=sigma,
        bands=BandChoice(bands, include_bad_bands),
        dtype=dtype,
        tile=tile,
        threads=threads,
        uncertainty=return_uncertainty,
    )
    if isinstance(cube, str | os.PathLike):
        check_is_scene(Path(cube))
    with _open(cube, nodata) as source:
        plan = plan_tiles(examine(source, settings))
        solve(plan)
        result = ArrayCube(np.empty(source.shape, plan.scene.dtype))
        errors = ArrayCube(np.empty(source.shape, np.float32)) if return_uncertainty else None
        assemble(plan, result, uncertainty=errors)
        denoised = _masked_like(source, result.data)
        return (denoised, errors.data) if errors else denoised


def denoise_file(
    source: PathLike,
    target: PathLike,
    *,
    model: str = "auto",
    strength: float = 1.0,
    sigma: float | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: float | None = None,
    wavelengths: PathLike | None = None,
    bands: Collection[int] | None = None,
    include_bad_bands: bool = False,
    dtype: DTypeLike | None = None,
    format: str | None = None,
    residual: PathLike | None = None,
    uncertainty: PathLike | None = None,
    reports: Sequence[PathLike] = (),
    tile: int | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    **parameters: Any,
) -> Summary:
    """Denoise one file of any size into another, as ``hsidenoise denoise`` does. See `denoise`."""
    settings = Settings(
        model=model,
        strength=strength,
        parameters=parameters,
        sigma=sigma,
        bands=BandChoice(bands, include_bad_bands),
        dtype=dtype,
        tile=tile,
        threads=threads,
        max_memory=max_memory,
        uncertainty=uncertainty is not None,
    )
    job = FileJob(
        source=Path(source),
        target=Path(target),
        settings=settings,
        selection=Selection(variable=variable, axes=axes, nodata=nodata, wavelengths=_path(wavelengths)),
        format=format,
        residual=_path(residual),
        uncertainty=_path(uncertainty),
        reports=[Path(each) for each in ([reports] if isinstance(reports, str | os.PathLike) else reports)],
        overwrite=overwrite,
        resume=resume,
    )
    with connect(scheduler) if scheduler else nullcontext() as cluster:
        return job.run(cluster).summary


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
    nodata: float | None = None,
) -> Array:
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
    with _open(cube, nodata) as source:
        return _load(NoisyCube(source, survey_scene(source), BandChoice(), recipe, seed))


def evaluate(
    reference: Source, cube: Source, *, data_range: float | None = None, nodata: float | None = None
) -> dict[str, float]:
    """Return mpsnr, mssim, mfsim, ergas, ergas_paper and msam. One that is not defined is NaN.

    Both cubes are scaled by the reference's per-band range, or divided by `data_range`.
    """
    with _open(reference, nodata) as first, _open(cube, nodata) as second:
        check_comparable(first, second)
        return Reference(first, BandChoice(), data_range).score(second).indices


def profile(cube: Source, band: int, *, nodata: float | None = None) -> Array:
    """Return the mean of each column of a band, or NaN for a column with no valid value."""
    with _open(cube, nodata) as source:
        return mean_profile(source, band)
