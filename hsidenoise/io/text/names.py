"""The ordinary names of wavelengths, band widths and their units."""

import itertools
import re

from hsidenoise.units import is_stated, spectral_unit

MIN_NANOMETRES = 300  # whole numbers that start lower are band numbers
MIN_AT_ONE_NANOMETRE = 150  # bands; fewer in steps of one are numbers too
MIN_IN_ORDER = 0.8  # of the bands; detectors overlap
_UNITS = {
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"[uµμ]m|micromet(er|re)s?|microns?",
    "Wavenumber": r"cm-?1|1/?cm",
}
_OTHER_AXES = r"m/z|(?<=[(\[])(da|ppm|[pnm]?s|deg)(?=[)\]])"  # units of spectra that have no wavelengths
_UNIT = "|".join(_UNITS.values())
_CENTRE = "(band|channel|spectral|sensor)?(cent(er|re|ral))?"
_WAVELENGTHS = re.compile(
    rf"({_CENTRE}(wavelength|wavelenght|wavelen|wave|wav|wvl|wvln|wvn|wl|wv|lambda|lamda|lam|cwl|wavenumber)s?"
    r"(cent(er|re)s?|list|vector|values|array|3d)?|(band|channel)cent(er|re)s?)"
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


def unit_of_column(title: str, cell: str) -> str | None:
    """From a column's first cell, or from a title such as "Energy (eV)" or "wavelength_nm"."""
    if found := unit_in(cell):
        return found
    for word in re.findall(r"[(\[]([^)\]]+)", title) + re.split(r"[\s_]|/(?=..)", title)[::-1]:
        if (len(word) > 1 or f"({word})" in title or word == "Å") and spectral_unit(word):
            return next((unit for unit in ("nm", "um") if spectral_unit(unit) == spectral_unit(word)), word)
    other = re.search(_OTHER_AXES, title, re.IGNORECASE)
    return next(filter(None, map(unit_in, title.split())), None) or (other[0] if other else None)


def _bare_wavelengths(names: tuple[str, ...]) -> tuple[tuple[float, ...], str] | None:
    """From names such as 560.84, unless they may count bands or years."""
    if len(names) < 2 or not all(re.fullmatch(r"\s*\d+([.,]\d*)?\s*", name) for name in names):
        return None
    values = tuple(float(name.replace(",", ".")) for name in names)
    steps = [after - before for before, after in itertools.pairwise(values)]
    if max(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) < MIN_IN_ORDER * len(steps):
        return None
    low, high = min(values), max(values)
    if any(value % 1 for value in values):
        unit = "um" if low >= 0.1 and high < 20 else "nm" if low >= 100 and high < 20_000 else None
        return (values, unit) if unit else None
    is_counting = sum(step == 1 for step in steps) > len(steps) / 2 and len(values) < MIN_AT_ONE_NANOMETRE
    return (values, "nm") if low >= MIN_NANOMETRES and high < 20_000 and not is_counting else None


def wavelengths_in(names: tuple[str, ...], stated: str | None) -> tuple[tuple[float, ...], str] | None:
    """The values and their unit, if each band has a name such as "Band 1 (450.5 nm)" or "450.5".

    `stated` is the file's own unit, which holds for bare numbers.
    """
    pattern = rf"(?<![\d.,])(\d+(?:\.\d+)?)[ _]?({UNIT_PATTERN})(?![a-z])"
    found = [list(re.finditer(pattern, name.lower())) for name in names]
    if any(len(each) != 1 for each in found):
        bare = _bare_wavelengths(names)
        return (bare[0], stated) if bare and stated and is_stated(stated) else bare
    values, units = tuple(float(each[0][1]) for each in found), {unit_in(each[0][2]) for each in found}
    return (values, units.pop() or "") if len(units) == 1 and len(set(values)) > 1 else None
