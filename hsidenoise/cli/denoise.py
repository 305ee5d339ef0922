"""hsidenoise denoise"""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import OUTPUT, RESOURCES, argument, option
from hsidenoise.cli.summary import summary_line
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.models import MODELS, RECOMMENDED

if TYPE_CHECKING:
    from hsidenoise.jobs import FileJob
    from hsidenoise.pipeline import Cluster

EXAMPLES = (
    "hsidenoise denoise scene.hdr clean.tif",
    "hsidenoise denoise scene.h5 clean.h5 --report report.html",
    "hsidenoise denoise scene.mat clean.mat --model nonmfwtnn --sigma 0.1",
    "hsidenoise denoise raw/ clean/ --recursive --format geotiff --resume",
)
_MODEL = (
    "Choose "
    + " or ".join(f"{name} ({MODELS[name].summary})" for name in RECOMMENDED)
    + f". The default is {RECOMMENDED[0]}.\n\nFor comparisons only: "
    + ", ".join(name for name in MODELS if name not in RECOMMENDED)
    + "."
)


def _parameter(text: str, metavar: str = "X") -> Any:
    return option("Parameters of the models other than auto (defaults are those of nonmfwtnn)", metavar, text)


def _run_folder(jobs: list["FileJob"], cluster: "Cluster | None", quiet: bool) -> None:
    from hsidenoise.jobs import run_folder

    failures, written = [], 0
    with terminal.progress(quiet) as progress:
        for job, outcome in run_folder(jobs, cluster, progress):
            for text in outcome.warnings:
                warn(text if job.source.stem in text else f"{job.source}: {text}")
            if outcome.error:
                failures.append(
                    outcome.error if str(job.source) in outcome.error else f"{job.source}: {outcome.error}"
                )
            elif outcome.record:
                written += 1
                if not quiet:
                    terminal.say(summary_line(job.target, outcome.record))
    if not quiet:
        terminal.say(
            f"{written} denoised, {len(jobs) - written - len(failures)} already done, {len(failures)} failed"
        )
    for failure in failures:
        terminal.complain("error", failure)
    if failures:
        raise typer.Exit(1)


