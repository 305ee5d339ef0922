"""What a product says of itself, where it departs from the common conventions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsidenoise.cube import Metadata
from hsidenoise.io.arrays import Attributes, Placement
from hsidenoise.io.crs import crs_wkt


@dataclass(frozen=True)
class ProductFile:
    """What a product's description may look at."""

    name: str
    datasets: Mapping[str, Any]
    parts: Sequence[Placement]
    attributes: Attributes

    def epsg(self) -> str | None:
        code = self.attributes.number("EPSG Code")
        return crs_wkt(f"{code:.0f}", self.name) if code else None


@dataclass(frozen=True, kw_only=True)
class Product:
    """A product in HDF5 gives `patterns`. One of several files gives `companions` or `read_side_file`."""

    patterns: tuple[str, ...] = ()  # of its cubes' paths, in order of preference
    axes: str | None = None
    describe: Callable[[ProductFile, Metadata], Metadata] = lambda scene, meta: meta
    joined: bool = False  # whether its cubes are spectral ranges of one scene
    fraction: str | None = None  # a dataset beside the cube that holds what follows its decimal point
    marker: str = ""  # a path that starts like this must be there too
    companions: str | None = None  # a pattern for the names of its masks and previews
    # From a cube's path and its number of bands: what a file beside it says, and that file.
    read_side_file: Callable[[Path, int], tuple[Metadata, Path] | None] = lambda path, bands: None
