"""The minimum noise fraction transform (Green, Berman, Switzer and Craig 1988).

With C the bands' covariance and Σ the noise's, the components are the eigenvectors V of Σ^-½·C·Σ^-½, and

    x̂ = mean + Σ^½·V·diag(weights)·Vᵀ·Σ^-½·(y − mean)

With a rank, this is Spectral Python's: Σ is half the covariance of the differences between diagonal
neighbours, and the weights are 1 up to the rank. With none, `napca` gives Σ and the weights.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PerBand, PixelMask, Spectra
from hsidenoise.errors import HsiError
from hsidenoise.models.base import Problem, Sample, Sampler, Solution
from hsidenoise.models.baselines import napca
from hsidenoise.models.checked import checked
from hsidenoise.noise import (
    Bound,
    Shares,
    complete_pixels,
    has_enough_patches,
    level_in_flat_patches,
    restore_lost_signal,
)
from hsidenoise.threads import Pool, blocks
from hsidenoise.wording import option

SQUARES, SQUARE_EDGE = 24, 56
MAX_UNSHARED = 1.3  # of the variance that the other bands do not predict, over the bound
RIDGE = 1e-6  # of the mean noise variance, so that few pixels or a noise-free band leave Σ invertible


@dataclass(frozen=True)
class Transform:
    """x̂ = `mean` + (y − `mean`) @ `forward` @ `back`, for every tile alike."""

    mean: PerBand
    forward: Array
    back: Array
    error: PerBand | None = None  # the variance of the result's
    shares: Shares = ()  # of what it removes, that the check restores

    def apply(self, cube: CubeArray, pool: Pool) -> CubeArray:
        spectra = cube.reshape(-1, cube.shape[2])
        result = np.empty_like(spectra)

        def filter_spectra(run: slice) -> None:
            np.matmul((spectra[run] - self.mean) @ self.forward, self.back, out=result[run])
            result[run] += self.mean

        pool.map(filter_spectra, blocks(*spectra.shape))
        return result.reshape(cube.shape)

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "Transform":
        return self


@dataclass(frozen=True)
class _Moments:
    count: int
    sums: PerBand
    products: Array

    @classmethod
    def of(cls, spectra: Spectra) -> "_Moments":
        exact = spectra.astype(float)  # single precision would round faint noise away beside the signal
        return cls(len(exact), exact.sum(0), exact.T @ exact)

    def __add__(self, other: "_Moments") -> "_Moments":
        return _Moments(self.count + other.count, self.sums + other.sums, self.products + other.products)

    @property
    def mean(self) -> PerBand:
        return self.sums / self.count

    @property
    def covariance(self) -> Array:
        return self.products / self.count - np.outer(self.mean, self.mean)


_NONE = _Moments(0, np.zeros(1), np.zeros(1))


def _present(sample: Sample) -> PixelMask:
    return np.asarray(~sample.missing.all(2))


def _values(sample: Sample) -> _Moments:
    """Of a sample's own pixels, or of those without stand-ins if they are most."""
    used, whole = _present(sample), np.asarray(~sample.missing.any(2))
    used = whole if whole.sum() > used.sum() / 2 else used
    return _Moments.of(sample.cube[used if sample.own is None else used & sample.own])


def _differences(sample: Sample) -> _Moments:
    """Between diagonal neighbours, or in a single line between neighbours."""
    present = _present(sample)
    here = tuple(np.s_[: -1 if length > 1 else None] for length in present.shape)
    there = tuple(np.s_[int(length > 1) :] for length in present.shape)
    return _Moments.of((sample.cube[here] - sample.cube[there])[present[here] & present[there]])


def _total(parts: Iterable[_Moments]) -> _Moments:
    total = sum(parts, _NONE)
    if total.count < 2:
        raise HsiError(
            f"the model mnf needs valid pixels that lie side by side. Use {option('model', 'auto')}."
        )
    return total


