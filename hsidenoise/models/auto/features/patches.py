"""Features of several pixels: finding the significant patches, and fitting them strongest first."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array, CubeArray, PixelMask
from hsidenoise.models.auto.features import scan, shapes
from hsidenoise.noise import Whitening

PIXELS_A_PATCH = 40  # which bounds the time on scenes that the model does not fit
MAX_REFIT = 1.25


@dataclass(frozen=True, kw_only=True)
class _Peak:
    significance: float
    kernel: Array
    windows: scan.Windows
    row: int
    column: int
    noise: float  # the standard deviation of the patch's sums
    scale: float  # what they are divided by to be tested


def _peaks(values: CubeArray, present: PixelMask, lost_share: float, whitening: Whitening) -> list[_Peak]:
    peaks = []
    for kernel, stride, sums in scan.pyramid(values):
        white, windows = whitening.apply(sums), scan.band_windows(values.shape[2], kernel)
        sigma, scale = windows.null(white, present[::stride, ::stride], float(kernel @ kernel), lost_share)
        significance = windows.significance(white / np.float32(scale))
        tops = (significance > 1) & (significance == scipy.ndimage.maximum_filter(significance, 3))
        peaks += [
            _Peak(
                significance=significance[i, j],
                kernel=kernel,
                windows=windows,
                row=i * stride,
                column=j * stride,
                noise=sigma,
                scale=scale,
            )
            for i, j in np.argwhere(tops)
        ]
    return sorted(peaks, key=lambda each: -each.significance)


def patch_features(
    values: CubeArray, present: PixelMask, lost_share: float, whitening: Whitening
) -> tuple[CubeArray, float]:
    """Move the features of several pixels out of `values`. Returns them, and the test's strictness.

    The null comes from the pixels that are `present`.
    """
    features = np.zeros(values.shape, np.float32)
    peaks = _peaks(values, present, lost_share, whitening)
    strictness = scan.strictness(np.array([each.significance for each in peaks]), int(present.sum()))
    peaks = [each for each in peaks if each.significance >= each.windows.threshold(strictness)]
    for peak in peaks[: present.size // PIXELS_A_PATCH + 20]:
        taps = np.pad(peak.kernel, len(peak.kernel) // 2 + 2)  # a feature may reach well past its patch
        reach = len(taps) // 2
        area = tuple(slice(max(at - reach, 0), at + reach + 1) for at in (peak.row, peak.column))
        part = values[area]
        down = taps[area[0].start - peak.row + reach :][: len(part)]
        across = taps[area[1].start - peak.column + reach :][: part.shape[1]]
        sums = whitening.apply(down @ (across @ part) / np.float32(peak.scale))
        if peak.windows.significance(sums) < peak.windows.threshold(strictness):
            continue  # a stronger peak was the same feature
        inflation = peak.noise / float(taps @ taps)
        white = whitening.apply(part / inflation)
        picture, signature = shapes.fit_patch(white, np.outer(down, across), len(peak.kernel))
        # Shrinking found the shape, but biases the depth, which is what people measure.
        refit = np.tensordot(picture, white, 2) @ signature / max(signature @ signature, 1e-9)
        signature = whitening.undo(signature * np.clip(refit, 1, MAX_REFIT))
        feature = inflation * picture[..., None] * signature
        part -= feature
        features[area] += feature
    return features, strictness
