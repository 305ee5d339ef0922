"""hsidenoise learn"""

from pathlib import Path
from typing import Annotated

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.options import LEARN

EXAMPLES = (
    "hsidenoise learn raw/ camera.nc --dark dark.raw --report camera.html",
    "hsidenoise denoise raw/ clean/ --sensor camera.nc",
)


@with_flags(LEARN)
def learn(
    captures: Annotated[
        list[Path], argument("CAPTURE", "Raw captures with one setting of the camera, or folders of them.")
    ],
    target: Annotated[Path, argument("SENSOR", "The NetCDF file to write, such as camera.nc.")],
    dark: Path | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    include_bad_bands: bool = False,
    recursive: bool = False,
    exclude: list[str] | None = None,
    report: Path | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    threads: int | None = None,
    max_memory: str | None = None,
) -> None:
    """Learn a push-broom camera's noise, offsets, gains and defective elements, for denoise --sensor.

    The captures' rows are the camera's lines. They should show different scenes, so that a pattern
    common to all is the camera's. A datasheet is printed, in the captures' stored units.
    """
    from hsidenoise.api.sensors import learn_camera
    from hsidenoise.pipeline import BandChoice, Settings

    sensor = learn_camera(
        captures,
        dark=dark,
        selection=shared.selection(variable, axes, nodata, wavelengths),
        settings=Settings(bands=BandChoice(None, include_bad_bands), threads=threads, max_memory=max_memory),
        recursive=recursive,
        exclude=exclude or (),
        target=target,
        report=report,
        overwrite=overwrite,
        quiet=quiet,
    )
    if not quiet:
        terminal.say(f"wrote {target}")
        for line in str(sensor).split("\n"):
            terminal.say(f"  {line}")
