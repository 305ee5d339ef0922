"""hsidenoise profile"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from hsidenoise.cli import options as shared
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.errors import UsageError
from hsidenoise.options import PROFILE
from hsidenoise.ranges import parse_pixel, parse_window

EXAMPLES = (
    "hsidenoise profile noisy.tif denoised.tif --band 60 --plot profile.png",
    "hsidenoise profile noisy.tif denoised.tif --pixel 20,35 --output spectra.csv",
)


@with_flags(PROFILE)
def profile(
    cubes: Annotated[list[Path], argument("CUBE", "The cubes. Each gets a column.")],
    band: str | None = None,
    pixel: str | None = None,
    variable: list[str] | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> None:
    """Give a band's vertical mean profile, in which stripes show as spikes, or a pixel's spectrum.

    Values are in stored units, and missing ones are left empty. Bands, rows and columns count from 1.
    """
    from hsidenoise.cli.terminal import say
    from hsidenoise.io import check_outputs
    from hsidenoise.jobs import Profiles
    from hsidenoise.report import check_endings

    place = None if pixel is None else parse_pixel(pixel)
    if not place and band is None:
        raise UsageError("give --band N for a profile, or --pixel ROW,COLUMN for a spectrum.")
    if place and window:
        raise UsageError("--window is for the profile of a --band. A --pixel needs none.")
    check_endings(filter(None, [plot]), "plot", (".png", ".svg", ".pdf"))
    outputs = [each for each in (output, plot) if each]
    with ExitStack() as stack:
        sources, names = shared.open_all(
            stack, cubes, variable, window, axes=axes, nodata=nodata, wavelengths=wavelengths
        )
        check_outputs(outputs, (file for each in sources for file in each.files), overwrite)
        if place:
            found = Profiles.of_pixel(sources, *place)
        else:
            found = Profiles.of_band(sources, band or "", parse_window(window)[1].start if window else 0)
    found.save(names, output, plot, overwrite)
    if not outputs:
        print(found.csv(names).decode(), end="")
    elif not quiet:
        say(f"wrote {' and '.join(map(str, outputs))}")
