"""The covariance of a cube's spatial detail, in which noise is at its full strength and the signal is weak.

The detail is the mixed difference over squares of four pixels, which stripes cancel in. Its covariance H(s)
at a step of s pixels is a variogram: with s it grows along the signal's spectra, and stays level along the
noise's.
"""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, CubeArray, PixelMask, Spectra

FAR = 12  # pixels; noise is taken to reach under half as far
EXTREME = 5.0  # times the size that nine in ten of a band's values stay under
MAX_PIXELS, MIN_BANDS, MIN_PER_BAND = 8000, 10, 3


class Detail(NamedTuple):
    """H(1), H(far/2) and H(far)."""

    fine: Array
    middle: Array
    coarse: Array
    pixels: int  # that the first comes from


def robust_covariance(spectra: Spectra) -> Array:
    """Of spectra with no mean. Far ones, as at spikes and edges, weigh less (Maronna 1976)."""
    spectra = spectra.astype(float)
    sizes = np.abs(spectra)
    usual = np.quantile(sizes[:: len(sizes) // 500 | 1], 0.9, axis=0)
    weighted = (
        spectra
        / np.maximum((sizes / np.where(usual > 0, EXTREME * usual, np.inf)).max(1, keepdims=True), 1) ** 2
    )
    for is_last in (False, False, True):
        covariance = weighted.T @ weighted / len(spectra)
        covariance += np.diag(1e-10 * np.diag(covariance) + 1e-14)
        if not is_last:
            distance = np.square(spectra @ np.linalg.inv(np.linalg.cholesky(covariance)).T).sum(1) + 1e-20
            weighted = spectra * np.minimum(2 * np.quantile(distance, 0.8) / distance, 1)[:, None]
    return covariance


def mixed_differences(cube: CubeArray, present: PixelMask, step: int = 1, most: int = MAX_PIXELS) -> Spectra:
    corners = [np.s_[i * step :, j * step :] for i, j in np.ndindex(2, 2)]
    rows, columns = present[corners[-1]].shape
    whole = np.logical_and.reduce([present[each][:rows, :columns] for each in corners])
    at = tuple(each[:: len(each) // most + 1] for each in np.nonzero(whole))
    a, b, c, d = (cube[each][at] for each in corners)
    mixed = (a - b - c + d) / 2
    return mixed[np.abs(mixed).max(1, initial=0) > 1e-6]  # repeated pixels and flat charts say nothing


def measure_detail(cube: CubeArray, present: PixelMask) -> Detail | None:
    """None if there are too few bands or pixels."""
    bands, far = cube.shape[2], min(FAR, min(present.shape) // 3)
    if bands < MIN_BANDS or far < 3:
        return None
    steps = (1, 2 * MAX_PIXELS), ((far - 1) // 2, MAX_PIXELS // 2), (far, MAX_PIXELS // 2)
    near, middle, wide = (mixed_differences(cube, present, *each) for each in steps)
    if len(near) < MIN_PER_BAND * bands or min(len(middle), len(wide)) < bands:
        return None
    return Detail(robust_covariance(near), robust_covariance(middle), robust_covariance(wide), len(near))
