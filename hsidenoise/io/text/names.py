"""The ordinary names of wavelengths, band widths and their units."""

import re

_UNITS = {
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"[uµμ]m|micromet(er|re)s?|microns?",
    "Wavenumber": r"cm-?1|1/?cm",
}
_UNIT = "|".join(_UNITS.values())
_CENTRE = "(band|channel|spectral|sensor)?(cent(er|re|ral))?"
_WAVELENGTHS = re.compile(
    rf"({_CENTRE}(wavelength|wavelenght|wavelen|wave|wav|wvl|wvln|wvn|wl|wv|lambda|lamda|lam|cwl|wavenumber)s?"
    r"(cent(er|re)s?|list|vector|values|array)?|(band|channel)cent(er|re)s?)"
    rf"(in)?({_UNIT})?|(bands?)?({_UNIT})"
)
_FWHM = re.compile(rf"(band)?(fwhm|bandwidth|bandpass|fullwidthhalfmax(imum)?)s?(in)?({_UNIT})?")
UNIT_PATTERN = f"(?:{_UNIT})"


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def names_wavelengths(name: str) -> bool:
    return bool(_WAVELENGTHS.fullmatch(_squeezed(name)))


def names_fwhm(name: str) -> bool:
    return bool(_FWHM.fullmatch(_squeezed(name)))


def unit_in(name: str) -> str | None:
    """The unit that ends a name such as "Wavelength (nm)"."""
    word = _squeezed(name)
    found = next((unit for unit, pattern in _UNITS.items() if re.search(f"({pattern})$", word)), None)
    return "Wavenumber" if "wavenumber" in word else found


def wavelengths_in(names: tuple[str, ...]) -> tuple[tuple[float, ...], str] | None:
    """The values and their unit, if each band has a name such as "Band 1 (450.5 nm)"."""
    pattern = rf"(?<![\d.,])(\d+(?:\.\d+)?)[ _]?({UNIT_PATTERN})(?![a-z])"
    found = [list(re.finditer(pattern, name.lower())) for name in names]
    if any(len(each) != 1 for each in found):
        return None
    values, units = tuple(float(each[0][1]) for each in found), {unit_in(each[0][2]) for each in found}
    return (values, units.pop() or "") if len(units) == 1 and len(set(values)) > 1 else None
