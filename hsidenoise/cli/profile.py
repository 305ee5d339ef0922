"""hsidenoise profile"""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hsidenoise.cli import options as shared
from hsidenoise.cli.options import OUTPUT, argument, option
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.ranges import parse_window

if TYPE_CHECKING:
    from hsidenoise.io import Reader

EXAMPLES = (
    "hsidenoise profile noisy.tif denoised.tif --band 60 --plot profile.png",
    "hsidenoise profile noisy.tif denoised.tif --pixel 20,35 --output spectra.csv",
)


def _labelled(cube: "Reader", cubes: list["Reader"]) -> "Reader":
    """The cube whose wavelengths name this one's bands: itself, or else one with as many bands."""
    alike = (each for each in (cube, *cubes) if each.shape[2] == cube.shape[2])
    return next((each for each in alike if each.meta.wavelengths_nm), cube)


def profile(
    cubes: Annotated[list[Path], argument("CUBE", "The cubes. Each gets a column.")],
    band: Annotated[
        str | None,
        option(None, "N", "Give the mean of each image column in this band, such as 60 or 2.2um."),
    ] = None,
    pixel: Annotated[str | None, option(None, "ROW,COLUMN", "Give this pixel's spectrum instead.")] = None,
    variable: shared.Variables = None,
    axes: shared.Axes = None,
    nodata: shared.Nodata = None,
    wavelengths: shared.Wavelengths = None,
    window: shared.Window = None,
    output: Annotated[
        Path | None,
        option(OUTPUT, "FILE.csv", "Write the CSV here. With neither this nor --plot, it is printed."),
    ] = None,
    plot: Annotated[Path | None, option(OUTPUT, "FILE.png", "Draw it, as .png, .svg or .pdf.")] = None,
    overwrite: shared.Overwrite = False,
    quiet: shared.Quiet = False,
) -> None:
    """Give a band's vertical mean profile, in which stripes show as spikes, or a pixel's spectrum.

    Values are in stored units, and missing ones are left empty. Bands, rows and columns count from 1.
    """
    from hsidenoise.cli.terminal import say
    from hsidenoise.io import check_outputs, write_whole
    from hsidenoise.pipeline import named_band
    from hsidenoise.report import check_endings, csv_text, encoded, mean_profile, profile_chart, spectrum

    place = re.fullmatch(r"[\s(\[]*0*([1-9]\d{0,8})[\s,;]+0*([1-9]\d{0,8})[\s)\]]*", pixel or "")
    if pixel is not None and not place:
        raise UsageError(f"--pixel takes a row and a column from 1, such as 20,35, not {pixel}.")
    if not place and band is None:
        raise UsageError("give --band N for a profile, or --pixel ROW,COLUMN for a spectrum.")
    if place and window:
        raise UsageError("--window is for the profile of a --band. A --pixel needs none.")
    check_endings(filter(None, [plot]), "--plot", (".png", ".svg", ".pdf"))
    outputs = [each for each in (output, plot) if each]
    with ExitStack() as stack:
        sources, names = shared.open_all(
            stack, cubes, variable, window, axes=axes, nodata=nodata, wavelengths=wavelengths
        )
        check_outputs(outputs, (file for each in sources for file in each.files), overwrite)
        axis, unit = (2, "band") if place else (1, "column")
        if odd := next((each for each in sources if each.shape[axis] != sources[0].shape[axis]), None):
            raise HsiError(
                f"{odd.name} has {odd.shape[axis]} {unit}s, but {sources[0].name} has "
                f"{sources[0].shape[axis]}. "
                "Profile them one at a time."
            )
        if place:
            series = [spectrum(each, int(place[1]) - 1, int(place[2]) - 1) for each in sources]
        else:
            series = [
                mean_profile(each, named_band(_labelled(each, sources), band or "")) for each in sources
            ]

    first = parse_window(window)[1].start + 1 if window else 1
    index: dict[str, Any] = {unit: range(first, first + len(series[0]))}
    if place and (known := next(filter(None, (each.meta.wavelengths_nm for each in sources)), None)):
        index["wavelength_nm"] = known
    text = encoded(
        csv_text([*index, *names], zip(*index.values(), *(each.tolist() for each in series), strict=True))
    )
    if output:
        write_whole(output, text)
    if plot:
        x_label = "wavelength (nm)" if len(index) > 1 else unit
        y_label = f"value at row {place[1]}, column {place[2]}" if place else f"mean of band {band}"
        x, lines = [*index.values()][-1], list(zip(names, series, strict=True))
        write_whole(
            plot, profile_chart(x, lines, x_label=x_label, y_label=y_label, kind=plot.suffix.lower()[1:])
        )
    if not outputs:
        print(text.decode(), end="")
    elif not quiet:
        say(f"wrote {' and '.join(map(str, outputs))}")
