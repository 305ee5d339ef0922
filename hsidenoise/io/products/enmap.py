"""EnMAP and DESIS, which DLR delivers alike: a spectral image, an XML file, and masks and previews."""

import re
from pathlib import Path
from xml.etree import ElementTree

from hsidenoise.cube import Metadata
from hsidenoise.errors import one_line, warn
from hsidenoise.io.products.base import Product
from hsidenoise.io.text import numbers


def _by_tag(element: ElementTree.Element) -> dict[str, ElementTree.Element]:
    return {each.tag.rpartition("}")[2].lower(): each for each in element.iter()}


def _describe(root: ElementTree.Element, bands: int, detector: str) -> Metadata:
    """Raises ValueError."""
    found = _by_tag(root)
    listed = list(found.get("bandcharacterisation", ()))
    if all(each.get("number") for each in listed):
        listed.sort(key=lambda each: int(each.attrib["number"]))
    # At level 1B each detector has an image, and the list covers both.
    entries = [
        _by_tag(each) for each in {"VNIR": listed[:bands], "SWIR": listed[-bands:]}.get(detector, listed)
    ]
    if len(entries) != bands:
        raise ValueError(f"it lists {len(listed)} bands, and the image has {bands}")

    def column(*tags: str) -> tuple[float, ...] | None:
        values = numbers(" ".join(each[tag].text or "" for each in entries for tag in tags if tag in each))
        return values if len(values) == bands else None

    background = numbers(found["backgroundvalue"].text or "") if "backgroundvalue" in found else ()
    offsets = column("offsetofband")
    return Metadata(
        wavelengths=column("wavelengthcenterofband"),
        wavelength_units="nm",
        fwhm=column("fwhmofband", "wavelengthwidthofband"),
        scales=column("gainofband"),
        offsets=offsets if any(offsets or ()) else None,
        nodata=background[0] if background else None,
    )


def _read_xml(path: Path, bands: int) -> tuple[Metadata, Path] | None:
    if not (
        named := re.fullmatch(r"(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?(\.\w+)*", path.name.upper())
    ):
        return None
    xml = next(
        (each for each in path.parent.iterdir() if each.name.upper() == f"{named[1]}METADATA.XML"), None
    )
    if xml is None:
        return None
    try:
        return _describe(ElementTree.parse(xml).getroot(), bands, named[2]), xml
    except (ElementTree.ParseError, ValueError) as error:
        warn(f"{xml} is not used: {one_line(error)}.")
        return Metadata(), xml


PRODUCT = Product(companions=r"-QL_[A-Z]", read_side_file=_read_xml)
