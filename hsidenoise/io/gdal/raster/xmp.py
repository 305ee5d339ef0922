"""The wavelengths that drone cameras write into a picture's XMP, with Pix4D's `Camera` tags."""

import re
from contextlib import suppress
from typing import Any

from hsidenoise.io.text import numbers


def _listed(xmp: str, tag: str) -> tuple[float, ...]:
    """XMP writes a property as an attribute, as an element, or as an element with a list in it."""
    pattern = rf"""\w:{tag}\s*=\s*["']([^"']*)|<\w+:{tag}(?:\s[^>]*)?>(.*?)</\w+:{tag}\s*>"""
    if found := re.search(pattern, xmp, re.DOTALL):
        with suppress(ValueError):
            return numbers(re.sub("<[^>]*>", " ", found[1] or found[2] or ""))
    return ()


def spectral_fields(xmp: str, bands: int) -> dict[str, Any]:
    centres, widths = _listed(xmp, "CentralWavelength"), _listed(xmp, "WavelengthFWHM")
    if len(centres) != bands or not all(centres):
        return {}
    return {"wavelengths": centres, "wavelength_units": "nm"} | (
        {"fwhm": widths} if len(widths) == bands else {}
    )
