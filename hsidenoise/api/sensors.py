"""Learning a camera once, and keeping it in a file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from hsidenoise.api.public import public
from hsidenoise.api.sources import Given, path_of, selection_of
from hsidenoise.cube import Cube
from hsidenoise.errors import HsiError, UsageError, muted
from hsidenoise.io import (
    Reader,
    Selection,
    check_is_scene,
    check_outputs,
    is_sensor_file,
    read_sensor,
    sensor_bytes,
    write_whole,
)
from hsidenoise.jobs import capture_paths, learn_sensor
from hsidenoise.noise import SensorRecord
from hsidenoise.options import LEARN
from hsidenoise.options.types import Nodata, PathLike, Source, Wavelengths
from hsidenoise.pipeline import BandChoice, Settings, room_for_loading
from hsidenoise.progress import show_progress
from hsidenoise.report import check_endings, datasheet, datasheet_page


def check_target(path: Path, overwrite: bool) -> None:
    """The command's last argument is the sensor, so one that is forgotten must not cost a capture."""
    if path.suffix.lower() != ".nc":
        raise UsageError(
            f"a sensor is a NetCDF file, so its name must end with .nc, as camera.nc does. {path} does not."
        )
    if path.is_file() and not is_sensor_file(path):
        raise HsiError(
            f"{path} exists, and is not a sensor's file, so it is never replaced. Choose another name."
        )
    check_outputs([path], [], overwrite)


class Sensor(SensorRecord):
    """A push-broom camera's noise and fixed pattern, in the stored units of its captures.

    `learn` makes one, and the denoising functions take it as ``sensor=``. Printing it gives a datasheet.
    For a signal x, an element records ``dark_level + offset + gain * (x - dark_level)``, and noise with the
    variance ``read_noise**2 + shot_gain * (x - dark_level)``.

    Attributes
    ----------
    read_noise, shot_gain, dark_level
        Arrays with a value for each band. `read_noise` is NaN in a band that was not learnt.
    offset, gain, defective
        Arrays of columns × bands.
    """

    @classmethod
    @public(LEARN)
    def load(cls, path: PathLike) -> Self:
        """Read a sensor that was saved.

        Parameters
        ----------
        path
            Its NetCDF file.

        Returns
        -------
        The `Sensor`.

        Examples
        --------
        >>> sensor = hsidenoise.Sensor.load("camera.nc")
        """
        return cls(**read_sensor(Path(path)))

    @public(LEARN)
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write it as a NetCDF file, which xarray opens too.

        Parameters
        ----------
        path
            A name that ends with .nc.
        (keywords)

        Returns
        -------
        None. The file appears whole or not at all.

        Examples
        --------
        >>> hsidenoise.learn("captures").save("camera.nc")
        """
        check_target(Path(path), overwrite)
        write_whole(Path(path), sensor_bytes(self), overwrite)

    def __repr__(self) -> str:
        return "<Sensor: {} columns, {} bands>".format(*self.offset.shape)

    def __str__(self) -> str:
        return "\n".join(f"{label:15} {text}" for label, text in datasheet(self))


def sensor_of(given: Any) -> SensorRecord | None:
    if given is None or isinstance(given, SensorRecord):
        return given
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"sensor= takes a Sensor or the path of one, not {type(given).__name__}.")
    return Sensor(**read_sensor(Path(given)))


@contextmanager
def _opened(source: Any, selection: Selection, name: str) -> Iterator[Reader]:
    if is_path := isinstance(source, str | os.PathLike):
        check_is_scene(Path(source))
    with Given.open(source, selection) as given:
        given.reader.name = given.reader.name if is_path else name
        yield given.reader


def _each_capture(captures: Any, dark: Any, *, recursive: bool, exclude: Sequence[str]) -> list[Any]:
    is_one = isinstance(captures, str | os.PathLike | Cube) or (
        hasattr(captures, "ndim") and np.ndim(captures) < 4
    )
    dark_path, found = Path(dark) if isinstance(dark, str | os.PathLike) else None, list[Any]()
    for each in [captures] if is_one else captures:
        is_path = isinstance(each, str | os.PathLike)
        found += (
            capture_paths(Path(each), dark_path, recursive=recursive, exclude=exclude) if is_path else [each]
        )
    if not found:
        raise UsageError("there are no captures to learn from. Give a list of cubes or paths, or a folder.")
    return found


def learn_camera(
    captures: Any,
    *,
    dark: Source | None,
    selection: Selection,
    settings: Settings,
    recursive: bool,
    exclude: Sequence[str],
    target: Path | None,
    report: Path | None,
    overwrite: bool,
    quiet: bool,
) -> Sensor:
    """What the command and `learn` share. The sensor is saved as `target`, if there is one."""
    check_endings(filter(None, [report]), "report", (".html",))
    if target:
        check_target(target, overwrite)
    check_outputs([report] if report else [], [], overwrite)
    selection = replace(selection, room=room_for_loading(settings.max_memory))
    sources = _each_capture(captures, dark, recursive=recursive, exclude=exclude)
    openers = [partial(_opened, each, selection, f"capture {number}") for number, each in enumerate(sources)]
    # An array of noise cannot show the order of its axes, and has the captures'.
    is_plain = isinstance(dark, np.ndarray)
    of_dark = replace(selection, wavelengths=None, axes=selection.axes or ("yxb" if is_plain else None))
    with ExitStack() as held, show_progress(quiet) as progress:
        frame = None if dark is None else held.enter_context(_opened(dark, of_dark, "that was given"))
        record = learn_sensor(openers, frame, settings, progress)
    sensor = Sensor(**{each.name: getattr(record, each.name) for each in fields(record)})
    if target:
        write_whole(target, sensor_bytes(sensor), overwrite)
    if report:
        with muted():
            write_whole(report, datasheet_page(sensor, target.name if target else report.stem), overwrite)
    return sensor


@public(LEARN)
def learn(
    captures: Source | Iterable[Source],
    *,
    dark: Source | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: Nodata = None,
    wavelengths: Wavelengths = None,
    include_bad_bands: bool = False,
    recursive: bool = False,
    exclude: Sequence[str] = (),
    report: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    max_memory: int | str | None = None,
    progress: bool = False,
) -> Sensor:
    """Learn a push-broom camera's noise, offsets, gains and defective elements from its raw captures.

    Parameters
    ----------
    captures
        A folder, or a list of arrays, DataArrays, `Cube` objects or paths. Their rows are the camera's lines.
        They need one setting of the camera, and should show different things.
    (keywords)

    Returns
    -------
    A `Sensor`.

    Examples
    --------
    >>> sensor = hsidenoise.learn("captures", dark="dark.hdr")
    >>> result = hsidenoise.denoise("scene.hdr", sensor=sensor)
    """
    return learn_camera(
        captures,
        dark=dark,
        selection=selection_of(variable=variable, axes=axes, nodata=nodata, wavelengths=wavelengths),
        settings=Settings(bands=BandChoice(None, include_bad_bands), threads=threads, max_memory=max_memory),
        recursive=recursive,
        exclude=[exclude] if isinstance(exclude, str) else exclude,
        target=None,
        report=path_of(report),
        overwrite=overwrite,
        quiet=not progress,
    )
