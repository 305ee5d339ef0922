"""As much of the cubes as fits in the page: all of them, or an overview, a crop and some spectra."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, extent
from hsidenoise.report.review.bands import Bands
from hsidenoise.report.review.footprint import MAX_EDGE, Footprint, Grid, find_footprint, overview_grid
from hsidenoise.report.review.packing import COARSE, FINE, pack
from hsidenoise.report.review.samples import Choice, Cubes, Values

# A coarse value of all three layers takes two or three characters, and a fine one about five.
FINE_VALUES, WHOLE_VALUES = 2_200_000, 5_500_000
OVERVIEW_VALUES, CROP_VALUES, SPECTRA_VALUES = 3_600_000, 1_800_000, 700_000
CROP_SHARE, SPECTRA_SHARE = 0.35, 0.15  # of the room, at most
OVERVIEW_PIXELS, MAX_SPECTRA = 160_000, 20_000
FULL_BYTES, MIN_SHARE = 200_000_000, 0.1  # of memory for all those values, and the least share of them


@dataclass(frozen=True)
class Part:
    sample: Values
    packed: dict[str, Any]
    size: int  # characters


@dataclass(frozen=True)
class Excerpt:
    """There is no crop and there are no spectra where the overview holds every value."""

    overview: Part
    crop: Part | None
    spectra: Part | None
    profiles: list[Array]  # the mean of each column of the first band, before and after


def _part(sample: Values, levels: int) -> Part:
    packed = pack(sample, levels)
    return Part(sample, packed, len(json.dumps(packed)))


def _fitted(sample: Values, room: float, smaller: Callable[[Choice, float], Choice]) -> Part:
    """`smaller` keeps about a given share of a choice."""
    part = _part(sample, COARSE)
    while part.size > room:
        narrowed = part.sample.narrowed(smaller(part.sample.choice, 0.95 * room / part.size))
        if narrowed.result.size == part.sample.result.size:
            break
        part = _part(narrowed, COARSE)
    return part


def _smaller_crop(choice: Choice, share: float) -> Choice:
    def middle(side: range) -> range:
        length = max(1, int(len(side) * math.sqrt(share)))
        return side[(len(side) - length) // 2 :][:length]

    assert isinstance(choice.where, Grid)
    return Choice(choice.bands, Grid(middle(choice.where.rows), middle(choice.where.columns)))


def _with_listed(pixels: Array, listed: Array) -> Array:
    return np.unique(np.hstack([pixels, listed]), axis=1)


def _in_parts(
    cubes: Cubes, bands: Bands, footprint: Footprint, listed: Array, room: int, share: float
) -> Excerpt:
    overview, crop_values, spectra_values = (
        int(share * n) for n in (OVERVIEW_VALUES, CROP_VALUES, SPECTRA_VALUES)
    )

    def fewer_spectra(choice: Choice, share: float) -> Choice:
        pixels = choice.pixels()
        kept = [int(number / share) for number in range(max(1, int(pixels.shape[1] * share)))]
        return Choice(choice.bands, _with_listed(pixels[:, kept], listed))

    def fewer_bands(choice: Choice, share: float) -> Choice:
        return Choice(bands.choose(max(1, int(len(choice.bands) * share)), choice.bands), choice.where)

    grid = overview_grid(footprint.box, int(OVERVIEW_PIXELS * share**0.5))
    lattice = footprint.lattice(min(spectra_values // len(bands.held), MAX_SPECTRA))
    choices = [
        Choice(bands.choose(overview // math.prod(grid.shape), bands.held), grid),
        Choice(bands.held, footprint.crop(crop_values // len(bands.held))),
        Choice(bands.held, _with_listed(lattice, listed)),
    ]
    samples, profiles = cubes.sample(choices, footprint.box, bands.first)
    crop = _fitted(samples[1], CROP_SHARE * room, _smaller_crop)
    spectra = _fitted(samples[2], SPECTRA_SHARE * room, fewer_spectra)
    return Excerpt(_fitted(samples[0], room - crop.size - spectra.size, fewer_bands), crop, spectra, profiles)


def _whole(cubes: Cubes, bands: Bands, footprint: Footprint, room: int, share: float) -> Excerpt | None:
    shape = extent(footprint.box)
    values = math.prod(shape) * len(bands.held)
    if values > share * WHOLE_VALUES or max(shape) > MAX_EDGE or math.prod(shape) > 2 * OVERVIEW_PIXELS:
        return None
    (sample,), profiles = cubes.sample(
        [Choice(bands.held, Grid.of(footprint.box))], footprint.box, bands.first
    )
    for levels in (FINE, COARSE) if values <= share * FINE_VALUES else (COARSE,):
        if (part := _part(sample, levels)).size <= room:
            return Excerpt(part, None, None, profiles)
    return None


def take_excerpt(cubes: Cubes, bands: Bands, listed: Array, room: int, memory: float) -> Excerpt:
    """In at most `room` characters and about `memory` bytes, with the spectra of the 2 × pixels `listed`.

    A large input is read twice, and the other cubes once.
    """
    footprint = find_footprint(cubes.source, bands.live, bands.first)
    share = min(max(memory / FULL_BYTES, MIN_SHARE), 1)
    return _whole(cubes, bands, footprint, room, share) or _in_parts(
        cubes, bands, footprint, listed, room, share
    )