def denoise(
    *,
    source: Annotated[
        Path, argument("IN", "A cube, a folder of cubes, or a folder with an image for each band.")
    ],
    target: Annotated[
        Path, argument("OUT", "The file or folder to write. A file's extension picks its format.")
    ],
    model: Annotated[str, option(None, "NAME", _MODEL)] = RECOMMENDED[0],
    strength: Annotated[
        float,
        option(
            None,
            "S",
            "The share of the random noise to remove, from 0 to 1; by default all. Stripes, impulses and "
            "dead lines always go whole. Use about 0.7 before ACE or a matched filter.",
        ),
    ] = 1.0,
    variable: shared.Variable = None,
    axes: shared.Axes = None,
    nodata: shared.Nodata = None,
    wavelengths: shared.Wavelengths = None,
    bands: shared.Bands = None,
    include_bad_bands: shared.IncludeBad = False,
    recursive: Annotated[
        bool, option(shared.INPUT, None, "Look in subfolders too.", "--recursive", "-r")
    ] = False,
    report: Annotated[
        list[Path] | None,
        option(
            OUTPUT,
            "FILE",
            "Write each band's noise as .json or .csv, or a page with pictures as .html. May be repeated.",
        ),
    ] = None,
    residual: Annotated[
        Path | None, option(OUTPUT, "FILE", "Also write the removed noise as a cube.")
    ] = None,
    uncertainty: Annotated[
        Path | None, option(OUTPUT, "FILE", "Also write each value's standard error as a cube.")
    ] = None,
    dtype: Annotated[
        str | None, option(OUTPUT, "T", "The output's type, such as float32. By default, the input's.")
    ] = None,
    format: shared.Format = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
    threads: shared.Threads = None,
    tile: shared.Tile = None,
    max_memory: shared.MaxMemory = None,
    resume: Annotated[
        bool, option(RESOURCES, None, "Go on from finished tiles, and skip finished files.", "--resume")
    ] = False,
    scheduler: Annotated[
        str | None, option(RESOURCES, "ADDRESS", "Run on the Dask cluster with this scheduler.")
    ] = None,
    sigma: Annotated[
        float | None,
        _parameter(
            "The Gaussian standard deviation, as a share of a band's range. Measured if not given.", "S"
        ),
    ] = None,
    alpha: Annotated[
        str | None, _parameter("α: the weights of rows, columns and bands (1,1,0.2), or the last alone.", "A")
    ] = None,
    lambda_s: Annotated[
        float | None, _parameter("λ: the weight of sparse noise, before scaling for size (0.011).")
    ] = None,
    tau_n: Annotated[float | None, _parameter("τ·σ: the weight of Gaussian noise (0.0001).")] = None,
    c1: Annotated[float | None, _parameter("C1: the adaptive part of the frequency weights (0.6).")] = None,
    c2: Annotated[float | None, _parameter("C2: their constant part (0.6).")] = None,
    eps: Annotated[float | None, _parameter("ε in the penalty log(x + ε) (80).")] = None,
    beta: Annotated[float | None, _parameter("β: the first ADMM penalty (0.0001).")] = None,
    tol: Annotated[
        float | None, _parameter("Stop when a step changes the cube by less than this share (0.001).")
    ] = None,
    max_iter: Annotated[int | None, _parameter("The most steps to take (80).", "N")] = None,
    rank: Annotated[
        int | None, _parameter("The spectral rank of lrmr, lrtdtv and lrta; the values pstnn spares.", "N")
    ] = None,
    weights: Annotated[
        str | None, _parameter("ftnn's weights, from the lowest frequency to the highest.", "LIST")
    ] = None,
) -> None:
    """Remove Gaussian noise, impulses, stripes and dead lines from a cube, or from a folder of cubes.

    The output keeps the input's units, type and metadata. Missing values, and bands that are empty,
    constant or marked bad, pass through unchanged.
    """
    from hsidenoise.io import Selection
    from hsidenoise.jobs import FileJob, folder_jobs
    from hsidenoise.pipeline import Settings, connect

    parameters = {"alpha": alpha, "lambda_s": lambda_s, "tau_n": tau_n, "c1": c1, "c2": c2, "eps": eps}
    parameters |= {"beta": beta, "tol": tol, "max_iter": max_iter, "rank": rank, "weights": weights}
    settings = Settings(
        model=model,
        parameters=parameters,
        sigma=sigma,
        bands=shared.band_choice(bands, include_bad_bands),
        dtype=dtype,
        strength=strength,
        uncertainty=uncertainty is not None,
        tile=tile,
        threads=threads,
        max_memory=max_memory,
    )
    job = FileJob(
        source=source,
        target=target,
        settings=settings,
        selection=Selection(variable=variable, axes=axes, nodata=nodata, wavelengths=wavelengths),
        format=format,
        residual=residual,
        uncertainty=uncertainty,
        reports=report or (),
        overwrite=overwrite,
        resume=resume,
    )
    if not source.exists():
        raise HsiError(f"{source} does not exist. Give the path of a cube, or of a folder of cubes.")
    if recursive and not job.is_for_folders:
        raise UsageError(
            f"--recursive is for folders, and {target if source.is_dir() else source} is a file."
        )
    jobs = folder_jobs(job, recursive) if job.is_for_folders else []
    if not jobs and job.is_finished():
        if not quiet:
            terminal.say(f"{target} is already done")
        return
    with connect(scheduler) if scheduler else nullcontext() as cluster:
        if jobs:
            return _run_folder(jobs, cluster, quiet)
        with terminal.progress(quiet) as progress:
            record = job.run(cluster, progress)
    if not quiet:
        terminal.say(summary_line(job.target, record))
