"""The leave-one-out regression of each of a run of bands on the other values of a patch."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, PerBand
from hsidenoise.noise.neighbourhoods import PATCH, precision_of

PIXELS_A_REGRESSOR = 4  # with fewer, a regression explains much of the noise too
MAX_PATCH_RUN = 32  # bands; the cost of a regression on the whole patch grows with their square


def _centred(patches: Array, bands: Array) -> tuple[Array, Array]:
    values = patches.take(bands, 2)
    mean = values.mean((0, 1), dtype=float).astype(np.float32)
    return values - mean, mean


def _leave_one_out(vectors: Array, count: int) -> Array:
    """The weights that lead from centred `vectors` to the errors of their first `count` values."""
    exact = vectors.astype(float)
    precision = precision_of(exact.T @ exact / len(exact))[:, :count]
    return (precision / np.diag(precision)).astype(np.float32)


def _in_pixels(values: Array, weights: Array) -> Array:
    return (values.reshape(-1, len(weights)) @ weights).reshape(values.shape)


def spectral_errors(around: Array, bands: Array) -> Array:
    """What the other `bands` of its own pixel do not predict of each value, for pixels × steps × bands."""
    values = _centred(around, bands)[0]
    return _in_pixels(values, _leave_one_out(values[:, 0], len(bands)))


@dataclass(frozen=True)
class Regression:
    """With few `bands`, the `weights` lead from the whole patch to the errors.

    With many, bands and pixels are taken in turn. The `weights` then lead from one pixel to its errors, and
    the `taps` take out what the errors of the neighbouring pixels predict in each band.
    """

    bands: Array
    mean: Array
    weights: Array
    taps: Array | None
    inflation: float  # n/(n − p), by which a fit of p weights to n pixels understates its errors
    variance: PerBand  # of the errors, free of that bias
    spectral: PerBand  # the same for a predictor that sees the pixel's other bands alone

    @classmethod
    def fitted(
        cls, patches: Array, bands: Array, repeats: float = 1, *, in_turn: bool = False
    ) -> "Regression":
        """To pixels × `PATCH` × all of a cube's bands. `repeats` of the pixels count as one."""
        values, mean = _centred(patches, bands)
        count, size, taps = len(values) / repeats, values[0].size, None
        weights = _leave_one_out(values[:, 0], len(bands))
        spectral = np.square(values[:, 0] @ weights, dtype=float).mean(0)
        if in_turn or len(bands) > MAX_PATCH_RUN or count < PIXELS_A_REGRESSOR * size:
            size = len(bands) + len(PATCH)
            taps = np.hstack(
                [_leave_one_out(each, 1) for each in _in_pixels(values, weights).transpose(2, 0, 1)]
            )
        else:
            weights = _leave_one_out(values.reshape(-1, size), len(bands))
        fit = cls(
            bands,
            mean,
            weights,
            taps,
            count / max(count - size, count / PIXELS_A_REGRESSOR),
            np.zeros(0),
            spectral,
        )
        return replace(fit, variance=np.square(fit.errors(patches), dtype=float).mean(0) * fit.inflation)

    def errors(self, patches: Array) -> Array:
        """Pixels × `bands`."""
        values = patches.take(self.bands, 2) - self.mean
        if self.taps is None:
            return values.reshape(len(values), -1) @ self.weights
        return np.einsum("ijk,jk->ik", _in_pixels(values, self.weights), self.taps)
