"""The minimum noise fraction transform (Green, Berman, Switzer and Craig 1988), cut off at a rank.

With C the bands' covariance and Σ the noise's, the components are the eigenvectors V of Σ^-½·C·Σ^-½, and

    x̂ = mean + Σ^½·V_rank·V_rankᵀ·Σ^-½·(y − mean)

Σ is half the covariance of the differences between diagonal neighbours. The statistics are gathered here,
and Spectral Python makes the transform.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import spectral

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand
from hsidenoise.errors import HsiError
from hsidenoise.models.base import Problem, Sampler, Solution
from hsidenoise.threads import Pool, blocks

SQUARES, SQUARE_EDGE = 24, 56
RIDGE = 1e-6  # of the mean noise variance, so that few pixels or a noise-free band leave Σ invertible


@dataclass(frozen=True)
class Transform:
    """x̂ = `mean` + (y − `mean`) @ `forward` @ `back`, for every tile alike."""

    mean: PerBand
    forward: Array
    back: Array

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "Transform":
        return self


def _moments(cube: CubeArray, missing: CubeMask | None) -> list[Array]:
    """The count, sum and sum of products of the present pixels, and the same of their differences."""
    present = np.ones(cube.shape[:2], bool) if missing is None else np.asarray(~missing.all(2))
    # A single line has no diagonal neighbours.
    first, second = (
        (np.s_[: -1 if n > 1 else None] for n in present.shape),
        (np.s_[n > 1 :] for n in present.shape),
    )
    here, there = tuple(first), tuple(second)
    moments = []
    for spectra in (cube[present] - 0.5, (cube[here] - cube[there])[present[here] & present[there]]):
        # Single precision would round faint noise away beside the scene.
        exact = spectra.astype(float)
        moments += [np.array(len(exact)), exact.sum(0), exact.T @ exact]
    return moments


def _best_rank(covariance: Array, variances: Array, spectra: Array, pixels: int) -> int:
    """The rank of least expected error (Stein 1981): a component pays if it holds twice its noise.

    Σ cannot tell, since it holds texture too. So a band's noise is here what the other bands do not predict
    of it, 1/(C⁻¹)ᵦᵦ (Roger and Arnold 1996).
    """
    bands = len(covariance)
    if pixels > 2 * bands:
        precision = np.diag(np.linalg.inv(covariance)) * (1 - bands / pixels)
        variances = variances * (spectra**2 @ precision)
    by_chance = (1 + np.sqrt(bands / pixels)) ** 2
    return int(np.cumsum(variances - max(2, by_chance)).argmax()) + 1


def _transform(parts: Iterable[list[Array]], rank: int | None) -> Transform:
    totals: list[Array] = [np.zeros(())] * 6
    for part in parts:
        totals = [total + each for total, each in zip(totals, part, strict=True)]
    (count, sums, products), (pairs, _, changes) = totals[:3], totals[3:]
    if pairs < 2:
        raise HsiError("the model mnf needs valid pixels that lie side by side. Use --model auto.")
    mean, identity = sums / count, np.eye(len(sums))
    noise = changes / pairs / 2
    ridge = (RIDGE * np.trace(noise) / len(noise) + 1e-12) * identity
    signal = spectral.GaussianStats(mean + 0.5, products / count - np.outer(mean, mean), int(count))
    result = spectral.mnf(signal, spectral.GaussianStats(0 * mean, noise + ridge, int(pairs)))
    forward = result.get_reduction_transform(num=len(mean))(signal.mean + identity).real
    back = forward.T @ (noise + ridge)  # its inverse, since it whitens Σ
    rank = rank or _best_rank(signal.cov + ridge, result.napc.eigenvalues.real, back, int(count))
    return Transform(*(each.astype(np.float32) for each in (signal.mean, forward[:, :rank], back[:rank])))


def learn(sampler: Sampler, pool: Pool, *, rank: int | None) -> Transform:
    """One transform for a whole scene, from squares all over it."""
    return _transform(
        (_moments(each.cube, each.missing) for each in sampler.squares(SQUARES, SQUARE_EDGE)), rank
    )


def mnf(problem: Problem, *, rank: int | None) -> Solution:
    cube, result = problem.cube, np.empty_like(problem.cube)
    runs = blocks(len(cube), cube[0].size)
    transform: Transform = problem.learnt or _transform([_moments(cube, problem.missing)], rank)

    def apply(run: slice) -> None:
        np.matmul((cube[run] - transform.mean) @ transform.forward, transform.back, out=result[run])
        result[run] += transform.mean

    problem.pool.map(apply, runs)
    return Solution(result)
