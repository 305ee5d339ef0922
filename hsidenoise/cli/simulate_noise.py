"""hsidenoise simulate-noise"""

from pathlib import Path
from typing import Annotated

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.options import SIMULATE
from hsidenoise.progress import show_progress
from hsidenoise.wording import counted, shape_text

EXAMPLES = (
    "hsidenoise simulate-noise clean.tif noisy.tif --case 8 --seed 1",
    "hsidenoise simulate-noise clean.tif noisy.tif --gaussian 0.02:0.08 --stripes 0.3",
    "hsidenoise simulate-noise clean.tif noisy.tif --gaussian 0.02 --artefact drift=0.03 --angle 78",
)


@with_flags(SIMULATE)
def simulate_noise(
    source: Annotated[Path, argument("IN", "A clean cube.")],
    target: Annotated[Path, argument("OUT", "The noisy cube to write. The extension picks its format.")],
    case: int | None = None,
    gaussian: str | None = None,
    impulse: str | None = None,
    stripes: float | None = None,
    dead_lines: float | None = None,
    artefact: list[str] | None = None,
    angle: float | None = None,
    no_clip: bool = False,
    seed: int = 0,
    variable: str | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
    bands: str | None = None,
    include_bad_bands: bool = False,
    format: str | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> None:
    """Add seeded noise to a clean cube, and write it as floats in the same units.

    Cases 1 to 3 have a Gaussian standard deviation of 0.1 with 20, 30 and 40% impulses. Cases 4 and 5 have
    0.15 and 0.2 with 20%. Case 6 draws 20 to 40% impulses for each band, case 7 draws a standard deviation of
    0.1 to 0.3, and case 8 both, with stripes. Other options replace a part of a case.
    """
    from hsidenoise.io import Output, check_outputs, open_cube
    from hsidenoise.jobs import NoisyCube, save
    from hsidenoise.pipeline import BandChoice, skipped_text, survey_scene, warn_of_fill
    from hsidenoise.simulation import make_recipe

    recipe = make_recipe(
        case=case,
        gaussian=gaussian,
        impulse=impulse,
        stripes=stripes,
        dead_lines=dead_lines,
        clip=not no_clip,
        artefacts=artefact or (),
        angle=angle,
    )
    choice, output = BandChoice(bands, include_bad_bands), Output(target, format)
    with (
        open_cube(source, shared.selection(variable, axes, nodata, wavelengths, window)) as clean,
        show_progress(quiet) as progress,
    ):
        check_outputs(output.files, clean.files, overwrite)
        found = survey_scene(clean, progress)
        warn_of_fill(clean, found)
        noisy = NoisyCube(clean, found, choice, recipe, seed)
        save(noisy, output, overwrite, progress)
    if not quiet:
        line = f"wrote {target}: {shape_text(noisy.shape)}, seed {seed}"
        if noisy.skipped:
            line += f", {counted(len(noisy.skipped), 'band')} unchanged ({skipped_text(noisy.skipped)})"
        terminal.say(line)
