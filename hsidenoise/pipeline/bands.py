"""Which bands a run works on, and why it leaves the others alone."""

from collections.abc import Collection, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise import wording
from hsidenoise.cube import Array, BandMask
from hsidenoise.errors import HsiError, UsageError
from hsidenoise.io import Reader
from hsidenoise.pipeline.survey import Survey
from hsidenoise.ranges import Span, spans
from hsidenoise.wording import option, ranges_text

ROUNDING_NM = 1e-3  # wavelengths in micrometres or single precision miss round numbers by less


def _parsed(text: str, keyword: str) -> list[tuple[Span, float | None]]:
    """Each part, with its own unit or else the next one in the list."""
    found = spans(text)
    units = [next((each.unit for each in found[n:] if each.unit), None) for n in range(len(found))]
    if not found or not all(unit or each.counts for each, unit in zip(found, units, strict=True)):
        raise UsageError(
            f"{option(keyword)} takes numbers from 1 and rising ranges, such as 1-3,8, "
            f"or wavelengths with a unit, such as 445-600nm or 2.2um, not {text}."
        )
    return list(zip(found, units, strict=True))


def _at_wavelengths(known: Array, low: float, high: float) -> list[int]:
    """The bands centred in a range, or the one nearest a single wavelength that lies in no wide gap."""
    if low < high:
        return np.flatnonzero((known >= low - ROUNDING_NM) & (known <= high + ROUNDING_NM)).tolist()
    nearest, centres = int(np.abs(known - low).argmin()), np.unique(known)
    spacing = max(np.sort(np.abs(centres - known[nearest]))[:2].max(), np.median(np.diff(centres, prepend=0)))
    return [nearest] if abs(known[nearest] - low) <= spacing else []


def _no_such_band(source: Reader, number: int, keyword: str) -> HsiError:
    advice = f"Check {option(keyword)}; a wavelength needs its unit, as in 550nm"
    return HsiError(f"{source.name} has {source.shape[2]} bands, so there is no band {number}. {advice}.")


def _bands_of(source: Reader, span: Span, unit: float | None, keyword: str) -> list[int]:
    known = source.meta.wavelengths_nm
    numbered = list(range(int(span.low) - 1, int(span.high))) if span.high <= source.shape[2] else []
    if not unit:
        if not numbered:
            raise _no_such_band(source, max(int(span.low), source.shape[2] + 1), keyword)
        return numbered
    if not known:
        raise HsiError(
            f"{source.name} has no wavelengths, so {option(keyword)} cannot name bands by them. "
            f"Pass {option('wavelengths')} FILE, or give band numbers."
        )
    found = _at_wavelengths(np.array(known), span.low * unit, span.high * unit)
    if span.counts and numbered:  # as the first part of 1-5,900-950nm
        if found:
            raise HsiError(
                f"in {option(keyword)}, {span.text} could be band numbers or wavelengths of {source.name}. "
                "Give each wavelength its unit, and put band numbers last."
            )
        return numbered
    if not found:
        raise HsiError(
            f"{source.name} has no band at {span.text}. Its bands lie between {min(known):g} and "
            f"{max(known):g} nm; check {option(keyword)}."
        )
    return found


def named_band(source: Reader, text: str) -> int:
    """From a number that counts from 1, or a wavelength."""
    (span, unit), *others = _parsed(text, "band")
    if others or span.low != span.high:
        raise UsageError(f"{option('band')} takes one number or wavelength, such as 60 or 2.2um, not {text}.")
    return _bands_of(source, span, unit, "band")[0] if unit else int(span.low) - 1


def _mask_or_numbers(given: Any) -> BandMask | list[int]:
    """More than two values that are all 0 or 1, as in a bad band list, cannot be meant as numbers."""
    values = np.ma.filled(given, False) if hasattr(given, "shape") else given
    values = np.atleast_1d(list(values) if isinstance(values, Iterator | Set) else values)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or (values % 1 != 0).any():
        raise UsageError(
            f"{option('bands')} takes whole numbers from 0, a mask of all the bands, "
            'or text such as "450-600nm".'
        )
    if values.dtype == bool or (len(values) > 2 and np.isin(values, (0, 1)).all()):
        return values != 0
    return values.astype(int).tolist()


@dataclass(frozen=True)
class BandChoice:
    """Numbers that count from 0, a mask, a slice, or the text of --bands. None means every band."""

    numbers: Any = None
    include_bad: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.numbers, str):
            _parsed(self.numbers, "bands")
        elif not isinstance(self.numbers, slice | None):
            object.__setattr__(self, "numbers", _mask_or_numbers(self.numbers))

    def resolved(self, source: Reader) -> "BandChoice":
        """With numbers in place of anything else."""
        bands = source.shape[2]
        if isinstance(self.numbers, slice):
            return replace(self, numbers=range(bands)[self.numbers])
        if isinstance(self.numbers, np.ndarray):
            if len(self.numbers) != bands:
                raise HsiError(
                    f"{option('bands')} is a mask of {len(self.numbers)} values, "
                    f"but {source.name} has {bands} bands. "
                    "Give one for each band."
                )
            return replace(self, numbers=np.flatnonzero(self.numbers))
        if not isinstance(self.numbers, str):
            return self
        parts = (_bands_of(source, *each, "bands") for each in _parsed(self.numbers, "bands"))
        return replace(self, numbers=sorted({band for part in parts for band in part}))

    def word(self) -> str | None:
        """For a line of history, which holds no commas or spaces."""
        if self.numbers is None:
            return None
        if isinstance(self.numbers, str):
            return ":".join(each.text for each in spans(self.numbers))
        numbers = np.unique(list(self.numbers)) + 1
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        return ":".join(f"{run[0]}-{run[-1]}" for run in runs if len(run))

    def skipped(self, source: Reader, found: Survey) -> dict[int, str]:
        """Why each band that is left alone is."""
        bands, named = source.shape[2], self.resolved(source).numbers
        chosen = np.array(list(range(bands) if named is None else named), int)
        if len(outside := chosen[(chosen < 0) | (chosen >= bands)]):
            raise _no_such_band(source, wording.numbered(outside[0]), "bands")
        reasons = {
            "not selected": ~np.isin(np.arange(bands), chosen),
            "all nodata": found.count == 0,
            "marked bad": ~(np.array(source.meta.good_bands or (True,) * bands) | self.include_bad),
            "constant": found.low == found.high,
        }
        first = {int(band): why for why, hit in reversed(reasons.items()) for band in np.flatnonzero(hit)}
        return dict(sorted(first.items()))


def live_bands(bands: int, skipped: Collection[int]) -> Array:
    return ~np.isin(np.arange(bands), list(skipped))


def skipped_text(skipped: Mapping[int, str]) -> str:
    reasons = list(skipped.values())
    return ", ".join(f"{reasons.count(why)} {why}" for why in sorted(set(reasons)))


def bands_option_without(unwanted: Collection[int], count: int) -> str:
    """The option, as it is typed, that chooses all the others of `count` bands."""
    return option("bands", ranges_text(np.flatnonzero(live_bands(count, unwanted)).tolist()))
