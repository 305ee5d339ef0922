"""A saved sensor as a NetCDF-4 file. docs/sensors.md defines the format."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsidenoise.errors import HsiError
from hsidenoise.io.arrays import text_of
from hsidenoise.io.base import reading
from hsidenoise.io.registry import by_content
from hsidenoise.version import __version__

if TYPE_CHECKING:
    from hsidenoise.noise import SensorRecord

FORMAT_VERSION, VERSION_KEY = 1, "hsidenoise_sensor_version"
_STORED = "stored units of the captures"
# Each variable's dimensions, units and long name.
_VARIABLES = {
    "read_noise": (("band",), _STORED, "standard deviation of the noise without light"),
    "shot_gain": (("band",), _STORED, "growth of the noise's variance with the signal above dark_level"),
    "dark_level": (("band",), _STORED, "mean value without light"),
    "offset": (("column", "band"), _STORED, "value of an element without light, less dark_level"),
    "gain": (("column", "band"), "1", "response of an element, relative to its band"),
    "defective": (("column", "band"), "1", "1 for an element that is dead, stuck or noisy"),
    "correction_error": (("column", "band"), _STORED, "standard error of the correction by offset and gain"),
    "mean_spectrum": (("band",), _STORED, "mean of the captures"),
    "components": (
        ("component", "band"),
        _STORED,
        "principal components of the signal, times their standard deviations",
    ),
}
_NUMBERS = {
    "unpredicted_ratio": float,
    "captures": int,
    "lines": int,
    "has_dark": bool,
    "has_independent_noise": bool,
}
_LEARN = "Learn one with 'hsidenoise learn'."


def sensor_bytes(sensor: "SensorRecord") -> bytes:
    import h5netcdf

    content, (columns, bands) = io.BytesIO(), sensor.offset.shape
    with h5netcdf.File(content, "w") as file:
        # A dimension of length 0 would be an unlimited one.
        file.dimensions = {"column": columns, "band": bands, "component": len(sensor.components) or None}
        for name, length in (("column", columns), ("band", bands)):
            file.create_variable(name, (name,), data=np.arange(1, length + 1, dtype="i4"))
        if sensor.wavelengths_nm:
            file.create_variable("wavelength", ("band",), data=np.array(sensor.wavelengths_nm)).attrs[
                "units"
            ] = "nm"
        for name, (dimensions, units, title) in _VARIABLES.items():
            values = getattr(sensor, name)
            variable = file.create_variable(
                name, dimensions, data=values.astype("u1" if values.dtype == bool else "f4")
            )
            variable.attrs.update(
                long_name=title, **({"units": units} if units == "1" else {"comment": f"in the {units}"})
            )
        file.attrs.update(
            title="A push-broom camera's noise and fixed pattern", source=f"hsidenoise {__version__}"
        )
        file.attrs[VERSION_KEY] = np.int32(FORMAT_VERSION)
        for name, kind in _NUMBERS.items():
            file.attrs[name] = (np.float64 if kind is float else np.int32)(getattr(sensor, name))
        file.attrs["camera_settings"] = json.dumps(dict(sensor.camera_settings))
    return content.getvalue()


def is_sensor_file(path: Path) -> bool:
    from hsidenoise.io.hdf5 import open_contents

    try:
        with open_contents(path) as contents:
            return VERSION_KEY in contents.group()
    except Exception:  # whoever opens it as a cube says what is wrong with it
        return False


def _arrays(contents: Any, path: Path) -> dict[str, Any]:
    found = {}
    for name, (dimensions, _, _) in _VARIABLES.items():
        if not (variable := contents.variables.get(name)) or sorted(variable.dimensions) != sorted(
            dimensions
        ):
            raise HsiError(f"the sensor {path} lacks {name}({', '.join(dimensions)}). Learn it again.")
        # A program that edits the file may have turned its arrays over.
        values = variable[()].transpose([variable.dimensions.index(each) for each in dimensions])
        found[name] = values != 0 if name == "defective" else np.ascontiguousarray(values, np.float32)
    is_learnt = ~np.isnan(found["read_noise"])
    is_sound = all(
        np.isfinite(each[..., is_learnt] if name == "read_noise" else each).all()
        for name, each in found.items()
    )
    if not (
        is_sound
        and (found["gain"] > 0).all()
        and (found["read_noise"][is_learnt] > 0).all()
        and (found["shot_gain"] >= 0).all()
    ):
        raise HsiError(f"the sensor {path} holds a gain or a noise level that no camera has. Learn it again.")
    return found


def read_sensor(path: Path) -> dict[str, Any]:
    """The fields of a `SensorRecord`."""
    from hsidenoise.io.hdf5 import open_contents

    if not path.is_file():
        raise HsiError(
            f"the sensor {path} {'is not a file' if path.exists() else 'does not exist'}. {_LEARN}"
        )
    if by_content(path) != "hdf5":
        raise HsiError(f"{path} is not a sensor's NetCDF file. {_LEARN}")
    with reading(str(path), "sensor"), open_contents(path) as contents:
        attributes = contents.group()
        if VERSION_KEY not in attributes:
            raise HsiError(f"{path} is not a sensor's file. {_LEARN}")
        if (version := np.asarray(attributes[VERSION_KEY]).item()) > FORMAT_VERSION:
            raise HsiError(
                f"the sensor {path} has the format version {version}. Upgrade hsidenoise to read it."
            )
        wavelengths = contents.variables.get("wavelength")
        return _arrays(contents, path) | {
            **{name: kind(np.asarray(attributes[name]).item()) for name, kind in _NUMBERS.items()},
            "wavelengths_nm": tuple(wavelengths[()].tolist()) if wavelengths else None,
            "camera_settings": dict(json.loads(text_of(attributes.get("camera_settings")) or "{}")),
            "name": str(path),
        }