def _cut_off(values: _Moments, differences: _Moments, rank: int) -> Transform:
    import spectral

    identity, noise = np.eye(len(values.sums)), differences.covariance / 2
    noise += (RIDGE * np.trace(noise) / len(noise) + 1e-12) * identity
    signal = spectral.GaussianStats(values.mean, values.covariance, values.count)
    result = spectral.mnf(signal, spectral.GaussianStats(0 * values.mean, noise, differences.count))
    forward = result.get_reduction_transform(num=len(noise))(signal.mean + identity).real[:, :rank]
    return _single(values.mean, forward, forward.T @ noise)  # the inverse, since it whitens Σ


def _single(mean: PerBand, forward: Array, back: Array, error: PerBand | None = None) -> Transform:
    return Transform(mean.astype("f4"), forward.astype("f4"), back.astype("f4"), error)


def _tightened(bound: Bound, sample: Sample) -> Bound:
    """Where bands do not share their detail, the bound holds texture. The flattest patches have less."""
    usable, bands = complete_pixels(sample.missing), sample.cube.shape[2]
    is_plain = len(bound.runs) == 1 and bound.kept.all() and (bound.strides == 1).all()
    has_own_detail = bound.spectral_variance > MAX_UNSHARED * (bound.variance + bound.stripes)
    if not is_plain or not has_own_detail.any() or not has_enough_patches(usable, bands):
        return bound
    level = level_in_flat_patches(sample.cube, usable)
    variance = level.variance * level.relative(sample.cube[usable]).mean(0)
    variance = np.where(has_own_detail, np.minimum(variance, bound.variance), bound.variance)
    # Such a band's lines may be its own detail too.
    return replace(bound, variance=variance, stripes=bound.stripes * ~has_own_detail)


def _weighted(values: _Moments, sample: Sample | None, bound: Bound | None, pool: Pool) -> Transform:
    """The check is made once, on the `sample` that has this `bound`, so that all tiles are treated alike."""
    if not sample or not sample.bands.all():
        bound = None
    tight = _tightened(bound, sample) if sample and bound else None
    transform = _single(values.mean, *napca.factors(values.covariance, values.count, tight))
    if not sample or not bound:
        return transform
    result = transform.apply(sample.cube, pool)
    removed = (sample.cube - result) * ~sample.missing
    return replace(transform, shares=restore_lost_signal(bound, result, removed, sample.missing)[0])


def learn(sampler: Sampler, pool: Pool, *, rank: int | None) -> Transform:
    """One transform for a whole scene: from squares all over it, or with a rank from every pixel."""
    if rank:
        values = differences = _NONE
        for part in sampler.parts():
            values, differences = values + _values(part), differences + _differences(part)
        return _cut_off(_total([values]), _total([differences]), rank)
    values = _total(map(_values, sampler.squares(SQUARES, SQUARE_EDGE)))
    # A band's mean comes from these pixels too. That of sparse counts is only sure with all of them.
    if np.median(np.sqrt(np.abs(np.diag(values.covariance))) - np.abs(values.mean - sampler.zero)) > 0:
        values = _total(map(_values, sampler.parts()))
    return _weighted(values, sampler.mosaic(), sampler.bound, pool)


def _own_transform(problem: Problem, rank: int | None) -> Transform:
    cube: CubeArray = problem.cube
    missing = np.zeros(cube.shape, bool) if problem.missing is None else problem.missing
    values = _total([_values(sample := Sample(cube, missing, np.ones(cube.shape[2], bool)))])
    if rank:
        return _cut_off(values, _total([_differences(sample)]), rank)
    return _weighted(values, sample, problem.bound, problem.pool)


def mnf(problem: Problem, *, rank: int | None) -> Solution:
    transform: Transform = problem.learnt or _own_transform(problem, rank)
    solution = Solution(transform.apply(problem.cube, problem.pool), error=transform.error)
    if not any(each.any() for each in transform.shares):
        return solution
    removed = problem.cube - solution.cube
    if problem.missing is not None:
        removed *= ~problem.missing
    # All that it removes is not random noise alone, so that is measured apart if it is wanted.
    return replace(checked(replace(solution, random=removed), problem, transform.shares), random=None)
