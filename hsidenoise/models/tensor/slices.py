"""Singular value shrinkage of a cube's frequency slices, which is most of the solver's work."""

import numpy as np
import scipy.fft

from hsidenoise.cube import Array, CubeArray
from hsidenoise.models.tensor.lowrank import shrink_matrix
from hsidenoise.models.tensor.proximal import Penalty
from hsidenoise.threads import Pool, blocks

MIN_REUSED_EDGE = 32  # smaller slices decompose as fast
# The steps that one decomposition serves, while a step changes the estimate by more than each share.
# Twice as many in the early steps can diverge.
REUSE = ((0.05, 2), (0.01, 3), (0.0, 5))
NUDGE = 0.01
# A Gram matrix in single precision blurs the singular values under a thousandth of the largest. A run with a
# smaller tolerance than this has its noise among those.
MIN_SINGLE_TOLERANCE = 3e-5


def shrink_nearby(slices: Array, bases: Array, thresholds: Array, penalty: Penalty) -> Array:
    """As `shrink_matrix` for each of `slices`, given the rows of Vᴴ of a matrix close to it.

    Shrinking A is A·g(AᴴA), with g(σ²) = shrunk σ/σ. In the old basis AᴴA is nearly diagonal, D + E, and to
    first order g(D + E) = g(D) + E∘[(g(dᵢ) − g(dⱼ))/(dᵢ − dⱼ)] (Daleckii and Krein 1965).
    That is zero wherever both i and j are shrunk to nothing, so only the other rows are formed.
    """
    turned = slices @ bases.conj().swapaxes(1, 2)
    parts = np.einsum("kij,kij->kj", *[turned.view(np.float32)] * 2)
    # Each pair is moved apart a little, so that equal values give the derivative. g never falls.
    nudges = np.array([1 - NUDGE, 1, 1 + NUDGE])[:, None, None]
    squares = np.maximum(parts[:, ::2] + parts[:, 1::2], 1e-12) * nudges
    low, gains, high = (penalty.shrink(np.sqrt(squares), thresholds[:, None]) / np.sqrt(squares)).astype("f4")
    below, _, above = squares.astype(np.float32)
    if not high.any():
        return np.zeros_like(slices)
    first = int(high.any(0).argmax())  # the singular values ascend
    live, own = np.s_[:, first:, None], np.arange(first, bases.shape[1])
    slopes = np.maximum(high[live], high[:, None]) - np.minimum(low[live], low[:, None])
    slopes /= np.maximum(above[live], above[:, None]) - np.minimum(below[live], below[:, None])
    rows = turned[:, :, first:].conj().swapaxes(1, 2) @ turned
    rows *= slopes
    rows[:, own - first, own] = gains[:, first:]
    back = np.empty_like(bases)
    np.matmul(rows, bases, out=back[:, first:])
    np.matmul(rows[:, :, :first].conj().swapaxes(1, 2), bases[:, first:], out=back[:, :first])
    return turned @ back


class SliceShrinker:
    """Shrinks each slice of the FFT along `axis` by its own threshold, and transforms back.

    A slice changes little from step to step, so a large one is only decomposed now and then.
    """

    def __init__(self, axis: int, penalty: Penalty, pool: Pool, tol: float = 1.0) -> None:
        self.axis, self.penalty, self.pool = axis, penalty, pool
        self.in_double = 0 < tol < MIN_SINGLE_TOLERANCE
        self.bases: Array | None = None
        self.served = 0  # the steps that they have

    def __call__(self, cube: CubeArray, thresholds: Array, change: float) -> CubeArray:
        axis, penalty, pool = self.axis, self.penalty, self.pool
        if self.bases is None and not cube.any():  # as at the start
            return np.zeros_like(cube)
        others = sorted((other for other in range(3) if other != axis), key=lambda other: -cube.shape[other])
        order, edge = (axis, *others), cube.shape[others[1]]
        slices = np.ascontiguousarray(scipy.fft.rfft(cube.transpose(order), axis=0, workers=pool.threads))
        reuses = self.bases is not None and self.served < next(
            steps for least, steps in REUSE if change >= least
        )
        self.served = self.served + 1 if reuses else 1
        if self.bases is None and edge >= MIN_REUSED_EDGE and not penalty.spared:
            self.bases = np.empty((len(slices), edge, edge), np.complex64)
        bases = self.bases

        def shrink(run: slice) -> None:
            if not run.start:  # this slice is real, and too ill-conditioned for a float32 Gram matrix
                slices[0], run = (
                    shrink_matrix(slices[0].real, float(thresholds[0]), penalty),
                    slice(1, run.stop),
                )
            if bases is not None and reuses:
                slices[run] = shrink_nearby(slices[run], bases[run], thresholds[run], penalty)
                return
            for k in range(run.start, run.stop):
                slices[k] = shrink_matrix(
                    slices[k],
                    float(thresholds[k]),
                    penalty,
                    None if bases is None else bases[k],
                    in_double=self.in_double,
                )

        pool.map(shrink, blocks(len(slices), slices[0].size, 1 << 17))
        shrunk = scipy.fft.irfft(slices, cube.shape[axis], axis=0, workers=pool.threads)
        return shrunk.transpose(np.argsort(order))
