"""A window of a cube, or some of its bands, with metadata to match."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import (
    PER_BAND,
    Array,
    BandMask,
    Cut,
    Metadata,
    Window,
    extent,
    native_of,
    position_of,
    valid_values,
    whole,
    with_native,
    with_position,
    with_special_values,
)
from hsidenoise.errors import HsiError
from hsidenoise.io.base import Blueprint, Reader, Wrapper, Writer
from hsidenoise.io.envi.header import cut_tags
from hsidenoise.ranges import window_as_asked


def cut_metadata(meta: Metadata, cut: Cut) -> Metadata:
    changes: dict[str, Any] = {key: cut.of(each) for key in PER_BAND if (each := getattr(meta, key))}
    if cut.is_rescaled:
        meta = with_special_values(meta, ())
    if meta.transform:
        a, b, x, d, e, y = meta.transform
        changes["transform"] = a, b, x + a * cut.left + b * cut.top, d, e, y + d * cut.left + e * cut.top
    if native := native_of(meta):
        valid = None if cut.is_rescaled else valid_values(meta, len(cut.bands))
        native = replace(
            native,
            content=native.cut(native.content, cut) if native.cut and native.content is not None else None,
            valid=valid and valid.in_bands(cut.bands),
            keys=cut_tags(dict(native.keys), cut),
        )
    meta = with_position(meta, position_of(meta).of_window(cut.top, cut.left))
    return with_native(replace(meta, **changes), native)


class Cropped(Wrapper):
    """Takes over `source`, and reads nothing of it outside the window."""

    def __init__(self, source: Reader, window: Window) -> None:
        super().__init__(source)
        self.window, self.shape = window, (*extent(window), source.shape[2])
        top, left, every = window[0].start, window[1].start, np.ones(source.shape[2], bool)
        cut = Cut(top=top, left=left, rows=self.shape[0], bands=every, is_window=True)
        self.meta = cut_metadata(source.meta, cut)

    def _in_source(self, window: Window) -> Window:
        rows, columns = (
            slice(part.start + own.start, part.stop + own.start)
            for part, own in zip(window, self.window, strict=True)
        )
        return rows, columns

    def read(self, window: Window) -> Array:
        return self.source.read(self._in_source(window))

    def mask(self, window: Window) -> Array | None:
        return self.source.mask(self._in_source(window))

    def stand_ins(self, window: Window) -> Array | None:
        return self.source.stand_ins(self._in_source(window))

    def excluded(self, window: Window) -> Array | None:
        return self.source.excluded(self._in_source(window))


def placed(source: Reader, window: Window | None) -> Window:
    """With the scene's edge for a stop of None. A window that reaches outside is refused."""
    everything = whole(source.shape)
    if window is None:
        return everything
    rows, columns = (slice(a.start, a.stop or b.stop) for a, b in zip(window, everything, strict=True))
    if not (rows.start < rows.stop <= source.shape[0] and columns.start < columns.stop <= source.shape[1]):
        raise HsiError(
            f"the window {window_as_asked(window)} reaches outside {source.name}, which has "
            f"{source.shape[0]} rows and {source.shape[1]} columns. "
            f"Give rows, then columns, within {window_as_asked(everything)}."
        )
    return rows, columns


def cropped(source: Reader, window: Window | None) -> Reader:
    part = placed(source, window)
    return source if part == whole(source.shape) else Cropped(source, part)


def cropped_alike(cubes: list[Reader], window: Window | None) -> list[Reader]:
    """One of another size than the first stays whole, since it may have been made from that window."""
    return [cropped(each, window) if each.shape[:2] == cubes[0].shape[:2] else each for each in cubes]


def plan_of_bands(plan: Blueprint, bands: BandMask) -> Blueprint:
    if bands.all():
        return plan
    shape = (*plan.shape[:2], int(bands.sum()))
    return replace(plan, shape=shape, meta=cut_metadata(plan.meta, Cut(bands=bands)))


class BandWriter(Writer):
    """Takes all bands, and passes on those in `bands` to each of `writers`."""

    def __init__(self, writers: Sequence[Writer], bands: BandMask) -> None:
        self.writers, self.bands, self.block = writers, bands, writers[0].block

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        if not self.bands.all():
            values = values.compress(self.bands, 2)
            if mask is not None and mask.shape[2] > 1:
                mask = mask.compress(self.bands, 2)
        for each in self.writers:
            each.write(window, values, mask)

    def set_history(self, history: tuple[str, ...]) -> None:
        for each in self.writers:
            each.set_history(history)
