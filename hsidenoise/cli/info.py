"""hsidenoise info"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hsidenoise.cli import options as shared
from hsidenoise.cli import terminal
from hsidenoise.cli.options import argument, with_flags
from hsidenoise.options import INFO
from hsidenoise.progress import show_progress
from hsidenoise.wording import listed, number_text

if TYPE_CHECKING:
    from hsidenoise.io import Reader

EXAMPLES = ("hsidenoise info scene.hdr", "hsidenoise info scene.h5 --stats --json")
SMALL_VALUES = 50_000_000  # reading this many for likely fill values takes about a second


def _describe(source: "Reader") -> dict[str, Any]:
    from hsidenoise.io import crs_label

    meta = source.meta
    nodata: Any = meta.nodata
    if nodata is not None and not math.isfinite(nodata):
        nodata = str(nodata)  # JSON has no NaN, and null means that there is no nodata value
    elif nodata is not None and source.dtype.kind != "f" and float(nodata).is_integer():
        nodata = int(nodata)
    return {
        "path": source.name,
        "format": source.format,
        "variable": meta.variable,
        **dict(zip(("rows", "columns", "bands"), source.shape, strict=True)),
        "dtype": source.dtype.name,
        "wavelengths_nm": meta.wavelengths_nm,
        "wavelength_units": meta.wavelength_units,
        "fwhm": meta.fwhm,
        "band_names": meta.band_names,
        "bad_bands": [number for number, good in enumerate(meta.good_bands or (), 1) if not good],
        "scales": meta.scales,
        "offsets": meta.offsets,
        "reflectance_scale": meta.reflectance_scale,
        "nodata": nodata,
        "crs": meta.crs and crs_label(meta.crs),
        "transform": meta.transform,
        "description": meta.description,
        "history": meta.history,
    }


def _lines(key: str, value: Any) -> list[str]:
    if key == "history":
        return list(value)
    if key in ("wavelengths_nm", "fwhm", "scales", "offsets"):
        return [" to ".join(dict.fromkeys(f"{each:g}" for each in (min(value), max(value))))]
    if isinstance(value, list | tuple):
        return [
            listed(
                [each if isinstance(each, str) else number_text(each) for each in value],
                3 if key == "band_names" else 24,
            )
        ]
    return [f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())]


@with_flags(INFO)
def info(
    cube: Annotated[Path, argument("CUBE", "A cube's file, or a folder with an image for each band.")],
    stats: bool = False,
    variable: str | None = None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
    json: bool = False,
    quiet: bool = False,
) -> None:
    """Show a cube's size, type, wavelengths, nodata and map position, as hsidenoise reads them."""
    from hsidenoise.io import open_cube
    from hsidenoise.pipeline import survey_scene, warn_of_fill
    from hsidenoise.report import json_text

    with open_cube(cube, shared.selection(variable, axes, nodata, wavelengths, window)) as source:
        details, values = _describe(source), math.prod(source.shape)
        if stats or values <= SMALL_VALUES:
            with show_progress(quiet or not stats) as progress:
                found = survey_scene(source, progress)
            warn_of_fill(source, found)
            if stats:
                details |= {"minimum": float(found.low.min()), "maximum": float(found.high.max())}
                details["missing_share"] = 1 - int(found.count.sum()) / values
    if json:
        return print(json_text(details), end="")
    for key, value in details.items():
        if value not in (None, (), []):
            shown = _lines(key, value)
        else:
            shown = ["none"] if key in ("wavelengths_nm", "nodata", "crs") else []
        for line in shown:
            terminal.say(f"{key.replace('_nm', ' (nm)').replace('_', ' '):18} {line}")
