"""`Metadata` from the tags of any raster that GDAL has open."""

import math
import re
from typing import Any

from hsidenoise.cube import Metadata, Native, with_native, with_position
from hsidenoise.errors import warn
from hsidenoise.io.envi.header import Entry, read_fields, with_usual_keys
from hsidenoise.io.gdal.raster.cut import NODATA_VALUES, cut_content
from hsidenoise.io.gdal.raster.xmp import spectral_fields
from hsidenoise.io.text import names_fwhm, names_wavelengths, numbers, unit_in
from hsidenoise.position import ControlPoint, Position
from hsidenoise.wording import listed

Tags = dict[str | None, dict[str, str]]  # by domain

HISTORY, DESCRIPTION, FACTOR = "hsidenoise_history", "TIFFTAG_IMAGEDESCRIPTION", "reflectance_scale_factor"
BAND_TAGS = {"wavelengths": "wavelength", "fwhm": "fwhm", "good_bands": "bbl"}
IMAGERY_TAGS = {"wavelengths": "CENTRAL_WAVELENGTH_UM", "fwhm": "FWHM_UM"}
_STATISTICS = re.compile("STATISTICS_|actual_range$")
_NO_TAGS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "GEOLOCATION")
# These describe a file's pages, and would make their programs misread an output.
_PAGE_LAYOUT = re.compile(r'ImageJ=|\{"shape": \[|<\?xml.*<OME', re.DOTALL)
_OURS = {HISTORY, DESCRIPTION, FACTOR, "wavelength_units", *BAND_TAGS.values(), *IMAGERY_TAGS.values()}


def _plain(key: str) -> str:
    return key.lower().replace("_", " ")


def _tags(dataset: Any, band: int) -> Tags:
    domains = [None, *(each for each in dataset.tag_namespaces(band) if each and each not in _NO_TAGS)]
    return {
        domain: {key: text for key, text in dataset.tags(band, domain).items() if not _STATISTICS.search(key)}
        for domain in domains
    }


def _means(tag: str, key: str) -> bool:
    other_names = {"wavelength": names_wavelengths, "fwhm": names_fwhm}
    return _plain(tag) == _plain(key) or (
        key in other_names and other_names[key](tag) and not _is_imagery(tag)
    )


def _is_imagery(tag: str) -> bool:
    return tag in IMAGERY_TAGS.values()


def _per_band(bands: list[dict[str, str]], key: str, name: str) -> tuple[float, ...] | None:
    texts = [
        tags.get(key) or next((text for tag, text in tags.items() if _means(tag, key)), None)
        for tags in bands
    ]
    if not any(texts):
        return None
    try:
        default = "1" if key == "bbl" else ""
        values = numbers(",".join(text or default for text in texts))
    except ValueError:
        values = ()
    if len(values) != len(bands):
        warn(f"{name}: not every band has a number in its '{key}' tag, so the tag is not used.")
        return None
    return tuple(map(bool, values)) if key == "bbl" else values


def _spectral(tags: list[Tags], name: str) -> dict[str, Any]:
    """Wavelengths and their like from the first place that has them; IMAGERY's are often rounded."""
    found: dict[str, Any] = {}
    for domain in (None, "ENVI"):
        scene, *bands = (each.get(domain, {}) for each in tags)
        header = {_plain(key): Entry(key, text.strip("{} ")) for key, text in (scene | bands[0]).items()}
        here: dict[str, Any] = {
            field: values for field, key in BAND_TAGS.items() if (values := _per_band(bands, key, name))
        }
        lists = {key: entry for key, entry in header.items() if key not in map(_plain, bands[0])}
        if "wavelength units" in header:
            lists["wavelength units"] = header["wavelength units"]
        here = read_fields(with_usual_keys(lists, len(bands)), len(bands), name) | here
        if unit := next((unit_in(tag) for tag in bands[0] if _means(tag, "wavelength")), None):
            here.setdefault("wavelength_units", unit)
        wanted = (*BAND_TAGS, "wavelength_units", "reflectance_scale")
        found = {field: here[field] for field in wanted if field in here} | found
    imagery = [each.get("IMAGERY", {}) for each in tags[1:]]
    if "wavelengths" not in found and (values := _per_band(imagery, IMAGERY_TAGS["wavelengths"], name)):
        found |= {"wavelengths": values, "wavelength_units": "Micrometers"}
    if "fwhm" not in found and (values := _per_band(imagery, IMAGERY_TAGS["fwhm"], name)):
        per_micrometre = units_per_micrometre(Metadata(**found))
        found["fwhm"] = (
            tuple(float(f"{value * per_micrometre:.12g}") for value in values) if per_micrometre else None
        )
    if "wavelengths" not in found:
        found |= spectral_fields(" ".join(tags[0].get("xml:XMP", {}).values()), len(tags) - 1)
    return found


