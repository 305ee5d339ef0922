"""Special values that the file does not declare: fill values and saturation flags.

Such a value is a cube's highest or lowest, with a gap between it and all measurements. Several may lie side
by side, as ISIS's five special pixel values do. Impulses and stuck detector elements may stand apart too,
but lie scattered or along lines, where flags mark areas and runs of bands.
"""

from collections.abc import Iterator

import numpy as np

from hsidenoise.cube import Array, BandMask, measured_range, special_values_of, with_special_values
from hsidenoise.errors import warn
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline.fill import BEYOND_CHANCE, is_usual_fill
from hsidenoise.pipeline.survey import Progress, Survey, survey_scene
from hsidenoise.pipeline.values import Block
from hsidenoise.pipeline.wrapped import exclude_wrapped_counts
from hsidenoise.wording import number_text, option

USUAL_FLAGS = (20000, 32767)
FEW = 1e-3  # of the values; a usual flag that is this rare need not cluster
MIN_GAP = 0.15  # of the way from the median to the nearest other value
MAX_ROUNDS = 4
# Flags that lie side by side are this many at most, and within this share of their size: MODIS's run from
# 65500 to 65535.
MAX_SIDE_BY_SIDE, REACH = 16, 1 / 800
SMALL_REACH = 7  # counts from a declared nodata; MODIS's bytes run from 249 to 255
LEVELS = MAX_SIDE_BY_SIDE + 1  # that are looked at, at each end
REPDIGITS = [-digit * ones for digit in range(1, 10) for ones in (111, 1111, 11111)]


def _stands_apart(value: float, nearest: float, median: float) -> bool:
    return abs(value - nearest) > MIN_GAP * abs(nearest - median)


def _are_flags(source: Reader, bands: BandMask, special: Array, median: float) -> bool:
    """For the highest values, in one more pass."""
    nearest, hits, (pairs, by_chance) = -np.inf, 0, np.zeros((2, 3))
    for window in windows(source):
        values, missing = Block.read(source, window).in_bands(bands)
        hit = (values >= special.min()) & ~missing
        if (others := values[~hit & ~missing]).size:
            nearest = max(nearest, float(others.max()))
        counts = hit.sum((0, 1), dtype=float)
        hits += int(counts.sum())
        pairs += [(each[1:] & each[:-1]).sum() for each in (hit.swapaxes(0, axis) for axis in range(3))]
        by_chance += np.array([counts @ counts, counts @ counts, counts[1:] @ counts[:-1]]) / hit[..., 0].size
    # A block that is all flags has no chance to beat.
    down, across, along = (pairs > hits / 4) & ((pairs > BEYOND_CHANCE * by_chance) | (pairs > 0.9 * hits))
    is_line = pairs[:2].max() > 0.9 * hits > 2 * pairs[:2].min()
    is_rare = np.isin(special, USUAL_FLAGS).any() and hits < FEW * np.prod(source.shape)
    # No fault of a detector gives a few values side by side, so far from all others.
    is_marked = len(special) > 1 or (((down and across) or along or is_rare) and not is_line)
    return _stands_apart(special.min(), nearest, median) and bool(is_marked)


def _is_conventional(values: Array) -> Array:
    """A usual fill, a negative repdigit such as −8888, or one of VIIRS's from −999.9 to −999.2."""
    return is_usual_fill(values) | np.isin(values, REPDIGITS) | (np.trunc(values) == -999)


def _candidates(levels: Array, declared: list[float]) -> Iterator[tuple[Array, float, bool]]:
    """Groups of the outermost `levels`, each with the gap that it needs, and whether it is a known kind."""
    extreme, distance = levels[0], np.abs(levels - levels[0])
    yield levels[:1], 0, bool(_is_conventional(levels[:1])[0])
    to_declared = min((abs(each - extreme) for each in declared if abs(each - extreme) > 0), default=np.inf)
    reach = REACH * abs(extreme)
    if len(near := levels[distance <= reach]) > 1 or to_declared <= reach:
        yield near, BEYOND_CHANCE * reach, bool(_is_conventional(near).any()) or to_declared <= reach
    if to_declared == 1 and len(near := levels[distance < SMALL_REACH]) > 1:
        yield near, BEYOND_CHANCE * SMALL_REACH, True
    if (run := int(np.argmin(_is_conventional(levels)))) > 1:
        yield levels[:run], 0, True


def _next_special(source: Reader, bands: BandMask, found: Survey) -> Array | None:
    """The lowest or the highest values, if they are special."""
    values: Array = found.sample[:, bands][~np.isnan(found.sample[:, bands])]
    if not values.size:
        return None
    declared = [each for each in (source.meta.nodata, *special_values_of(source.meta)) if each is not None]
    # A sample has the common values, and the bands' extremes have the rare ones.
    lows, highs = (each[np.isfinite(each)] for each in (found.low[bands], found.high[bands]))
    rising = np.unique(values)
    for is_high, ends in ((False, lows), (True, highs)):
        outermost = np.union1d(rising[-LEVELS:] if is_high else rising[:LEVELS], ends)
        for special, gap, is_known in _candidates(outermost[::-1] if is_high else outermost, declared):
            is_special = np.isin(values, special)
            is_repeated = (ends == special[0]).sum() > 1 or is_special.sum() > len(special)
            may_be_flags = is_high and (is_repeated or special[0] in USUAL_FLAGS)
            if len(special) > MAX_SIDE_BY_SIDE or not (is_known or may_be_flags):
                continue
            if len(np.unique((others := values[~is_special])[:1000])) < 2:
                continue
            median = float(np.median(others[:: len(others) // 10_000 | 1]))
            nearest = others.max() if is_high else others.min()
            is_apart = _stands_apart(special[-1], nearest, median) and abs(special[-1] - nearest) > gap
            if is_apart and (is_known or _are_flags(source, bands, special, median)):
                return np.sort(special)
    return None


def _warn_of_special(source: Reader, special: list[float], fate: str) -> None:
    given = (source.meta.nodata, *special_values_of(source.meta), *special)
    declared = option("nodata", [each for each in given if each is not None])
    if len(special) == 1:
        kind = "a saturation flag" if special[0] > 0 else "a fill value"
        said = f"{number_text(special[0])} looks like {kind}, but is not declared as one. It is"
    else:
        ends = " to ".join(number_text(each) for each in (special[0], special[-1]))
        said = f"{len(special)} values from {ends} look like flags, but are not declared as such. Each is"
    warn(f"{source.name}: {said} excluded from the fit, and {fate}. To declare it, pass {declared}.")


def survey_without_special_values(
    source: Reader, progress: Progress, *, are_filled: bool, with_bad_bands: bool
) -> Survey:
    """Warns of special values and wrapped counts, and marks them as missing in `source.meta`."""
    found = survey_scene(source, progress)
    fate = "counts as a gap" if are_filled else "is left unchanged"
    # An alpha band is among the bad ones, and its highest value means opaque.
    bands = np.array(source.meta.good_bands or (True,) * source.shape[2]) | with_bad_bands
    if not bands.any():
        return found
    if exclude_wrapped_counts(source, found.sample[:, bands], fate):
        found = survey_scene(source)
    for _ in range(MAX_ROUNDS):
        if (special := _next_special(source, bands, found)) is None:
            break
        _warn_of_special(source, special.tolist(), fate)
        source.meta = with_special_values(
            source.meta, (*special_values_of(source.meta), *special.tolist()), measured_range(source.meta)
        )
        found = survey_scene(source)
    return found
