"""What the CF conventions let any variable say of itself, in a file or in xarray."""

import re
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Transform
from hsidenoise.io.arrays.attributes import Attributes
from hsidenoise.io.crs import parse_crs
from hsidenoise.io.text import unit_of_column
from hsidenoise.units import metres_in

_AXIS_KEYS = ("axis", "_CoordinateAxisType")
_AXES = dict.fromkeys(("x", "geox", "lon", "longitude", "easting"), "x")
_AXES |= dict.fromkeys(("y", "geoy", "lat", "latitude", "northing"), "y")


class Quantity:
    """A variable's values, unpacked by its `scale_factor` and `add_offset` (section 8.1), and its unit."""

    def __init__(self, array: Any, own: Attributes) -> None:
        self.array, self.own, self.shape = array, own, array.shape

    @property
    def unit(self) -> str | None:
        """Without `units`, its names may say it, as in "wavenumber (cm-1)"."""
        names = filter(None, map(self.own.text, ("long_name", "standard_name")))
        named = (unit_of_column(each, "") for each in names)
        return self.own.text("units", "unit") or next(filter(None, named), None)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[()]

    def __getitem__(self, index: Any) -> Array:
        values = np.asarray(self.array[index])
        scale, offset = (self.own.vector(1, key) for key in ("scale_factor", "add_offset"))
        if not (scale or offset) or values.dtype.kind not in "iuf":
            return values
        unpacked = values.astype(float) * (scale or (1,))[0] + (offset or (0,))[0]
        # 4001 · 0.1 is 400.1, and not 400.09999999999997.
        return np.reshape([float(f"{each:.14g}") for each in unpacked.ravel()], values.shape)


def horizontal_axis(own: Attributes) -> str | None:
    """ "x" or "y", if a coordinate variable's attributes say so (sections 4.1 to 4.4)."""
    name, unit = ((own.text(key) or "").strip().lower() for key in ("standard_name", "units"))
    said, title = ((own.text(*keys) or "").strip().lower() for keys in (_AXIS_KEYS, ["long_name"]))
    for axis, angle, side in (("x", "longitude", "e(ast)?"), ("y", "latitude", "n(orth)?")):
        is_named = re.fullmatch(f"projection_{axis}_(angular_)?coordinate|(grid_)?{angle}", name)
        if is_named or re.fullmatch(f"degrees?_?{side}", unit):
            return axis
    words = [said, *re.findall("[a-z]+", title)[:2]]
    return next((_AXES[word] for word in words if word in _AXES), None)


def mapping_name(text: str, coordinates: set[str]) -> str | None:
    """The variable that `grid_mapping` names for these `coordinates`.

    It is one name, or a list such as "wgs: lat lon utm: x y" (section 5.6).
    """
    if ":" not in text:
        return next(iter(text.split()), None)
    for name, listed in re.findall(r"([^\s:]+)\s*:((?:\s*[^\s:]+(?=\s|$)(?!\s*:))*)", text):
        if coordinates and coordinates <= {each.rpartition("/")[2] for each in listed.split()}:
            return str(name)
    return None


def in_map_units(transform: Transform, units: tuple[str | None, str | None], crs: str | None) -> Transform:
    """From the `units` of the x and the y coordinates, such as kilometres, to those of a projected `crs`."""
    if not (crs and any(map(metres_in, units)) and (parsed := parse_crs(crs)).is_projected):
        return transform
    own = parsed.linear_units_factor[1]
    x, y = ((metres_in(each) or own) / own for each in units)
    # Programs round the length of a foot, and call the US survey foot a foot.
    x, y = (1.0 if abs(each - 1) < 1e-5 else each for each in (x, y))
    a, b, left, d, e, top = transform
    return a * x, b * x, left * x, d * y, e * y, top * y
