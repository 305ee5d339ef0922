"""A cube's place on the map by the CF conventions: coordinate variables and a grid mapping."""

import re
import warnings
from typing import Any

import numpy as np

from hsidenoise.cube import Transform
from hsidenoise.errors import one_line, warn
from hsidenoise.io.arrays import Placement, text_of
from hsidenoise.io.crs import crs_wkt, parse_crs
from hsidenoise.io.hdf5.contents import Contents, Variable

PIXEL_POSITION = "pixel position"  # the long name of coordinates that we write for a cube with no map
MAX_JITTER = 0.01  # of a pixel, in coordinates that count as evenly spaced


def _spacing(coordinates: Variable) -> tuple[float, float] | None:
    """The step and the first edge, if the centres are evenly spaced as far as their type can tell."""
    stored = coordinates[()]
    scale = coordinates.own.number("scale_factor") or 1
    centres = stored.astype(float) * scale + (coordinates.own.number("add_offset") or 0)
    if not np.isfinite(centres).all():
        return None
    index = np.arange(len(centres))
    step, first = float(centres[-1] - centres[0]) / index[-1], float(centres[0])
    rounding = abs(scale) * (float(np.spacing(np.abs(stored).max())) if stored.dtype.kind == "f" else 1)
    if np.abs(centres - first - step * index).max() > 1e-9 * abs(step) and rounding > 1e-6 * abs(step):
        step, first = map(float, np.polyfit(index, centres, 1))  # averages the rounding out
    error = np.abs(centres - first - step * index).max()
    is_even = error <= max(MAX_JITTER * abs(step), min(1.5 * rounding, 0.75 * abs(step)))
    if step and (is_even or np.allclose(np.diff(centres), step, rtol=MAX_JITTER, atol=0)):
        return float(step), float(first - step / 2)
    return None


def _units(coordinates: Variable) -> str:
    return (coordinates.own.text("units") or "").strip().lower()


def _from_coordinates(x: Variable, y: Variable, crs: str | None, name: str) -> Transform | None:
    if min(*x.shape, *y.shape) < 2 or x.own.text("long_name") == PIXEL_POSITION:
        return None
    across, down = _spacing(x), _spacing(y)
    if not (across and down):
        if crs:
            warn(
                f"{name}: its coordinates are not evenly spaced, so they give other formats no map position."
            )
        return None
    if across[0] == down[0] == 1 and max(abs(across[1]), abs(down[1])) <= 0.5 and not crs:
        return None  # they number the rows and columns
    if _units(x).startswith(("rad", "microrad")):
        return None  # a geostationary scanner's angles
    factor = 1.0
    if re.fullmatch("km|kilomet(er|re)s?", _units(x)) and crs and parse_crs(crs).is_projected:
        factor = 1000 / parse_crs(crs).linear_units_factor[1]
    return across[0] * factor, 0.0, across[1] * factor, 0.0, down[0] * factor, down[1] * factor


def _crs(mapping: Variable, name: str) -> str | None:
    code = mapping.own.number("epsg_code", "epsg", "spatial_epsg")
    text = mapping.own.text("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "epsg_code")
    if text or code:
        return crs_wkt(text or f"{code:.0f}", name)
    if "grid_mapping_name" not in mapping.attrs:
        return None
    import pyproj

    parameters = {key: text_of(value) or np.squeeze(value).tolist() for key, value in mapping.attrs.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return crs_wkt(pyproj.CRS.from_cf(parameters).to_wkt(), name)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        warn(f"{name}: its grid mapping is incomplete or not known ({one_line(error)}), so it is not used.")
        return None


def read_grid(contents: Contents, place: Placement, name: str) -> dict[str, Any]:
    """The `crs` and the `transform`. Not from the root's attributes: EMIT's describe another grid."""
    cube = contents.variables[place.name]
    wanted = re.split(r"[:\s]", (cube.own.text("grid_mapping") or "").strip())[0].rpartition("/")[2]
    mapping = next(
        (each for path, each in contents.variables.items() if path.rpartition("/")[2] == wanted), cube
    )
    crs, transform = _crs(mapping, name), None
    x, y = (contents.coordinates(place.name, place.axes.index(a)) if a in place.axes else None for a in "xy")
    if x and y:
        in_degrees = (
            re.fullmatch(r"degrees?_?e(ast)?", _units(x)) or x.own.text("standard_name") == "longitude"
        )
        if in_degrees and not crs and "grid_mapping_name" not in mapping.attrs:
            crs = crs_wkt("4326", name)
        transform = _from_coordinates(x, y, crs, name)
    if stated := mapping.own.vector(6, "GeoTransform"):
        left, a, b, top, d, e = stated
        # It goes stale when a cube is cropped or flipped, but coordinates cannot express a rotation.
        if transform is None or b or d:
            transform = a, b, left, d, e, top
    return {"crs": crs, "transform": transform}
