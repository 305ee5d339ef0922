"""hsidenoise evaluate"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.options import EVALUATE
from hsidenoise.progress import show_progress

EXAMPLES = (
    "hsidenoise evaluate clean.tif noisy.tif denoised.tif",
    "hsidenoise evaluate clean.mat denoised.mat --json --per-band bands.csv",
)


@with_flags(EVALUATE)
def evaluate(
    reference: Annotated[Path, argument("REFERENCE", "The clean cube.")],
    cubes: Annotated[list[Path], argument("CUBE", "The cubes to score, of the same shape.")],
    data_range: float | None = None,
    variable: list[str] | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
    bands: str | None = None,
    include_bad_bands: bool = False,
    json: bool = False,
    per_band: Path | None = None,
    report: list[Path] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> None:
    """Score cubes against a clean reference: MPSNR, MSSIM, MFSIM, two forms of ERGAS, and MSAM.

    A value that is missing in either cube is not scored.
    """
    from hsidenoise.io import check_outputs
    from hsidenoise.jobs import Reference, check_comparable
    from hsidenoise.pipeline import BandChoice
    from hsidenoise.report import TABLE_ENDINGS, Evaluation, check_endings, json_text

    reports, choice = report or [], BandChoice(bands, include_bad_bands)
    check_endings(reports, "report", TABLE_ENDINGS)
    with ExitStack() as stack:
        (clean, *others), names = shared.open_all(
            stack, [reference, *cubes], variable, window, axes=axes, nodata=nodata, wavelengths=wavelengths
        )
        check_outputs(
            [*reports, *filter(None, [per_band])], (f for c in (clean, *others) for f in c.files), overwrite
        )
        for other in others:
            check_comparable(clean, other)
        with show_progress(quiet) as progress:
            scorer = Reference(clean, choice, data_range, progress)
            scores = [
                scorer.score(other, lambda stage, done, n=number: progress(stage, (n + done) / len(others)))  # type: ignore[misc]
                for number, other in enumerate(others)
            ]
        result = Evaluation(clean, others, names[1:], scores)
        if json:
            print(json_text(result.records), end="")
        else:
            terminal.show_table(result.table)
        result.save(per_band, reports, overwrite)
