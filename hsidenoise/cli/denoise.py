"""hsidenoise denoise"""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import OUTPUT, RESOURCES, argument, option
from hsidenoise.cli.summary import show_summary
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.models import MODELS, RECOMMENDED
from hsidenoise.progress import show_progress
from hsidenoise.ranges import parse_window
from hsidenoise.wording import counted

if TYPE_CHECKING:
    from hsidenoise.jobs import Batch
    from hsidenoise.pipeline import Cluster

EXAMPLES = (
    "hsidenoise denoise scene.hdr clean.tif",
    "hsidenoise denoise scene.h5 clean.h5 --report report.html",
    "hsidenoise denoise scene.mat clean.mat --model nonmfwtnn --sigma 0.1",
    "hsidenoise denoise raw/ clean/ --recursive --format geotiff --resume",
    "hsidenoise denoise capture.raw clean.tif --dark dark.raw --white white.raw",
    "hsidenoise denoise scene.hdr preview.tif --window 11-40,6-35",
)
CALIBRATION = "Calibration"
_MODEL = (
    f"The default is {RECOMMENDED[0]}.\n\n"
    + "".join(f"{name}: {MODELS[name].summary}.\n\n" for name in RECOMMENDED)
    + "For comparisons only: "
    + ", ".join(name for name in MODELS if name not in RECOMMENDED)
    + "."
)


def _parameter(text: str, metavar: str = "X") -> Any:
    return option("Parameters of the models other than auto (defaults are those of nonmfwtnn)", metavar, text)


