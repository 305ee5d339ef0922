"""What a product says of itself, where its HDF5 layout departs from the common conventions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hsidenoise.cube import Metadata
from hsidenoise.io.arrays import Attributes, Placement
from hsidenoise.io.crs import crs_wkt


@dataclass(frozen=True)
class Scene:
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
    patterns: tuple[str, ...]  # of its cubes' paths, in order of preference
    axes: str
    describe: Callable[[Scene, Metadata], Metadata] = lambda scene, meta: meta
    joined: bool = False  # whether its cubes are spectral ranges of one scene
    marker: str = ""  # a path that starts like this must be there too
