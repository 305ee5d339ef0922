"""Writing `Metadata` as a GeoTIFF's tags."""

from typing import Any

from hsidenoise.cube import position_of
from hsidenoise.errors import warn
from hsidenoise.io.base import Blueprint
from hsidenoise.io.crs import parse_crs
from hsidenoise.io.gdal.raster import (
    BAND_TAGS,
    DESCRIPTION,
    FACTOR,
    HISTORY,
    IMAGERY_TAGS,
    NODATA_VALUES,
    units_per_micrometre,
)
from hsidenoise.wording import listed, number_text


def _restore_native(dataset: Any, native: dict[str, Any], plan: Blueprint) -> None:
    lost: set[str] = set()
    for band, domains in enumerate(native["tags"][: dataset.count + 1]):
        for domain, tags in domains.items():
            # rasterio can write neither XML domains nor tags named like its own arguments.
            unwritable = set(tags) if (domain or "").startswith("xml:") else tags.keys() & {"bidx", "ns"}
            lost |= unwritable
            written = tags.keys() - unwritable - {NODATA_VALUES}  # the writer adds that one last
            dataset.update_tags(band, domain, **{key: tags[key] for key in tags if key in written})
    if lost:
        warn(f"{plan.name} is written without these tags: {listed(sorted(lost))}.")
    if len(native["units"]) == dataset.count:
        dataset.units = [unit or "" for unit in native["units"]]
        if {each.name for each in native["colorinterp"]} - {"gray", "undefined"}:
            dataset.colorinterp = native["colorinterp"]


def _write_position(dataset: Any, plan: Blueprint) -> None:
    import rasterio

    position = position_of(plan.meta)
    if position.points and plan.meta.transform:
        plan.cannot_hold("ground control points beside a map grid")
    elif position.points:
        points = [rasterio.control.GroundControlPoint(**each._asdict()) for each in position.points]
        dataset.gcps = points, parse_crs(position.crs) if position.crs else rasterio.CRS()
    dataset.update_tags(ns="RPC", **position.rpcs)
    dataset.update_tags(ns="GEOLOCATION", **position.geolocation)


def write_metadata(dataset: Any, plan: Blueprint, native: dict[str, Any] | None) -> None:
    meta, bands = plan.meta, plan.shape[2]
    if meta.crs:
        dataset.crs = parse_crs(meta.crs)
    if native:
        _restore_native(dataset, native, plan)
    _write_position(dataset, plan)
    factor = meta.reflectance_scale
    scene = {DESCRIPTION: meta.description, HISTORY: "\n".join(meta.history)}
    scene |= {FACTOR: number_text(factor) if factor else None, "wavelength_units": meta.wavelength_units}
    dataset.update_tags(**{key: text for key, text in scene.items() if text})
    if meta.scales:
        dataset.scales = meta.scales
    elif factor and not meta.offsets:  # so that GIS programs show reflectance
        dataset.scales = (1 / factor,) * bands
    if meta.offsets:
        dataset.offsets = meta.offsets
    if meta.band_names:
        dataset.descriptions = meta.band_names

    per_micrometre = units_per_micrometre(meta)
    for band in range(bands):
        values = {field: float(each[band]) for field in BAND_TAGS if (each := getattr(meta, field))}
        tags = {BAND_TAGS[field]: number_text(value) for field, value in values.items()}
        if meta.wavelength_units:
            tags["wavelength_units"] = meta.wavelength_units
        dataset.update_tags(band + 1, **tags)
        if per_micrometre:
            imagery = {
                key: f"{values[f] / per_micrometre:.12g}" for f, key in IMAGERY_TAGS.items() if f in values
            }
            dataset.update_tags(band + 1, "IMAGERY", **imagery)
