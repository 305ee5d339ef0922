"""Values that are codes, such as a saturation flag, and that the file does not declare.

A code is a cube's highest or lowest value, with a gap between it and all measurements. Several may lie side
by side, as ISIS's five special pixel values do. Impulses and stuck detector elements may stand apart too,
but lie scattered or along lines, where flags mark areas and runs of bands.
"""

import numpy as np

from hsidenoise.cube import Array, BandMask, codes_of, measured_range, with_codes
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
# Codes that lie side by side are this many at most, and within this share of their size: MODIS's run from
# 65500 to 65535.
MAX_SIDE_BY_SIDE, REACH = 16, 1 / 800


def _stands_apart(code: float, nearest: float, median: float) -> bool:
    return abs(code - nearest) > MIN_GAP * abs(nearest - median)


def _are_flags(source: Reader, bands: BandMask, codes: Array, median: float) -> bool:
    """For the highest values, in one more pass."""
    nearest, hits, (pairs, by_chance) = -np.inf, 0, np.zeros((2, 3))
    for window in windows(source):
        values, missing = Block.read(source, window).in_bands(bands)
        hit = (values >= codes.min()) & ~missing
        if (others := values[~hit & ~missing]).size:
            nearest = max(nearest, float(others.max()))
        counts = hit.sum((0, 1), dtype=float)
        hits += int(counts.sum())
        pairs += [(each[1:] & each[:-1]).sum() for each in (hit.swapaxes(0, axis) for axis in range(3))]
        by_chance += np.array([counts @ counts, counts @ counts, counts[1:] @ counts[:-1]]) / hit[..., 0].size
    # A block that is all flags has no chance to beat.
    down, across, along = (pairs > hits / 4) & ((pairs > BEYOND_CHANCE * by_chance) | (pairs > 0.9 * hits))
    is_line = pairs[:2].max() > 0.9 * hits > 2 * pairs[:2].min()
    is_rare = np.isin(codes, USUAL_FLAGS).any() and hits < FEW * np.prod(source.shape)
    # No fault of a detector gives a few values side by side, so far from all others.
    is_marked = len(codes) > 1 or (((down and across) or along or is_rare) and not is_line)
    return _stands_apart(codes.min(), nearest, median) and bool(is_marked)


def _next_codes(source: Reader, bands: BandMask, found: Survey) -> Array | None:
    values: Array = found.sample[:, bands][~np.isnan(found.sample[:, bands])]
    declared = [each for each in (source.meta.nodata, *codes_of(source.meta)) if each is not None]
    for side, ends in ((-1, found.low[bands]), (1, found.high[bands])):
        code = side * float((side * ends).max())
        if not np.isfinite(code):
            continue
        for reach in (0, REACH * abs(code)):
            is_code = side * values >= side * code - reach
            codes = np.union1d(values[is_code], ends[np.abs(ends - code) <= reach])
            is_repeated = (ends == code).sum() > 1 or is_code.sum() > len(codes) or code in USUAL_FLAGS
            is_beside_nodata = any(0 < abs(each - code) <= reach for each in declared)
            is_known = is_usual_fill(codes).any() or is_beside_nodata
            if len(codes) > MAX_SIDE_BY_SIDE or not (is_known or (side > 0 and is_repeated)):
                continue
            if (reach and len(codes) == 1 and not is_beside_nodata) or len(
                np.unique((others := values[~is_code])[:1000])
            ) < 2:
                continue
            median, nearest = (
                float(np.median(others[:: len(others) // 10_000 | 1])),
                side * (side * others).max(),
            )
            innermost = side * (side * codes).min()
            if (
                _stands_apart(innermost, nearest, median)
                and abs(innermost - nearest) > BEYOND_CHANCE * reach
                and (is_known or _are_flags(source, bands, codes, median))
            ):
                return codes
    return None


def _warn_of_codes(source: Reader, codes: list[float], fate: str) -> None:
    given = (source.meta.nodata, *codes_of(source.meta), *codes)
    declared = option("nodata", [each for each in given if each is not None])
    if len(codes) == 1:
        kind = "a saturation flag" if codes[0] > 0 else "a fill value"
        said = f"{number_text(codes[0])} looks like {kind}, but is not declared as one. It gets"
    else:
        ends = " to ".join(number_text(each) for each in (codes[0], codes[-1]))
        said = f"{len(codes)} values from {ends} look like flags, but are not declared as such. Each gets"
    warn(f"{source.name}: {said} no weight, and {fate}. To declare it, pass {declared}.")


def survey_without_codes(
    source: Reader, progress: Progress, *, are_filled: bool, with_bad_bands: bool
) -> Survey:
    """Warns of codes and wrapped counts, and marks them as missing in the metadata of `source`."""
    found = survey_scene(source, progress)
    fate = "counts as a gap" if are_filled else "comes back unchanged"
    # An alpha band is among the bad ones, and its highest value means opaque.
    bands = np.array(source.meta.good_bands or (True,) * source.shape[2]) | with_bad_bands
    if not bands.any():
        return found
    if wrapped := wrapped_counts(found.sample[:, bands], source.dtype):
        warn(
            f"{source.name}: {wrapped.share:.2%} of the values, "
            f"from {wrapped.low:.0f} to {wrapped.high:.0f}, "
            f"look like counts that overflowed {source.dtype} and wrapped around. Each gets no weight, and "
            f"{fate}. To denoise them too, make the cube again in a signed or a wider type."
        )
        source.meta = with_codes(source.meta, codes_of(source.meta), wrapped.measured)
        found = survey_scene(source)
    for _ in range(MAX_ROUNDS):
        if (codes := _next_codes(source, bands, found)) is None:
            break
        _warn_of_codes(source, codes.tolist(), fate)
        source.meta = with_codes(
            source.meta, (*codes_of(source.meta), *codes.tolist()), measured_range(source.meta)
        )
        found = survey_scene(source)
    return found
