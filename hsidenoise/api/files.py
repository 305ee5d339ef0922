"""Reading and writing cubes."""

from pathlib import Path

from hsidenoise.api.public import public
from hsidenoise.api.sources import Given, load, selection_of
from hsidenoise.cube import Cube
from hsidenoise.io import Output, Selection, check_outputs, open_cube
from hsidenoise.jobs import save
from hsidenoise.options import SHARED
from hsidenoise.options.types import PathLike, Source, Wavelengths, WindowLike


@public(SHARED)
def read(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | None = None,
    wavelengths: Wavelengths = None,
    window: WindowLike | None = None,
) -> Cube:
    """Load a cube's stored values and metadata.

    Parameters
    ----------
    path
        A cube's file, or a folder with an image for each band.
    (keywords)

    Returns
    -------
    A `Cube`. Its `data` is rows × columns × bands, and is a masked array if the file has a mask.

    Examples
    --------
    >>> cube = hsidenoise.read("scene.hdr")
    >>> spectrum, wavelengths = cube.data[10, 20], cube.meta.wavelengths_nm
    """
    selection = selection_of(variable=variable, axes=axes, wavelengths=wavelengths, window=window)
    with open_cube(Path(path), selection) as source:
        return Cube(load(source), source.meta)


@public(SHARED)
def write(
    path: PathLike,
    cube: Source,
    *,
    axes: str | None = None,
    format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Save a cube in the format that the extension names.

    Parameters
    ----------
    path
        The file to write.
    cube
        A `Cube`, a rows × columns × bands array, a DataArray or the path of a cube to convert.
    (keywords)

    Returns
    -------
    None. The file appears whole or not at all.

    Examples
    --------
    >>> hsidenoise.write("copy.tif", hsidenoise.read("scene.hdr"))
    """
    output = Output(Path(path), format)
    with Given.open(cube, Selection(axes=axes)) as given:
        check_outputs(output.files, given.reader.files, overwrite)
        save(given.reader, output, overwrite)
