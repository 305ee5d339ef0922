"""The options that `denoise` shares with other commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from hsidenoise.options.declaration import (
    INPUT,
    OUTPUT,
    PARAMETERS,
    RESOURCES,
    Option,
    Table,
    declared_in,
    switch,
)

if TYPE_CHECKING:
    from hsidenoise.options.types import Bands, Nodata, Wavelengths, WindowLike


class SharedOptions(TypedDict, total=False):
    as_published: Annotated[
        bool,
        switch(
            "Run a tensor model with its fixed default parameters, whatever the noise. "
            "The bands are then not scaled to equal noise, and dead lines are treated as sparse noise.",
            PARAMETERS,
        ),
    ]
    variable: Annotated[
        str | None, Option("The cube's name in a MAT, HDF5 or .npz file that holds several.", INPUT, "NAME")
    ]
    axes: Annotated[
        str | None,
        Option(
            "The stored axis order of a MAT, HDF5 or NumPy cube, such as bands,rows,columns.",
            INPUT,
            "ORDER",
            python_help=(
                'The axis order of an array, or of a MAT, HDF5 or NumPy file, such as "bands,rows,columns".'
            ),
        ),
    ]
    nodata: Annotated[
        "Nodata",
        Option(
            "The value that marks missing data, in place of the file's own. May be repeated.",
            INPUT,
            "V",
            list[float],
            python_help="The value that marks missing data, or a list of them, in place of the cube's own.",
        ),
    ]
    wavelengths: Annotated[
        "Wavelengths",
        Option(
            "A text file with each band's wavelength, and perhaps its FWHM beside it.",
            INPUT,
            "FILE",
            Path,
            python_help=(
                "One for each band, in nanometres or micrometres, or the path of a text file of them."
            ),
        ),
    ]
    window: Annotated[
        "WindowLike | None",
        Option(
            "Read only this part of the scene, such as 11-40,6-35.",
            INPUT,
            "ROWS,COLUMNS",
            python_help="Read only these rows and columns, such as ``numpy.s_[10:40, 5:35]``.",
        ),
    ]
    bands: Annotated[
        "Bands",
        Option(
            "Use only these bands, such as 1-100,115-150 or 445-600nm.",
            INPUT,
            "LIST",
            python_help='Use only these bands: numbers from 0, a slice, a mask, or text such as "445-600nm".',
        ),
    ]
    include_bad_bands: Annotated[bool, switch("Also use the bands that the file marks as bad.", INPUT)]
    overwrite: Annotated[bool, switch("Replace outputs that exist.", OUTPUT)]
    threads: Annotated[
        int | None,
        Option("Threads to use. By default, the cores that this process may use.", RESOURCES, "N", int),
    ]
    tile: Annotated[
        int | None,
        Option("The edge of a tile in pixels. By default, chosen for speed and memory.", RESOURCES, "N", int),
    ]
    max_memory: Annotated[
        int | str | None,
        Option(
            "The memory limit, such as 2GB. By default, 70% of what is free.",
            RESOURCES,
            "SIZE",
            python_help=(
                "The most memory to use beside the arrays that are given and returned, "
                'in bytes or such as "2GB". By default, 70% of what is free.'
            ),
        ),
    ]
    progress: Annotated[bool, switch("Show on stderr how far the run is.", is_flag=False)]


SHARED: Table = declared_in(SharedOptions) | {
    "format": Option(
        "envi, geotiff, mat, mat73, hdf5, npy, or an extension such as nc. "
        "By default, what the output's name says.",
        OUTPUT,
        "F",
    ),
    "quiet": switch("Print no progress or summary.", OUTPUT, other_flags=("-q",)),
    "json": switch("Print JSON.", OUTPUT),
}
