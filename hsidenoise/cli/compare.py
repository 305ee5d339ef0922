"""hsidenoise compare"""

from pathlib import Path
from typing import Annotated

import typer

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import NOISE, OUTPUT, argument, option
from hsidenoise.models import MODELS
from hsidenoise.progress import show_progress
from hsidenoise.ranges import numbers, parse_pixel

EXAMPLES = (
    "hsidenoise compare clean.tif --models auto,nonmfwtnn --cases 1,8",
    "hsidenoise compare clean.tif --report table.tex --report report.html",
    "hsidenoise compare clean.tif --models mnf,mfwtnn --gaussian 0.01 --seed 0-4 --figures figures",
    "hsidenoise compare clean.tif --models auto,mine --cases 1 --cubes cubes --overwrite",
    "hsidenoise compare clean.tif --cases 2 --sweep c1=0.2,0.6,1 --trace steps.csv",
)


def compare(
    reference: Annotated[Path, argument("REFERENCE", "A clean cube.")],
    models: Annotated[
        str | None,
        option(
            None,
            "A,B",
            f"Some of {', '.join(MODELS)}, or the name of a result in the folder of --cubes. "
            "By default all models, or nonmfwtnn for a sweep.",
        ),
    ] = None,
    as_published: shared.AsPublished = False,
    cases: Annotated[
        str | None,
        option(
            NOISE,
            "LIST",
            "The paper's cases, such as 1,8 or 1-5; the options below replace a part of each. By default all "
            "eight, or with those options a case of your own, which has the number 0.",
            "--cases",
            "--case",
        ),
    ] = None,
    gaussian: shared.Gaussian = None,
    impulse: shared.Impulse = None,
    stripes: shared.AddedStripes = None,
    dead_lines: shared.DeadLines = None,
    artefact: shared.Artefact = None,
    angle: shared.Angle = None,
    no_clip: shared.NoClip = False,
    seed: Annotated[
        str,
        option(
            NOISE,
            "LIST",
            "The seed of the noise. Several, such as 0-4, give each index's mean and standard deviation.",
            show_default=True,
        ),
    ] = "0",
    sweep: Annotated[
        str | None,
        option(
            None,
            "NAME=A,B",
            "Try each value of one parameter: alpha (α₃), lambda-s, tau-n, c1, c2, or another of denoise's.",
        ),
    ] = None,
    variable: shared.Variable = None,
    axes: shared.Axes = None,
    nodata: shared.Nodata = None,
    wavelengths: shared.Wavelengths = None,
    window: shared.Window = None,
    bands: shared.Bands = None,
    include_bad_bands: shared.IncludeBad = False,
    json: shared.Json = False,
    report: shared.TableReports = None,
    trace: Annotated[
        Path | None,
        option(
            OUTPUT,
            "FILE.csv",
            "Write MPSNR, MSSIM and the change after each step. Reports then show them too.",
        ),
    ] = None,
    cubes: Annotated[
        Path | None,
        option(
            OUTPUT,
            "DIR",
            "Save DIR/caseN/noisy.tif and each MODEL.tif. A name in --models that is no model is read from "
            "DIR/caseN/NAME.*, in any format.",
        ),
    ] = None,
    figures: Annotated[
        Path | None,
        option(
            OUTPUT,
            "DIR",
            "Write each case's figures as PDF: one band from every model, PSNR and SSIM by band, a pixel's "
            "spectra, and the vertical mean profile.",
        ),
    ] = None,
    band: Annotated[
        str | None, option(OUTPUT, "N", "The band that the figures show, such as 12 or 550nm.")
    ] = None,
    pixel: Annotated[str | None, option(OUTPUT, "ROW,COLUMN", "The pixel whose spectra they show.")] = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
    threads: shared.Threads = None,
    tile: shared.Tile = None,
    max_memory: shared.MaxMemory = None,
) -> None:
    """Rerun the paper's experiment: add noise to a clean cube, denoise it with each model, and score them.

    If a model fails, the others still run and are reported, and the exit code is 1.
    """
    from hsidenoise.io import open_cube
    from hsidenoise.jobs import CompareJob, model_names, seeds_of
    from hsidenoise.pipeline import BandChoice, Settings
    from hsidenoise.report import comparison_records, comparison_table, json_text
    from hsidenoise.simulation import CASES, make_cases

    job = CompareJob(
        cases=make_cases(
            None if cases is None else CASES if cases == "all" else numbers(cases, "--cases"),
            gaussian=gaussian,
            impulse=impulse,
            stripes=stripes,
            dead_lines=dead_lines,
            clip=not no_clip,
            artefacts=artefact or (),
            angle=angle,
        ),
        seeds=seeds_of(seed),
        settings=Settings(
            bands=BandChoice(bands, include_bad_bands), tile=tile, threads=threads, max_memory=max_memory
        ),
        as_published=as_published,
        sweep=sweep,
        trace=bool(trace),
        trace_file=trace,
        reports=report or (),
        cubes=cubes,
        figures=figures,
        band=band,
        pixel=None if pixel is None else parse_pixel(pixel),
        overwrite=overwrite,
    )
    with (
        open_cube(reference, shared.selection(variable, axes, nodata, wavelengths, window)) as clean,
        show_progress(quiet) as progress,
    ):
        result = job.run(clean, {name: name for name in model_names(models, sweep)}, progress)

    if json:
        print(json_text(comparison_records(result)), end="")
    else:
        terminal.show_table(comparison_table(result.trials))
    job.save(result)
    for failure in result.failures:
        terminal.complain("error", failure)
    if result.failures:
        raise typer.Exit(1)
