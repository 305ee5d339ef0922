"""A raster's own tags, for a part of it."""

import re
from typing import Any

from hsidenoise.cube import Cut
from hsidenoise.io.envi.header import cut_tags

NODATA_VALUES = "NODATA_VALUES"  # a value for each band; a pixel that has them all is masked (GDAL's RFC 15)


def _scene_tags(tags: dict[str, str], cut: Cut) -> dict[str, str]:
    """GDAL lists the bands' names as Band_1, Band_2 and so on."""
    numbers = {old: new for new, old in enumerate(cut.of(range(1, len(cut.bands) + 1)), 1)}
    found = {}
    for key, text in cut_tags(tags, cut).items():
        if key == NODATA_VALUES:
            if not cut.is_rescaled and len(text.split()) == len(cut.bands):
                found[key] = " ".join(cut.of(text.split()))
        elif cut.bands.all() or not (named := re.fullmatch(r"(?i)(band_)(\d+)", key)):
            found[key] = text
        elif int(named[2]) in numbers:
            found[f"{named[1]}{numbers[int(named[2])]}"] = text
    return found


def cut_content(content: dict[str, Any], cut: Cut) -> dict[str, Any]:
    scene, *bands = content["tags"]
    lists = {"tags": bands, "units": content["units"], "colorinterp": content["colorinterp"]}
    # A stack of images has these of its first image only.
    found: dict[str, Any] = {k: cut.of(v) if len(v) == len(cut.bands) else () for k, v in lists.items()}
    found["tags"] = [{domain: _scene_tags(tags, cut) for domain, tags in scene.items()}, *found["tags"]]
    if cut.is_rescaled:
        found["units"] = ()
    return content | found
