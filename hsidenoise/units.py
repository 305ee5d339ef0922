"""The units of a spectral axis and of map coordinates, as UDUNITS, ENVI and people spell them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

LIGHT_SPEED = 299_792_458e9  # nm/s
PLANCK_TIMES_LIGHT_SPEED = 1239.841984  # eV·nm, by the SI's exact constants

_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3}
_PREFIXES |= {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "kilo": 1e3}
_PREFIXES |= {"mega": 1e6, "g": 1e9, "giga": 1e9, "t": 1e12, "tera": 1e12}
_METRES = {f"{prefix}{name}": size for prefix, size in _PREFIXES.items() for name in ("m", "meter")}
_METRES |= {"micron": 1e-6, "å": 1e-10, "a": 1e-10, "angstrom": 1e-10, "ångström": 1e-10}
_METRES |= dict.fromkeys(("ft", "foot", "feet", "internationalfoot"), 0.3048)
_METRES |= dict.fromkeys(("ussurveyfoot", "ussurveyfeet", "usft", "ftus"), 1200 / 3937)
# Nanometres are this number over the value.
_INVERSES = dict.fromkeys(("wavenumber", "kayser"), 1e7)
for _prefix, _size in _PREFIXES.items():
    _INVERSES |= {_prefix + name: PLANCK_TIMES_LIGHT_SPEED / _size for name in ("ev", "electronvolt")}
    _INVERSES |= {_prefix + name: LIGHT_SPEED / _size for name in ("hz", "hertz")}
_INVERSES["mhz"] = _INVERSES["megahz"]  # and "mev" is the milli-electronvolt of terahertz spectra
_UNSTATED = ("", "unknown", "unspecified", "undefined", "none", "n/a", "na", "null", "wavelength")


class SpectralUnit(NamedTuple):
    """Nanometres are factor · value, or factor / value where it `is_inverse`."""

    factor: float
    is_inverse: bool = False

    def to_nanometres(self, value: float) -> float:
        if self.is_inverse:
            return self.factor / value if value else 0.0
        return value if self.factor == 1 else float(f"{value * self.factor:.14g}")

    def from_nanometres(self, value: float) -> float:
        return self.to_nanometres(value) if self.is_inverse else value / self.factor


def _spellings(text: str) -> list[tuple[float, str]]:
    """Each way in which `text` says its unit, as in "micrometers (um)", with any number that leads it."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("metre", "meter")
    text = re.sub("â?μ|[?\ufffd]+(?=m)", "u", text)  # a wrong code page spoils the µ
    text = re.sub(r"(\^|\*\*)[({]?(-?\d+)[)}]?", r"\2", text)
    found = []
    for part in re.split(r"[()\[\]<>]", text):
        part = re.sub(r"^10(-\d)", r"1e\1", re.sub(r"[\s_{}$'\"]", "", part))
        number = re.match(r"(\d+\.?\d*(?:e[-+]?\d+)?)[*.]?(?=[a-z])", part)
        word = part[number.end() :] if number else part
        found.append((float(number[1]) or 1 if number else 1.0, re.sub(r"(?<=\w{4})s(?=$|-1)", "", word)))
    return found


def metres_in(text: str | None) -> float | None:
    """The length of a unit, if it is one."""
    return next((times * _METRES[word] for times, word in _spellings(text or "") if word in _METRES), None)


def spectral_unit(text: str | None) -> SpectralUnit | None:
    """If it is a length, a wavenumber, a photon energy or a frequency."""
    if "shift" in (text or "").lower():  # a Raman shift is a difference from the laser's wavenumber
        return None
    for times, word in _spellings(text or ""):
        inverse = re.fullmatch(r"(?:1?/|per|inverse|reciprocal|inv)(\w+)|(\w+)-1", word)
        if inverse and (metres := _METRES.get(inverse[1] or inverse[2])):
            return SpectralUnit(float(f"{metres * 1e9 / times:.12g}"), is_inverse=True)
        if word in _INVERSES:
            return SpectralUnit(_INVERSES[word] / times, is_inverse=True)
        if word in _METRES:
            return SpectralUnit(float(f"{times * _METRES[word] * 1e9:.12g}"))
    return None


def is_stated(text: str | None) -> bool:
    return any(word not in _UNSTATED for _, word in _spellings(text or ""))


def usual_unit(wavelengths: Sequence[float]) -> str:
    """For wavelengths that state none."""
    return "um" if max(wavelengths) < 100 else "nm"


def _unit_of(values: Sequence[float], text: str | None) -> SpectralUnit | None:
    """Only where no unit is stated does the values' size tell it."""
    if is_stated(text):
        unit = spectral_unit(text)
        return None if unit and unit.is_inverse and min(values) < 0 else unit  # as for a Raman shift
    if values[0] in (0, 1) and all(value == values[0] + i for i, value in enumerate(values)):
        return None  # they number the bands
    return spectral_unit(usual_unit(values))


def nanometres(values: Sequence[float] | None, text: str | None) -> tuple[float, ...] | None:
    unit = _unit_of(values, text) if values else None
    return tuple(map(unit.to_nanometres, values)) if values and unit else None


def widths_in(
    widths: Sequence[float], stated: str | None, centres: Sequence[float] | None, text: str | None
) -> tuple[float, ...] | None:
    """Band widths in the unit `stated`, converted to the unit `text` of their centres.

    A narrow band's width over its centre is the same in any unit: |Δλ/λ| = |Δν/ν|.
    """
    if not (centres and is_stated(stated)) or len(centres) != len(widths) or stated == text:
        return tuple(widths)
    own, wanted = spectral_unit(stated), _unit_of(centres, text)
    if not (own and wanted):
        return None
    if own == wanted:
        return tuple(widths)
    places = [own.from_nanometres(wanted.to_nanometres(each)) for each in centres]
    return tuple(
        float(f"{width * centre / place:.10g}") if place else 0.0
        for width, centre, place in zip(widths, centres, places, strict=True)
    )
