"""hsidenoise simulate-noise"""

from pathlib import Path
from typing import Annotated

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import argument, option
from hsidenoise.progress import show_progress
from hsidenoise.wording import counted, shape_text

EXAMPLES = (
    "hsidenoise simulate-noise clean.tif noisy.tif --case 8 --seed 1",
    "hsidenoise simulate-noise clean.tif noisy.tif --gaussian 0.02:0.08 --stripes 0.3",
    "hsidenoise simulate-noise clean.tif noisy.tif --gaussian 0.02 --artefact drift=0.03 --angle 78",
)


def simulate_noise(
    source: Annotated[Path, argument("IN", "A clean cube.")],
    target: Annotated[Path, argument("OUT", "The noisy cube to write. The extension picks its format.")],
    case: Annotated[
        int | None, option(None, "1..8", "One of the paper's cases. With no noise option at all, case 1.")
    ] = None,
    gaussian: shared.Gaussian = None,
    impulse: shared.Impulse = None,
    stripes: shared.AddedStripes = None,
    dead_lines: shared.DeadLines = None,
    artefact: shared.Artefact = None,
    angle: shared.Angle = None,
    no_clip: shared.NoClip = False,
    seed: Annotated[int, option(None, "N", "The same seed gives the same noise.", show_default=True)] = 0,
    variable: shared.Variable = None,
    axes: shared.Axes = None,
    nodata: shared.Nodata = None,
    wavelengths: shared.Wavelengths = None,
    window: shared.Window = None,
    bands: shared.Bands = None,
    include_bad_bands: shared.IncludeBad = False,
    format: shared.Format = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
) -> None:
    """Add seeded noise to a clean cube, and write it as floats in the same units.

    Cases 1 to 3 have a Gaussian standard deviation of 0.1 with 20, 30 and 40% impulses. Cases 4 and 5 have
    0.15 and 0.2 with 20%. Case 6 draws 20 to 40% impulses for each band, case 7 one of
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
        save(noisy, output, progress)
    if not quiet:
        line = f"wrote {target}: {shape_text(noisy.shape)}, seed {seed}"
        if noisy.skipped:
            line += f", {counted(len(noisy.skipped), 'band')} unchanged ({skipped_text(noisy.skipped)})"
        terminal.say(line)
