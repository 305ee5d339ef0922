"""A user's mask: one band of a raster, or the one picture in a file of arrays."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata, Transform
from hsidenoise.errors import HsiError, muted
from hsidenoise.io.arrays import Placement
from hsidenoise.io.base import Reader, reading
from hsidenoise.io.crs import crs_label, same_crs
from hsidenoise.io.inputs import identify, open_cube
from hsidenoise.io.memory import ArrayCube
from hsidenoise.io.registry import FORMATS
from hsidenoise.io.side import start_of
from hsidenoise.io.watch import WatchedFile
from hsidenoise.wording import listed, number_text, shape_text

MAX_SHIFT = 0.1  # pixels, between two grids that count as one


def _is_picture(array: Any) -> bool:
    shape = getattr(array, "shape", None) or ()
    return len(shape) >= 2 >= sum(length > 1 for length in shape) and array.dtype.kind in "biuf"


def _only_picture(path: Path, arrays: dict[str, Any], size: tuple[int, ...]) -> str:
    """One of the scene's `size` comes first, and of those one that is named a mask."""
    found = [name for name, each in arrays.items() if _is_picture(each)]
    found = [name for name in found if tuple(n for n in arrays[name].shape if n > 1) == size] or found
    found = [name for name in found if "mask" in name.lower()] or found
    if len(found) != 1:
        held = f"several pictures: {listed(found)}" if found else "no array of rows and columns alone"
        raise HsiError(f"the mask {path} holds {held}. Save one array of rows × columns in it.")
    return found[0]


def mask_cube(array: Any, meta: Metadata | None = None, name: str = "the mask") -> ArrayCube:
    array = np.asarray(np.ma.filled(array, 1))
    if not _is_picture(array):
        raise HsiError(
            f"{name} holds {shape_text(array.shape) or 'one of'} {array.dtype} values. "
            "A mask needs numbers or booleans, as rows × columns."
        )
    while array.ndim > 2:
        array = array[..., 0] if array.shape[-1] == 1 else array.squeeze(array.shape.index(1))
    return ArrayCube(
        (array != 0).view(np.uint8)[..., None],
        meta and Metadata(crs=meta.crs, transform=meta.transform),
        name,
    )


def _from_hdf5(path: Path, size: tuple[int, ...], *, is_matlab: bool) -> tuple[Any, Metadata]:
    from hsidenoise.io.hdf5 import open_contents, read_grid

    with open_contents(path) as contents:
        name = _only_picture(path, dict(contents.variables), size[::-1] if is_matlab else size)
        array, own = contents.variables[name][()], contents.variables[name].own
        if offset := own.number("add_offset"):  # the mask is where the unpacked value is not 0
            array = np.rint(array + offset / (own.number("scale_factor") or 1))
        if is_matlab or array.ndim > 2:
            return array.T if is_matlab else array, Metadata()
        return array, Metadata(
            **read_grid(contents, Placement(name, "yx", (len(array), array.shape[1], 1)), str(path))
        )


def _chosen(path: Path, arrays: dict[str, Any], size: tuple[int, ...]) -> tuple[Any, Metadata]:
    return arrays[_only_picture(path, arrays, size)][()], Metadata()


def _from_arrays(path: Path, format: str, size: tuple[int, ...]) -> tuple[Any, Metadata]:
    if format == "npy":
        return np.load(path, allow_pickle=False), Metadata()
    if format == "npz":
        from hsidenoise.io.npy import members_of

        with members_of(path) as members:
            return _chosen(path, members, size)
    if format == "hdf5" or start_of(path, 128)[-4:] not in (b"\x00\x01IM", b"\x01\x00MI"):
        return _from_hdf5(path, size, is_matlab=format == "mat")
    from hsidenoise.io.mat.elements import Mat5File, Unloaded

    file = Mat5File(path, math.inf)
    return _chosen(path, {each.name: Unloaded(file, each) for each in file.elements if each.dtype}, size)


def open_mask(path: Path, scene: Reader) -> Reader:
    format, _ = identify(path)
    if format not in ("npy", "npz", "mat", "hdf5"):
        with muted():
            return open_cube(path)
    watched = WatchedFile(path)
    with reading(str(path), FORMATS[format].title):
        reader = mask_cube(*_from_arrays(path, format, scene.shape[:2]), str(path))
    reader.watch(watched)
    reader.files, reader.resident = (path,), reader.data.nbytes
    return reader


def _grid_text(meta: Metadata) -> str:
    a, _, x, _, e, y = (number_text(float(f"{each:.10g}")) for each in meta.transform or (0,) * 6)
    grid = [f"pixels of {a} by {e} from ({x}, {y})"] if meta.transform else []
    return " in ".join([*grid, *([crs_label(meta.crs)[:60]] if meta.crs else [])])


def _is_shifted(ours: Transform, theirs: Transform, size: tuple[int, ...]) -> bool:
    corners = np.array([[0, size[1], 0], [0, 0, size[0]], [1, 1, 1]])
    shifts = np.subtract(ours, theirs).reshape(2, 3) @ corners
    return bool(np.abs(shifts).max() > MAX_SHIFT * np.hypot(ours[0], ours[3]))


def check_mask(mask: Reader, scene: Reader) -> None:
    """Grids are compared as far as both have one."""
    name = mask.name if mask.name.startswith("the ") else f"the mask {mask.name}"
    if mask.shape[2] > 1:
        raise HsiError(f"{name} has {mask.shape[2]} bands. Save the one that is the mask on its own.")
    if mask.shape[:2] != scene.shape[:2]:
        raise HsiError(
            f"{name} has {shape_text(mask.shape[:2])} pixels, but {scene.name} has "
            f"{shape_text(scene.shape[:2])}. Give a mask of the whole scene, as rows × columns."
        )
    ours, theirs = scene.meta, mask.meta
    is_other = ours.crs and theirs.crs and not same_crs(ours.crs, theirs.crs)
    if (is_other and crs_label(ours.crs or "") != crs_label(theirs.crs or "")) or (
        ours.transform and theirs.transform and _is_shifted(ours.transform, theirs.transform, scene.shape)
    ):
        raise HsiError(
            f"{name} has {_grid_text(theirs)}, but {scene.name} has {_grid_text(ours)}. "
            "Resample the mask to the scene's grid, as with rio warp --like."
        )