def _run_folder(batch: "Batch", cluster: "Cluster | None", quiet: bool) -> None:
    from hsidenoise.jobs import FileJob, run_batch

    failures, written, skipped, copied = [], 0, 0, 0
    with show_progress(quiet) as progress:
        for job, outcome in run_batch(batch, cluster, progress):
            if outcome.error:
                failures.append(outcome.error)
            elif not isinstance(job, FileJob):
                copied += 1
            elif not outcome.record:
                skipped += 1
            else:
                written += 1
                if not quiet:
                    show_summary(job, outcome.record)
    if not quiet:
        references = f", {counted(copied, 'reference')} unchanged" if copied else ""
        terminal.say(f"{written} denoised, {skipped} already done, {len(failures)} failed{references}")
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
            "dead lines are always removed in full. Use about 0.7 before ACE or a matched filter.",
        ),
    ] = 1.0,
    stripes: Annotated[
        str,
        option(
            None,
            "WHICH",
            "Which way the detector's lines run: columns, rows, or degrees clockwise from the rows. Lines of "
            "any other direction stay, and with none all do. The default, auto, goes by the data.",
        ),
    ] = "auto",
    variable: shared.Variable = None,
    axes: shared.Axes = None,
    nodata: shared.Nodata = None,
    wavelengths: shared.Wavelengths = None,
    window: shared.Window = None,
    bands: shared.Bands = None,
    include_bad_bands: shared.IncludeBad = False,
    mask: Annotated[
        Path | None,
        option(
            shared.INPUT,
            "FILE",
            "A one-band raster or array of the scene's size. Its non-zero pixels, such as clouds, get no "
            "weight and come back unchanged.",
            readable=False,
        ),
    ] = None,
    recursive: Annotated[
        bool, option(shared.INPUT, None, "Look in subfolders too.", "--recursive", "-r")
    ] = False,
    exclude: Annotated[
        list[str] | None,
        option(
            shared.INPUT,
            "GLOB",
            "Leave out the files and subfolders that match, such as '*_test.*'. May be repeated.",
        ),
    ] = None,
    dark: Annotated[
        Path | None, option(CALIBRATION, "FILE", "A dark reference, which is taken off.", readable=False)
    ] = None,
    white: Annotated[
        Path | None,
        option(
            CALIBRATION,
            "FILE",
            "A white reference. The output is (raw − dark) / (white − dark), as float32.",
            readable=False,
        ),
    ] = None,
    white_dark: Annotated[
        Path | None,
        option(
            CALIBRATION,
            "FILE",
            "The white's own dark. By default, its WHITEDARKREF or else --dark.",
            readable=False,
        ),
    ] = None,
    white_window: Annotated[
        str | None,
        option(CALIBRATION, "ROWS,COLUMNS", "Take the white from a panel in this part of the scene."),
    ] = None,
    white_reflectance: Annotated[
        str | None,
        option(CALIBRATION, "R|FILE", "The white panel's reflectance, such as 0.99, or its spectrum's file."),
    ] = None,
    calibrate: Annotated[
        bool,
        option(
            CALIBRATION,
            None,
            "Use each capture's dark lines, and the references beside it: DARKREF_NAME and WHITEREF_NAME, or "
            "darkReference and whiteReference.",
            "--calibrate",
        ),
    ] = False,
    drop_bands: Annotated[
        bool, option(OUTPUT, None, "Leave the bands that are not denoised out of the output.", "--drop-bands")
    ] = False,
    fill_gaps: Annotated[
        bool, option(OUTPUT, None, "Write an estimate where a pixel lacks some of its bands.", "--fill-gaps")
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
    as_published: shared.AsPublished = False,
    sigma: Annotated[
        float | None,
        _parameter(
            "The Gaussian standard deviation of every band, as a share of its range. Measured if not given.",
            "S",
        ),
    ] = None,
    alpha: Annotated[
        str | None, _parameter("α: the weights of rows, columns and bands (1,1,0.2), or the last alone.", "A")
    ] = None,
    lambda_s: Annotated[
        float | None,
        _parameter(
            "λ: the weight of sparse noise, before scaling for size (0.011, or more where impulses are few)."
        ),
    ] = None,
    tau_n: Annotated[
        float | None,
        _parameter("τ·σ: the weight of Gaussian noise (0.0001, or to suit the tile where impulses are few)."),
    ] = None,
    c1: Annotated[float | None, _parameter("C1: the adaptive part of the frequency weights (0.6).")] = None,
    c2: Annotated[float | None, _parameter("C2: their constant part (0.6).")] = None,
    eps: Annotated[float | None, _parameter("ε in the penalty log(x + ε) (80).")] = None,
    beta: Annotated[float | None, _parameter("β: the first ADMM penalty (0.0001).")] = None,
    tol: Annotated[
        float | None,
        _parameter(
            "Stop when a step changes the cube by less than this share (0.001, or less in weak noise)."
        ),
    ] = None,
    max_iter: Annotated[int | None, _parameter("The most steps to take (80).", "N")] = None,
    rank: Annotated[
        int | None,
        _parameter("The spectral rank of mnf, lrmr, lrtdtv and lrta, or the values pstnn spares.", "N"),
    ] = None,
    weights: Annotated[
        str | None, _parameter("ftnn's weights, from the lowest frequency to the highest.", "LIST")
    ] = None,
) -> None:
    """Remove Gaussian noise, impulses, stripes and dead lines from a cube, or from a folder of cubes.

    The output keeps the input's units, type and metadata. Missing values, and bands that are empty,
    constant or marked bad, pass through unchanged.
    """
    from hsidenoise.jobs import FileJob, make_request, plan_batch
    from hsidenoise.pipeline import connect

    request = make_request(
        shared.selection(variable, axes, nodata, wavelengths, window),
        model=model,
        strength=strength,
        stripes=stripes,
        sigma=sigma,
        as_published=as_published,
        bands=bands,
        include_bad_bands=include_bad_bands,
        drop_bands=drop_bands,
        dark=dark,
        white=white,
        white_dark=white_dark,
        white_window=None if white_window is None else parse_window(white_window, "--white-window"),
        white_reflectance=white_reflectance,
        calibrate=calibrate,
        mask=mask,
        fill_gaps=fill_gaps,
        dtype=dtype,
        residual=residual,
        uncertainty=uncertainty,
        tile=tile,
        threads=threads,
        max_memory=max_memory,
        overwrite=overwrite,
        reports=report or (),
        parameters={
            "alpha": alpha,
            "lambda_s": lambda_s,
            "tau_n": tau_n,
            "c1": c1,
            "c2": c2,
            "eps": eps,
            "beta": beta,
            "tol": tol,
            "max_iter": max_iter,
            "rank": rank,
            "weights": weights,
        },
    )
    job = FileJob.of(request, source, target, format, resume=resume)
    if not source.exists():
        raise HsiError(f"{source} does not exist. Give the path of a cube, or of a folder of cubes.")
    if (recursive or exclude) and not job.is_for_folders:
        flag = "--recursive" if recursive else "--exclude"
        raise UsageError(f"{flag} is for folders, and {target if source.is_dir() else source} is a file.")
    batch = plan_batch(job, recursive, exclude or ()) if job.is_for_folders else None
    if not batch:
        if job.is_finished():
            if not quiet:
                terminal.say(f"{target} is already done")
            return
        job.warn_of_references()
    with connect(scheduler) if scheduler else nullcontext() as cluster:
        if batch:
            return _run_folder(batch, cluster, quiet)
        with show_progress(quiet) as progress:
            record = job.run(cluster, progress)
    if not quiet:
        show_summary(job, record)
