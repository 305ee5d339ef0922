"""A cube's place on the map by the CF conventions: coordinate variables and a grid mapping."""

import re
import warnings
from typing import Any

import numpy as np

from hsidenoise.cube import Transform
from hsidenoise.errors import one_line, warn
from hsidenoise.io.arrays import Placement, in_map_units, mapping_name, text_of
from hsidenoise.io.crs import crs_wkt
from hsidenoise.io.hdf5.contents import Contents, Variable
from hsidenoise.units import metres_in

PIXEL_POSITION = "pixel position"  # the long name of coordinates that we write for a cube with no map
MAX_FALSE_ORIGIN = 1e8  # metres; a zone's number before the easting gives up to 6.1e7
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
    transform = across[0], 0.0, across[1], 0.0, down[0], down[1]
    return in_map_units(transform, (_units(x) or _units(y), _units(y) or _units(x)), crs)


def _in_metres(parameters: dict[str, Any], unit: str, name: str) -> dict[str, Any]:
    """CF gives the false origin in the coordinates' unit (table F.1), and pyproj takes metres."""
    origin = {key: float(parameters[key]) for key in ("false_easting", "false_northing") if key in parameters}
    metres = metres_in(unit) or 1
    if metres > 1 and any(abs(each) * metres > MAX_FALSE_ORIGIN for each in origin.values()):
        warn(f"{name}: its false easting or northing is too large to be in {unit}, so it is read as metres.")
        metres = 1
    return parameters | {key: each * metres for key, each in origin.items()}


def _crs(mapping: Variable, unit: str, name: str) -> str | None:
    code = mapping.own.number("epsg_code", "epsg", "spatial_epsg")
    text = mapping.own.text("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "epsg_code")
    if text or code:
        return crs_wkt(text or f"{code:.0f}", name)
    if "grid_mapping_name" not in mapping.attrs:
        return None
    import pyproj

    parameters = {key: text_of(value) or np.squeeze(value).tolist() for key, value in mapping.attrs.items()}
    try:
        parameters = _in_metres(parameters, unit, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            text = pyproj.CRS.from_cf(parameters).to_wkt()
        return crs_wkt(text, name)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        warn(f"{name}: its grid mapping is incomplete or not known ({one_line(error)}), so it is not used.")
        return None


def _mapping(contents: Contents, place: Placement, name: str) -> Variable | None:
    """The cube's grid mapping. One that names none may hold the attributes itself."""
    cube = contents.variables[place.name]
    if not (text := (cube.own.text("grid_mapping") or "").strip()):
        return cube
    pairs = zip(place.axes, cube.dimensions, strict=True)
    wanted = mapping_name(text, {each.rpartition("/")[2] for axis, each in pairs if axis in "xy"})
    found = contents.resolve(wanted, place.name) if wanted else None
    if wanted and not found:
        warn(f"{name}: it is not clear which variable its grid mapping '{wanted}' is, so that is not used.")
    return found


def read_grid(contents: Contents, place: Placement, name: str) -> dict[str, Any]:
    """The `crs` and the `transform`. Not from the root's attributes: EMIT's describe another grid."""
    mapping = _mapping(contents, place, name) or contents.variables[place.name]
    x, y = (contents.coordinates(place.name, place.axes.index(a)) if a in place.axes else None for a in "xy")
    crs, transform = _crs(mapping, _units(x) if x else "", name), None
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
