"""hsidenoise compare"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.exit_codes import FAILED
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.options import COMPARE
from hsidenoise.progress import show_progress
from hsidenoise.ranges import numbers, parse_pixel

EXAMPLES = (
    "hsidenoise compare clean.tif --models auto,nonmfwtnn --cases 1,8",
    "hsidenoise compare clean.tif --report table.tex --report report.html",
    "hsidenoise compare clean.tif --models mnf,mfwtnn --gaussian 0.01 --seed 0-4 --figures figures",
    "hsidenoise compare clean.tif --models auto,mine --cases 1 --cubes cubes --overwrite",
    "hsidenoise compare clean.tif --cases 2 --sweep c1=0.2,0.6,1 --trace steps.csv",
)


@with_flags(COMPARE)
def compare(
    reference: Annotated[Path, argument("REFERENCE", "A clean cube.")],
    models: str | None = None,
    as_published: bool = False,
    cases: str | None = None,
    gaussian: str | None = None,
    impulse: str | None = None,
    stripes: float | None = None,
    dead_lines: float | None = None,
    artefact: list[str] | None = None,
    angle: float | None = None,
    no_clip: bool = False,
    seed: str = "0",
    sweep: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
    bands: str | None = None,
    include_bad_bands: bool = False,
    json: bool = False,
    report: list[Path] | None = None,
    trace: Path | None = None,
    cubes: Path | None = None,
    figures: Path | None = None,
    band: str | None = None,
    pixel: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    threads: int | None = None,
    tile: int | None = None,
    max_memory: str | None = None,
) -> None:
    """Rerun the paper's experiment: add noise to a clean cube, denoise it with each model, and score them.

    If a model fails, the others still run and are reported, and the exit code is 1.
    """
    from hsidenoise.io import open_cube
    from hsidenoise.jobs import CompareJob, model_names, seeds_of
    from hsidenoise.pipeline import BandChoice, Settings, room_for_loading
    from hsidenoise.report import comparison_records, comparison_table, json_text
    from hsidenoise.simulation import CASES, make_cases

    job = CompareJob(
        cases=make_cases(
            None if cases is None else CASES if cases == "all" else numbers(cases, "cases"),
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
    selection = shared.selection(variable, axes, nodata, wavelengths, window)
    with (
        open_cube(reference, replace(selection, room=room_for_loading(max_memory))) as clean,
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
        raise typer.Exit(FAILED)
