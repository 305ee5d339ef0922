"""What each detector element reads in a reference."""

import math

import numpy as np

from hsidenoise.cube import Array, CubeArray, Image, PerBand, PerLine, PixelMask, Window, gains_of
from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import Reader, cropped
from hsidenoise.pipeline import Block
from hsidenoise.wording import option, shape_text

MAD_TO_SIGMA = 1.4826
SPIKE_SIGMAS = 4
GROUP_LINES, GROUP_VALUES = 128, 1 << 21  # averaged at once
MIN_LINES = 3  # from which an element's noise can be told


def median(values: Array, axis: int = 0) -> Array:
    """Leaves out NaN, far quicker than NumPy's."""
    ordered = np.sort(values, axis)
    count = (~np.isnan(ordered)).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in (np.maximum(count - 1, 0) // 2, count // 2))
    return (low + high).squeeze(axis) / 2


def _sums(lines: CubeArray, step: float) -> Array:
    """The count, sum and summed squared deviation down each column, without spikes. `step` is one count."""
    distance = np.abs(lines - median(lines))
    sigma = MAD_TO_SIGMA * median(distance)
    # A few lines can agree by chance, so no element is taken to be quieter than its band.
    kept = distance <= np.fmax(SPIKE_SIGMAS * np.fmax(sigma, median(sigma)), step)
    return np.array([kept.sum(0), lines.sum(0, where=kept), np.square(distance).sum(0, where=kept)])


def brightness(cube: Reader, window: Window) -> Image:
    """Each pixel's mean over the bands that it has."""
    block = Block.read(cube, window)
    count = (~block.missing).sum(2)
    return block.values.sum(2, dtype=float, where=~block.missing) / np.where(count, count, np.nan)


def _average(reference: Reader, used: PixelMask | None) -> tuple[PerLine, PerBand, PerBand]:
    """Each element's mean over the `used` pixels, and each band's usual standard error and noise, or 0."""
    rows, columns, bands = reference.shape
    height = math.ceil(rows / math.ceil(rows / GROUP_LINES))
    width, sums = max(1, GROUP_VALUES // (height * bands)), np.zeros((3, columns, bands))
    for top in range(0, rows, height):
        for left in range(0, columns, width):
            window = slice(top, min(top + height, rows)), slice(left, min(left + width, columns))
            lines = Block.read(reference, window).floats()
            if used is not None:
                lines[~used[window]] = np.nan
            sums[:, window[1]] += _sums(lines, reference.dtype.kind != "f")
    count = np.where(sums[0], sums[0], np.nan)
    error = median(np.sqrt(sums[2]) / count) if rows >= MIN_LINES else np.zeros(bands)
    noise = median(np.sqrt(sums[2] / np.maximum(count - 0.5, 0.5))) * (error > 0)
    return sums[1] / count, np.nan_to_num(error), np.nan_to_num(noise)


def scaling_of(cube: Reader) -> tuple[PerBand, PerBand]:
    """The gain and the offset that its metadata declares."""
    (gain, offset), factor = gains_of(cube.meta, cube.shape[2]), cube.meta.reflectance_scale or 1
    return np.where(gain, gain, 1) / factor, offset / factor


def in_units_of(capture: Reader, reference: Reader) -> tuple[PerBand, PerBand]:
    """The gain and the offset that take a reference's stored values to the capture's."""
    meta = reference.meta
    if not (meta.scales or meta.offsets or meta.reflectance_scale):
        return np.ones(capture.shape[2]), np.zeros(capture.shape[2])
    (gain, offset), (unit, zero) = scaling_of(reference), scaling_of(capture)
    return gain / unit, (offset - zero) / unit


def check_reference(reference: Reader, capture: Reader, kind: str) -> None:
    if reference.shape[1:] != capture.shape[1:]:
        advice = "They need the same columns and bands; record the reference with the capture's binning."
        if reference.shape[2] == capture.shape[2] and (ratio := reference.shape[1] / capture.shape[1]) > 1:
            advice = (
                f"The capture is narrower, so it was cropped{'' if ratio % 1 else ' or binned'}. Give the "
                f"whole capture and crop it with {option('window')}, or give references of the same columns."
            )
        elif not (capture.shape[0] % reference.shape[0] or capture.shape[1] % reference.shape[1]):
            advice += " If it is one tile of a mosaic, repeat it to the mosaic's size."
        raise HsiError(
            f"the {kind} reference {reference.name} has the shape {shape_text(reference.shape)}, but "
            f"{capture.name} has {shape_text(capture.shape)}. {advice}"
        )
    ours, theirs = reference.meta.wavelengths_nm, capture.meta.wavelengths_nm
    if ours and theirs and not np.allclose(ours, theirs, rtol=0.005):
        warn(f"{reference.name} has other wavelengths than {capture.name}. Check that it is its reference.")


class Level:
    """A reference in the capture's stored units: one line for a line camera, or else the whole frame."""

    def __init__(
        self, reference: Reader, capture: Reader, *, is_frame: bool = False, used: PixelMask | None = None
    ) -> None:
        self.reference, self.is_frame = reference, is_frame
        self.gain, self.offset = in_units_of(capture, reference)
        self.line, self.error, self.noise = None, *np.zeros((2, capture.shape[2]))
        if not self.is_frame:
            self.line, error, noise = _average(reference, used)
            self.error, self.noise = error * np.abs(self.gain), noise * np.abs(self.gain)

    def stored(self, window: Window) -> CubeArray:
        """NaN where it is missing. A line has one row."""
        return (
            Block.read(self.reference, window).floats() if self.line is None else self.line[None, window[1]]
        )

    def read(self, window: Window) -> CubeArray:
        return self.stored(window) * self.gain + self.offset


def lines_of(cube: Reader, start: int, stop: int) -> Reader:
    with muted():  # of what an output would lose
        return cropped(cube, (slice(start, stop), slice(0, cube.shape[1])))
