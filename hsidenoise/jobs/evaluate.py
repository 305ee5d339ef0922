"""Scoring cubes against a reference, window by window."""

import math
from contextlib import ExitStack

import numpy as np

from hsidenoise.cube import Array, Metadata, Window, whole, within
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.io import Reader, ScratchCube, windows
from hsidenoise.pipeline import (
    BandChoice,
    Block,
    Progress,
    live_bands,
    silent,
    skipped_text,
    survey_scene,
    warn_of_fill,
)
from hsidenoise.quality import RADIUS, Fsim, LineFit, Scores, Sums, downsampling
from hsidenoise.threads import Pool, blocks, thread_pool
from hsidenoise.wording import counted, option, shape_text

SQUARE = (64, 64)  # windows of a few rows would be mostly margin
FSIM_PIXELS = 1 << 20  # scored at once


def _box_means(
    planes: Array, valid: Array, outer: Window, window: Window, factor: int
) -> tuple[Window, Array]:
    """The part of the downsampled image whose boxes are centred in `window`, with zeros around the scene."""
    place, padding, cut = [], [(0, 0)], [slice(None)]
    for inner, around in zip(window, outer, strict=True):
        first, stop = -(-inner.start // factor), -(-inner.stop // factor)
        low, high = (end * factor - (factor - 1) // 2 for end in (first, stop))
        place.append(slice(first, stop))
        padding.append((max(around.start - low, 0), max(high - around.stop, 0)))
        cut.append(slice(max(low - around.start, 0), high - around.start))
    shape = len(planes), place[0].stop - place[0].start, factor, place[1].stop - place[1].start, factor
    if not math.prod(shape):
        return (place[0], place[1]), np.empty((shape[1], shape[3], shape[0]))
    total, gaps = (
        np.pad(each[tuple(cut)], padding).reshape(shape).sum(2).sum(3) for each in (planes, ~valid)
    )
    means = np.where(gaps < factor**2, total, np.nan) / np.maximum(factor**2 - gaps, 1)
    return (place[0], place[1]), 255 * means.transpose(1, 2, 0)


def check_comparable(reference: Reader, other: Reader) -> None:
    if other.shape != reference.shape:
        raise HsiError(
            f"{other.name} has the shape {shape_text(other.shape)}, but {reference.name} has "
            f"{shape_text(reference.shape)}. Give cubes of one shape. "
            f"For a part of the reference, pass its {option('window')}; for transposed axes, "
            f"{option('axes')}."
        )
    first, second = ((m.scales or (1,))[0] / (m.reflectance_scale or 1) for m in (reference.meta, other.meta))
    if not math.isclose(first, second, rel_tol=1e-6):
        warn(
            f"{other.name} and {reference.name} declare different scale factors; stored values are compared."
        )


class Reference:
    """A reference cube, with the scaling and the bands that every comparison with it uses."""

    def __init__(
        self,
        reference: Reader,
        choice: BandChoice,
        data_range: float | None = None,
        progress: Progress = silent,
    ) -> None:
        if data_range is not None and not (math.isfinite(data_range) and data_range > 0):
            raise UsageError(f"{option('data_range')} takes a number above 0, not {data_range}.")
        self.cube, self.found = reference, survey_scene(reference, progress)
        warn_of_fill(reference, self.found)
        self.skipped = choice.skipped(reference, self.found)
        if data_range:
            self.skipped = {band: why for band, why in self.skipped.items() if why != "constant"}
        self.live = live_bands(reference.shape[2], self.skipped)
        if not self.live.any():
            raise HsiError(
                f"{reference.name} has no band to score against ({skipped_text(self.skipped)}). "
                "Check the file."
            )
        if unasked := {band: why for band, why in self.skipped.items() if why != "not selected"}:
            warn(
                f"{counted(len(unasked), 'band')} of {reference.name} left out of the indices: "
                f"{skipped_text(unasked)}."
            )
        low, high = self.found.low[self.live], self.found.high[self.live]
        self.low = np.zeros_like(low) if data_range else low
        self.span = np.full_like(low, data_range) if data_range else high - low

    def _planes(self, block: Block, valid: Array) -> Array:
        planes = block.values.transpose(2, 0, 1)[self.live].astype(float, order="C")
        np.copyto(planes, self.low[:, None, None], where=~valid)
        planes -= self.low[:, None, None]
        planes /= self.span[:, None, None]
        return np.clip(planes, -1e6, 1e6, out=planes)  # an undeclared fill of 3e38 would overflow

    def score(
        self, other: Reader, progress: Progress = silent, with_fsim: bool = True, is_ours: bool = False
    ) -> Scores:
        """A cube that `is_ours` was made from the reference just now, and so has its units."""
        rows, columns, _ = self.cube.shape
        bands, factor = int(self.live.sum()), downsampling(rows, columns)
        margin, unmatched = max(RADIUS, factor), 0
        shape = -(-rows // factor), -(-columns // factor), bands
        with thread_pool() as pool, ExitStack() as stack:
            sums, line = Sums(bands, pool), LineFit(bands)
            # FSIM needs whole bands, so their downsampled copies wait in scratch space.
            small = [
                stack.enter_context(ScratchCube("", shape, np.dtype("f4"), Metadata(), "bsq"))
                for _ in range(2 * with_fsim)
            ]
            for number, window in enumerate(parts := windows(self.cube, SQUARE), 1):
                down, across = (
                    slice(max(w.start - margin, 0), min(w.stop + margin, n))
                    for w, n in zip(window, (rows, columns), strict=True)
                )
                outer = down, across
                pair = [Block.read(each, outer) for each in (self.cube, other)]
                gaps = [each.missing.transpose(2, 0, 1)[self.live] for each in pair]
                valid, core = ~(gaps[0] | gaps[1]), within(window, outer)
                unmatched += int((gaps[1] & ~gaps[0])[:, *core].sum())
                planes = [self._planes(each, valid) for each in pair]
                sums.add(planes[0], planes[1], valid, core)
                line.add(*(each[:, *core] for each in (*planes, valid)))
                for scratch, each in zip(small, planes, strict=False):
                    place, means = _box_means(each, valid, outer, window, factor)
                    if means.size:
                        scratch.write(place, means)
                progress("scoring", number / len(parts) / (1 + with_fsim))
            if not sums.count.any():
                raise HsiError(
                    f"{other.name} has no valid value where {self.cube.name} has one. Check the file."
                )
            if unmatched:
                warn(
                    f"{other.name} lacks {counted(unmatched, 'value')} that the reference has; "
                    "they are not scored."
                )
            if not is_ours and line.shows_other_units:
                warn(
                    f"{other.name} seems to be in other units than {self.cube.name}, as if it was scaled to "
                    "[0, 1] or by a factor. Its indices mean little until it has the reference's scale."
                )
            fsim = _fsim(small, pool, progress) if with_fsim else np.full(bands, np.nan)
        return sums.scores(np.flatnonzero(self.live), fsim)


def _fsim(pair: list[ScratchCube], pool: Pool, progress: Progress) -> Array:
    rows, columns, bands = pair[0].shape
    fsim, scores = Fsim(rows, columns), []
    for run in blocks(bands, rows * columns, FSIM_PIXELS):
        planes = [each.raw.read(whole(each.shape), run).transpose(2, 0, 1) for each in pair]
        scores += pool.map(lambda images: fsim(*images), zip(*planes, strict=True))
        progress("scoring", (1 + run.stop / bands) / 2)
    return np.array(scores)
