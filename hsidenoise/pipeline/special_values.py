"""Special values that the file does not declare: fill values and saturation flags.

One is a cube's highest or lowest value, with a gap between it and all measurements. Several may lie side
by side, as ISIS's five special pixel values do. Impulses and stuck detector elements may stand apart too,
but lie scattered or along lines, where flags mark areas and runs of bands.
"""

import numpy as np

from hsidenoise.cube import Array, BandMask, measured_range, special_values_of, with_special_values
from hsidenoise.errors import warn
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline.fill import BEYOND_CHANCE, is_usual_fill
from hsidenoise.pipeline.survey import Progress, Survey, survey_scene
from hsidenoise.pipeline.values import Block
from hsidenoise.pipeline.wrapped import wrapped_counts
from hsidenoise.wording import number_text, option

USUAL_FLAGS = (20000, 32767)
FEW = 1e-3  # of the values; a usual flag that is this rare need not cluster
MIN_GAP = 0.15  # of the way from the median to the nearest other value
MAX_ROUNDS = 4
# Flags that lie side by side are this many at most, and within this share of their size: MODIS's run from
# 65500 to 65535.
MAX_SIDE_BY_SIDE, REACH = 16, 1 / 800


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


def _special_at_one_end(
    source: Reader, bands: BandMask, values: Array, ends: Array, side: int, reach: float
) -> Array | None:
    """The values within `reach` of the highest (`side` 1) or the lowest (−1), if they are special.

    `values` is a sample of the scene, and `ends` has each band's extreme on that side.
    """
    extreme = side * float((side * ends).max())
    is_near = side * values >= side * extreme - reach
    special, others = np.union1d(values[is_near], ends[np.abs(ends - extreme) <= reach]), values[~is_near]
    declared = [each for each in (source.meta.nodata, *special_values_of(source.meta)) if each is not None]
    is_beside_nodata = any(0 < abs(each - extreme) <= reach for each in declared)
    is_known = is_usual_fill(special).any() or is_beside_nodata
    is_repeated = (ends == extreme).sum() > 1 or is_near.sum() > len(special) or extreme in USUAL_FLAGS
    if len(special) > MAX_SIDE_BY_SIDE or not (is_known or (side > 0 and is_repeated)):
        return None
    was_tried = reach and len(special) == 1 and not is_beside_nodata  # with a reach of 0
    if was_tried or len(np.unique(others[:1000])) < 2:
        return None
    median = float(np.median(others[:: len(others) // 10_000 | 1]))
    nearest, innermost = side * (side * others).max(), side * (side * special).min()
    if not _stands_apart(innermost, nearest, median) or abs(innermost - nearest) <= BEYOND_CHANCE * reach:
        return None
    return special if is_known or _are_flags(source, bands, special, median) else None


def _next_special(source: Reader, bands: BandMask, found: Survey) -> Array | None:
    values: Array = found.sample[:, bands][~np.isnan(found.sample[:, bands])]
    for side, ends in ((-1, found.low[bands]), (1, found.high[bands])):
        size = abs(float((side * ends).max()))
        for reach in (0, REACH * size) if np.isfinite(size) else ():
            if (special := _special_at_one_end(source, bands, values, ends, side, reach)) is not None:
                return special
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
    if wrapped := wrapped_counts(found.sample[:, bands], source.dtype):
        warn(
            f"{source.name}: {wrapped.share:.2%} of the values, "
            f"from {wrapped.low:.0f} to {wrapped.high:.0f}, "
            f"look like counts that overflowed {source.dtype} and wrapped around. "
            "Each is excluded from the fit, and "
            f"{fate}. To denoise them too, make the cube again in a signed or a wider type."
        )
        source.meta = with_special_values(source.meta, special_values_of(source.meta), wrapped.measured)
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