def units_per_micrometre(meta: Metadata) -> float | None:
    """The file's wavelength units in one micrometre, where they are a length."""
    pairs = zip(meta.wavelengths or (), meta.wavelengths_nm or (), strict=False)
    ratios = {float(f"{1000 * own / nm:.6g}") for own, nm in pairs if nm}
    return ratios.pop() if len(ratios) == 1 else None


def _position(dataset: Any) -> Position:
    points, crs = dataset.gcps
    return Position(
        tuple(ControlPoint(p.row, p.col, p.x, p.y, p.z or 0.0, p.id or "", p.info or "") for p in points),
        crs.to_wkt() if points and crs else None,
        dataset.tags(ns="RPC"),
        dataset.tags(ns="GEOLOCATION"),
    )


def read_metadata(dataset: Any, name: str) -> Metadata:
    tags = [_tags(dataset, band) for band in range(dataset.count + 1)]
    found, scene = _spectral(tags, name), tags[0][None]
    scales, factor = dataset.scales, found.get("reflectance_scale")
    # A scale of one over the factor says that factor again. GDAL's offsets are added after the scale.
    is_said_twice = factor and all(math.isclose(scale * factor, 1, rel_tol=1e-6) for scale in scales)
    folded, ours = is_said_twice and not any(dataset.offsets), _OURS
    if is_said_twice and not folded:
        del found["reflectance_scale"]
        ours = _OURS - {FACTOR}
    extras = [
        {ns: {k: v for k, v in each.items() if k not in ours} for ns, each in band.items()} for band in tags
    ]
    others = {key for band in extras for each in band.values() for key in each}
    others -= {"AREA_OR_POINT", "wavelength units", FACTOR, NODATA_VALUES}
    content = {
        "tags": extras,
        "units": dataset.units,
        "colorinterp": dataset.colorinterp,
        "structure": dataset.tags(ns="IMAGE_STRUCTURE"),
    }
    labels = {
        "the bands' units": any(dataset.units),
        f"these GeoTIFF tags: {listed(sorted(others))}": others,
    }
    meta = Metadata(
        **found,
        band_names=tuple(each or "" for each in dataset.descriptions) if any(dataset.descriptions) else None,
        scales=None if folded or set(scales) == {1} else scales,
        offsets=dataset.offsets if any(dataset.offsets) else None,
        nodata=dataset.nodata,
        crs=dataset.crs.to_wkt() if dataset.crs else None,
        transform=None
        if tuple(dataset.transform)[:6] == (1, 0, 0, 0, 1, 0)
        else tuple(dataset.transform)[:6],
        description=None if _PAGE_LAYOUT.match(scene.get(DESCRIPTION, "")) else scene.get(DESCRIPTION),
        history=tuple(scene.get(HISTORY, "").splitlines()),
    )
    lost = tuple(label for label, present in labels.items() if present)
    keys = {key: text for domain in (None, "ENVI") for key, text in extras[0].get(domain, {}).items()}
    native = Native("geotiff", content, lost, cut=cut_content, keys=keys)
    return with_native(with_position(meta, _position(dataset)), native)
