"""Values that are codes, such as a saturation flag, and that the file does not declare.

A code is a cube's highest or lowest value, with a gap between it and all measurements. Impulses and stuck
detector elements may be so too, but lie scattered or along lines, where flags mark areas and runs of bands.
"""

import numpy as np

from hsidenoise.cube import Array, codes_of, with_codes
from hsidenoise.errors import warn
from hsidenoise.io import Reader, windows
from hsidenoise.pipeline.fill import BEYOND_CHANCE, is_usual_fill
from hsidenoise.pipeline.survey import Progress, Survey, survey_scene
from hsidenoise.pipeline.values import Block
from hsidenoise.wording import number_text, option

USUAL_FLAGS = (20000, 32767)
FEW = 1e-3  # of the values; a usual flag that is this rare need not cluster
MIN_GAP = 0.15  # of the way from the median to the nearest other value
MAX_CODES = 4


def _stands_apart(code: float, nearest: float, median: float) -> bool:
    return abs(code - nearest) > MIN_GAP * abs(nearest - median)


def _is_flag(source: Reader, code: float, median: float) -> bool:
    """For the highest value, in one more pass."""
    nearest, hits, (pairs, by_chance) = -np.inf, 0, np.zeros((2, 3))
    for window in windows(source):
        block = Block.read(source, window)
        hit = (block.values == code) & ~block.missing
        if (others := block.values[~hit & ~block.missing]).size:
            nearest = max(nearest, float(others.max()))
        counts = hit.sum((0, 1), dtype=float)
        hits += int(counts.sum())
        pairs += [(each[1:] & each[:-1]).sum() for each in (hit.swapaxes(0, axis) for axis in range(3))]
        by_chance += np.array([counts @ counts, counts @ counts, counts[1:] @ counts[:-1]]) / hit[..., 0].size
    # A block that is all flags has no chance to beat.
    down, across, along = (pairs > hits / 4) & ((pairs > BEYOND_CHANCE * by_chance) | (pairs > 0.9 * hits))
    is_line = pairs[:2].max() > 0.9 * hits > 2 * pairs[:2].min()
    is_clustered = (down and across) or along or (code in USUAL_FLAGS and hits < FEW * np.prod(source.shape))
    return _stands_apart(code, nearest, median) and bool(is_clustered and not is_line)


def _next_code(source: Reader, found: Survey) -> float | None:
    values: Array = found.sample[~np.isnan(found.sample)]
    for side, ends in ((-1, found.low), (1, found.high)):
        code = side * float((side * ends).max())
        is_repeated = (ends == code).sum() > 1 or (values == code).sum() > 1 or code in USUAL_FLAGS
        is_suspect = is_usual_fill(np.array(code)) or (side > 0 and is_repeated)
        if not is_suspect or len(np.unique((others := values[values != code])[:1000])) < 2:
            continue
        median, nearest = float(np.median(others[:: len(others) // 10_000 | 1])), side * (side * others).max()
        if _stands_apart(code, nearest, median) and (
            is_usual_fill(np.array(code)) or _is_flag(source, code, median)
        ):
            return code
    return None


def survey_without_codes(source: Reader, progress: Progress, *, are_filled: bool) -> Survey:
    """Warns of each code, and adds it to the metadata of `source`, after which it is read as missing."""
    found = survey_scene(source, progress)
    for _ in range(MAX_CODES):
        if (code := _next_code(source, found)) is None:
            break
        text, kind = number_text(code), "a saturation flag" if code > 0 else "a fill value"
        given = (source.meta.nodata, *codes_of(source.meta), code)
        declared = option("nodata", [each for each in given if each is not None])
        warn(
            f"{source.name}: {text} looks like {kind}, but is not declared as one. It gets no weight, and "
            f"{'counts as a gap' if are_filled else 'comes back unchanged'}. To declare it, pass {declared}."
        )
        source.meta = with_codes(source.meta, (*codes_of(source.meta), code))
        found = survey_scene(source)
    return found
