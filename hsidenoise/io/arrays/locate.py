"""Finding the cube among the arrays of a MAT or HDF5 file."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import stored
from hsidenoise.io.arrays.attributes import Attributes, text_of
from hsidenoise.io.arrays.axes import infer, parse_axes, winsorised
from hsidenoise.io.arrays.placement import Placement
from hsidenoise.io.base import Blueprint, Selection, check_cube
from hsidenoise.wording import listed, option, shape_text

Records = dict[str, dict[str, Any]]

_NOT_A_CUBE = re.compile(r"label|mask|abund|quality|flag|(?<![a-z])(gt|rgb|qa|qual)(?![a-z])")
_UNCERTAINTY = re.compile(
    r"uncert|std_?(dev|err)|standard_(dev|err)|variance|(?<![a-z])(unc|err|errors?|std|stdev|sd|sigma|rmse|snr)(?![a-z])"
)
_FEW_BANDS = 16  # abundance maps and colour pictures have fewer


def _listing(arrays: Mapping[str, Any], names: list[str]) -> str:
    return listed([f"{name} ({shape_text(arrays[name].shape)})" for name in names], 12) or "no numeric arrays"


class Locator:
    """`arrays` have a shape and a dtype and can be sliced. `hint` gives the axis order that a file states."""

    def __init__(
        self,
        file: str,
        arrays: Mapping[str, Any],
        records: Records,
        attributes: Callable[[str], Attributes],
        hint: Callable[[str], str | None] | None = None,
    ) -> None:
        self.file, self.records, self.attributes, self.hint = file, records, attributes, hint
        self.arrays = {
            name: each
            for name, each in arrays.items()
            if getattr(each, "shape", None) and (each.dtype.kind in "iufc" or each.dtype.names)
        }

    def _kept(self, name: str) -> list[int]:
        shape = self.arrays[name].shape
        spare = [axis for axis, length in enumerate(shape) if length == 1][: max(0, len(shape) - 3)]
        return [axis for axis in range(len(shape)) if axis not in spare]

    def _grid(self, name: str) -> tuple[int, int] | None:
        """The rows and columns of a bands × pixels matrix, from scalars or else from a map beside it."""
        shape = self.arrays[name].shape
        if len(shape) != 2 or min(shape) < 2:
            return None
        maps = [
            each.shape[:2] for other, each in self.arrays.items() if other != name and len(each.shape) > 1
        ]
        grids = self.attributes(name).grids() + [
            each for each in maps if min(each) > 1 and min(shape) not in each
        ]
        return next((grid for grid in grids if min(grid) > 0 and math.prod(grid) in shape), None)

    def _is_uncertainty(self, name: str) -> bool:
        """By its name, or by what CF's attributes say of it."""
        last = re.split("[/.]", name)[-1]
        own = getattr(self.arrays[name], "attrs", {})
        titles = " ".join(text_of(own.get(key)) or "" for key in ("standard_name", "long_name")).lower()
        ancillary = (
            text_of(getattr(each, "attrs", {}).get("ancillary_variables")) for each in self.arrays.values()
        )
        return bool(
            _UNCERTAINTY.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", last).lower())
            or re.search(r"^\s*uncertaint|uncertainty\s*$|standard[ _](error|deviation)", titles)
            or any(last in names.split() for names in ancillary if names)
        )

    def _choose(self) -> str:
        size = {name: math.prod(each.shape) for name, each in self.arrays.items()}
        by_size = sorted(size, key=lambda name: -size[name])
        cubes = [name for name in by_size if len(self._kept(name)) == 3 or self._grid(name)]
        if len(ours := [name for name in cubes if name in self.records]) == 1:
            return ours[0]
        if not cubes or (len(self.arrays[by_size[0]].shape) > 1 and size[by_size[0]] > 2 * size[cubes[0]]):
            raise HsiError(
                f"{self.file} holds no recognisable cube: it has {_listing(self.arrays, by_size)}. "
                "It needs "
                "a 3-D array, or a bands × pixels matrix beside nRow and nCol; "
                f"{option('variable')} names one. "
                "Cell arrays and links to other files are not searched."
            )

        def bands(name: str) -> int:
            return min(
                length for length in (*self.arrays[name].shape, size[name]) if length > 1 or size[name] == 1
            )

        # Beside a mere thumbnail, an array with such a name is the data after all.
        data = [name for name in cubes if not self._is_uncertainty(name)]
        if data and 20 * size[data[0]] > size[cubes[0]]:
            cubes = data
        # A name like "gt" rules out a small array, or one whose twin has an ordinary name.
        plain = [name for name in cubes if not _NOT_A_CUBE.search(name.lower().rpartition("/")[2])]
        if plain and 2 * size[plain[0]] >= size[cubes[0]]:
            cubes = plain
        rivals = [
            name
            for name in cubes
            if 2 * size[name] >= size[cubes[0]]
            or (bands(name) >= _FEW_BANDS and 20 * size[name] > size[cubes[0]])
        ]
        if len(rivals) > 1:
            raise HsiError(
                f"{self.file} holds several cubes: {_listing(self.arrays, rivals)}. "
                f"Pick one with {option('variable')}."
            )
        return cubes[0]

    def named(self, variable: str) -> str:
        wanted = variable.strip("/")
        found = (
            [wanted]
            if wanted in self.arrays
            else [n for n in self.arrays if re.split("[/.]", n)[-1] == wanted]
        )
        if len(found) != 1:
            problem = "several numeric arrays" if found else "no numeric array"
            options = _listing(
                self.arrays, found or [n for n, each in self.arrays.items() if len(each.shape) > 1]
            )
            raise HsiError(
                f"{self.file} has {problem} named '{variable}'. It holds {options}; "
                f"pass one to {option('variable')}."
            )
        return found[0]

    def _matrix(self, name: str, grid: tuple[int, int]) -> Placement:
        array, pixels = self.arrays[name], math.prod(grid)
        bands_first = array.shape[1] == pixels
        shape = (*grid, array.shape[not bands_first])
        check_cube(f"{self.file}: {name}", shape, array.dtype)
        some = slice(0, 40 * max(grid)), slice(0, None, max(1, shape[2] // 8))
        sample = winsorised(array[some[::-1]].T if bands_first else array[some])
        down, across = (float(np.abs(sample[n:] - sample[:-n]).mean()) if n < pixels else 0.0 for n in grid)
        # MATLAB counts pixels down the columns. Files from Python count along the rows, and it shows.
        letter = "q" if across < 0.8 * down else "p"
        return Placement(name, f"b{letter}" if bands_first else f"{letter}b", shape)

    def place(self, selection: Selection, known_axes: str | None = None) -> Placement:
        name = self.named(selection.variable) if selection.variable else self._choose()
        array, kept, label = self.arrays[name], self._kept(name), f"{self.file}: {name}"
        record = self.records.get(name, {})
        if not selection.axes and isinstance(record.get("axes"), str) and len(record.get("shape") or ()) == 3:
            ours = Placement(name, record["axes"], tuple(record["shape"]))
            if ours.stored_shape == array.shape:
                return ours
        if grid := self._grid(name):
            return self._matrix(name, grid)
        if len(kept) != 3:
            raise HsiError(
                f"{label} has the shape {shape_text(array.shape)}, which is neither a cube nor a "
                f"bands × pixels matrix beside nRow and nCol. Pick another with {option('variable')}."
            )
        check_cube(label, sorted((array.shape[axis] for axis in kept), reverse=True), array.dtype)
        order = (
            parse_axes(selection.axes) if selection.axes else known_axes or (self.hint and self.hint(name))
        )
        if not order:
            order = infer(array, kept, self.attributes(name).band_counts(), label, bands_last=not self.hint)
        letters = dict(zip(kept, order, strict=True))
        rows, columns, bands = (array.shape[kept[order.index(axis)]] for axis in "yxb")
        return Placement(
            name, "".join(letters.get(axis, "1") for axis in range(len(array.shape))), (rows, columns, bands)
        )

    def overlay(self, meta: Metadata, place: Placement) -> Metadata:
        """Add what we stored about this cube, even if its variable has since been renamed."""
        orphans = [record for name, record in self.records.items() if name not in self.arrays]
        record = self.records.get(place.name) or (orphans[0] if len(orphans) == 1 else {})
        found = stored.typed(record)
        if (
            record
            and list(record.get("shape") or ())[:2] != list(place.shape[:2])
            and found.pop("transform", None)
        ):
            warn(
                f"{self.file}: {place.name} has changed size since its map position was stored, so "
                "that is not used."
            )
        return replace(meta, **found, variable=place.name)


def with_record(records: Records, place: Placement, plan: Blueprint, plain: Metadata) -> str:
    """The JSON for a file that reads as `plain` without it."""
    record = {"axes": place.axes, "shape": place.shape} | stored.differences(plan.meta, plain)
    record |= {"packing": plan.packing} if plan.packing else {}
    return stored.dumps(records | {place.name: record})
