"""Small views of a cube: mean profiles, spectra and pictures. NaN marks what is missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, Metadata, Window, extent
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline import Block
from hsidenoise.wording import numbered

FALSE_COLOUR_NM = (850, 650, 550)
TRUE_COLOUR_NM = (640, 550, 460)


class ColumnMeans:
    def __init__(self, columns: int) -> None:
        self.total, self.count = np.zeros((2, columns))

    def add(self, columns: slice, image: Array) -> None:
        self.total[columns] += np.nansum(image, 0)
        self.count[columns] += (~np.isnan(image)).sum(0)

    def means(self) -> Array:
        return self.total / np.where(self.count, self.count, np.nan)


def mean_profile(source: Reader, band: int) -> Array:
    """The mean of each column of a band. Stripes show as spikes in it."""
    if not 0 <= band < source.shape[2]:
        last = numbered(source.shape[2] - 1)
        raise HsiError(f"{source.name} has no band {numbered(band)}. Its bands are {numbered(0)} to {last}.")
    profile = ColumnMeans(source.shape[1])
    for window in windows(source):
        profile.add(window[1], Block.read(source, window).floats(band))
    return profile.means()


def spectrum(source: Reader, row: int, column: int) -> Array:
    rows, columns, _ = source.shape
    if not (0 <= row < rows and 0 <= column < columns):
        asked, first, last = (
            f"{numbered(a)},{numbered(b)}" for a, b in ((row, column), (0, 0), (rows - 1, columns - 1))
        )
        raise HsiError(f"{source.name} has no pixel {asked}. Its pixels are {first} to {last}.")
    return Block.read(source, (slice(row, row + 1), slice(column, column + 1))).floats()[0, 0]


@dataclass(frozen=True)
class Look:
    """`picture` and `detail` have the view's band, then its red, green and blue."""

    name: str
    picture: Array
    detail: Array | None
    profile: Array
    spectra: list[Array]


@dataclass(frozen=True)
class View:
    """What to show of several cubes of one scene. Pictures take every `step`-th pixel."""

    band: int
    colours: tuple[int, ...]
    step: int
    pixels: tuple[tuple[int, int], ...]
    detail: Window | None
    wavelengths_nm: tuple[float, ...] | None
    live: Sequence[int]

    def look(self, source: Reader, name: str) -> Look:
        bands, step = [self.band, *self.colours], self.step
        picture, profile = _picture(source, bands, step)
        detail = Block.read(source, self.detail).floats(bands).astype(np.float32) if self.detail else None
        return Look(name, picture, detail, profile, [spectrum(source, *pixel) for pixel in self.pixels])


def _picture(source: Reader, bands: list[int], step: int) -> tuple[Array, Array]:
    rows, columns, _ = source.shape
    picture, profile = (
        np.empty((-(-rows // step), -(-columns // step), len(bands)), np.float32),
        ColumnMeans(columns),
    )
    for window in windows(source):
        values = Block.read(source, window).floats(bands)
        profile.add(window[1], values[..., 0])
        place = tuple(slice(-(-each.start // step), -(-each.stop // step)) for each in window)
        picture[place] = np.clip(
            values[-window[0].start % step :: step, -window[1].start % step :: step], -1e30, 1e30
        )
    return picture, profile.means()


def colour_bands(meta: Metadata, live: Sequence[int]) -> tuple[int, ...]:
    """The bands to show as red, green and blue."""
    if meta.wavelengths_nm:
        known = np.array(meta.wavelengths_nm)[list(live)]
        for wanted in (FALSE_COLOUR_NM, TRUE_COLOUR_NM):
            distances = np.abs(known[:, None] - wanted)
            if distances.min(0).max() < 40:
                return tuple(live[each] for each in distances.argmin(0))
    return tuple(live[int(share * len(live))] for share in (0.8, 0.5, 0.2))


def choose_view(
    source: Reader,
    live: Sequence[int],
    band: int | None,
    max_pixels: int,
    pixel: tuple[int, int] | None = None,
) -> View:
    """Spectra are those of `pixel`, or else of a dark and a bright one. The detail lies around the last."""
    rows, columns, bands = source.shape
    band = live[len(live) // 2] if band is None else band
    step, colours = math.ceil(math.sqrt(rows * columns / max_pixels)), colour_bands(source.meta, live)
    brightness = _picture(source, [band, *colours], step)[0].sum(2)
    order = np.argsort(brightness, axis=None, kind="stable")[: max(1, (~np.isnan(brightness)).sum())]
    places = (divmod(int(order[int(share * len(order))]), brightness.shape[1]) for share in (0.15, 0.85))
    pixels = (pixel,) if pixel else tuple((row * step, column * step) for row, column in places)
    edge = min(math.isqrt(max_pixels // 2), math.isqrt(8_000_000 // bands))
    starts = (
        min(max(at - edge // 2, 0), max(length - edge, 0))
        for at, length in zip(pixels[-1], (rows, columns), strict=True)
    )
    down, across = (
        slice(start, min(start + edge, length)) for start, length in zip(starts, (rows, columns), strict=True)
    )
    detail = (down, across) if step > 1 and min(extent((down, across))) > 8 else None
    return View(band, colours, step, pixels, detail, source.meta.wavelengths_nm, live)
