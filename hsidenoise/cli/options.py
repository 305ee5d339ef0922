"""The options that several commands share."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsidenoise.errors import UsageError
from hsidenoise.ranges import parse_window

if TYPE_CHECKING:
    from hsidenoise.io import Reader, Selection

INPUT, NOISE, OUTPUT, RESOURCES = "Input", "Noise", "Output", "Large scenes"
_VARIABLE = "The cube's name in a MAT or HDF5 file that holds several."


def option(panel: str | None, metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    more.setdefault("show_default", False)
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


def argument(metavar: str, text: str) -> Any:
    # Typer's own check for readability would answer with a usage error.
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


Variable = Annotated[str | None, option(INPUT, "NAME", _VARIABLE)]
Variables = Annotated[list[str] | None, option(INPUT, "NAME", f"{_VARIABLE} Give it once, or once a cube.")]
Axes = Annotated[
    str | None,
    option(INPUT, "ORDER", "The stored axis order of a MAT, HDF5 or .npy cube, such as bands,rows,columns."),
]
Nodata = Annotated[
    list[float] | None,
    option(INPUT, "V", "The value that marks missing data, in place of the file's own. May be repeated."),
]
Wavelengths = Annotated[
    Path | None,
    option(
        INPUT,
        "FILE",
        "A text file with each band's wavelength, and perhaps its FWHM beside it.",
        readable=False,
    ),
]
Window = Annotated[
    str | None, option(INPUT, "ROWS,COLUMNS", "Read only this part of the scene, such as 11-40,6-35.")
]
Bands = Annotated[
    str | None, option(INPUT, "LIST", "Use only these bands, such as 1-100,115-150 or 445-600nm.")
]
IncludeBad = Annotated[
    bool, option(INPUT, None, "Also use the bands that the file marks as bad.", "--include-bad-bands")
]
Format = Annotated[
    str | None,
    option(
        OUTPUT,
        "F",
        "envi, geotiff, mat, mat73, hdf5, npy, or an extension such as nc. "
        "By default, what the output's name says.",
    ),
]
TableReports = Annotated[
    list[Path] | None,
    option(
        OUTPUT,
        "FILE",
        "Write the table as .csv, .json, .md or .tex, or a page with pictures as .html. May be repeated.",
    ),
]
Overwrite = Annotated[bool, option(OUTPUT, None, "Replace outputs that exist.", "--overwrite")]
Quiet = Annotated[bool, option(OUTPUT, None, "Print no progress or summary.", "--quiet", "-q")]
Json = Annotated[bool, option(OUTPUT, None, "Print JSON.", "--json")]
AsPublished = Annotated[
    bool,
    option(
        None,
        None,
        "Run a tensor model with its published parameters, whatever the noise. Its bands are not scaled to "
        "equal noise, and dead lines are left to its sparse term.",
        "--as-published",
    ),
]
Threads = Annotated[
    int | None, option(RESOURCES, "N", "Threads to use. By default, the cores that this process may use.")
]
Tile = Annotated[
    int | None,
    option(RESOURCES, "N", "The edge of a tile in pixels. By default, chosen for speed and memory."),
]
MaxMemory = Annotated[
    str | None,
    option(RESOURCES, "SIZE", "The most memory to use, such as 2GB. By default, 70% of what is free."),
]
Gaussian = Annotated[
    str | None,
    option(
        NOISE,
        "G|LO:HI",
        "The Gaussian standard deviation as a share of a band's range, or a range to draw it from.",
    ),
]
Impulse = Annotated[
    str | None,
    option(NOISE, "P|LO:HI", "The share of values set to the band's minimum or maximum, or a range."),
]
AddedStripes = Annotated[
    float | None,
    option(
        NOISE,
        "SHARE",
        "The share of bands in which 10 to 20% of the columns shift by up to a quarter of the range.",
    ),
]
DeadLines = Annotated[
    float | None,
    option(NOISE, "SHARE", "The share of bands in which 3 to 8% of the columns drop to the minimum."),
]
Artefact = Annotated[
    list[str] | None,
    option(
        NOISE,
        "NAME[=S]",
        "An artefact of real sensors, and its strength: offsets, drift, broken, shared, gain, banding, "
        "flicker, smoothing, interpolation, photons, spikes, dust, odd-even, lamp, mosaic, regridding or "
        "enlargement. May be repeated.",
    ),
]
Angle = Annotated[
    float | None,
    option(
        NOISE,
        "DEGREES",
        "The direction of the artefacts' stripes, clockwise from the rows. By default 90.",
    ),
]
NoClip = Annotated[bool, option(NOISE, None, "Let Gaussian noise pass the band's range.", "--no-clip")]


def window_of(text: str | None) -> tuple[slice, slice] | None:
    return None if text is None else parse_window(text)


def selection(
    variable: str | None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
) -> "Selection":
    from hsidenoise.io import Selection

    return Selection(
        variable=variable,
        axes=axes,
        nodata=tuple(nodata or ()),
        wavelengths=wavelengths,
        window=window_of(window),
    )


def open_all(
    stack: ExitStack,
    paths: Sequence[Path],
    variables: list[str] | None,
    window: str | None,
    **options: Any,
) -> tuple[list["Reader"], list[str]]:
    """The cubes, and a name for each that tells it from the others."""
    from hsidenoise.io import cropped_alike, open_cube

    part = window_of(window)
    if variables and len(variables) not in (1, len(paths)):
        raise UsageError(f"give --variable once, or once for each of the {len(paths)} cubes.")
    names = (variables or [""]) * len(paths)
    cubes = [
        stack.enter_context(open_cube(p, selection(n or None, **options)))
        for p, n in zip(paths, names, strict=False)
    ]
    return cropped_alike(cubes, part), [
        f"{c.name}:{c.meta.variable}" if paths.count(p) > 1 and c.meta.variable else c.name
        for c, p in zip(cubes, paths, strict=True)
    ]
