"""The tensor nuclear norm models, as terms for the ADMM loop."""

import math
from collections.abc import Callable

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.models.base import Problem, Solution
from hsidenoise.models.tensor import admm
from hsidenoise.models.tensor.lowrank import frequency_weights, shrink_unfolding
from hsidenoise.models.tensor.proximal import Penalty
from hsidenoise.models.tensor.slices import SliceShrinker


def _slice_term(
    problem: Problem,
    axis: int,
    alpha: float,
    penalty: Penalty,
    weights: Callable[[Array, int], Array],
    tol: float,
) -> admm.Term:
    shrinker = SliceShrinker(axis, penalty, problem.pool, tol)
    return admm.Term(alpha, lambda target, x, beta, change: shrinker(target, weights(x, axis) / beta, change))


def _adaptive(problem: Problem, c1: float, c2: float) -> Callable[[Array, int], Array]:
    return lambda x, axis: frequency_weights(x, axis, c1, c2, problem.pool)


def _lambda_unit(shape: tuple[int, ...], axis: int) -> float:
    """The weight of ‖S‖₁ that tensor robust PCA prescribes for slices along `axis`."""
    return 1 / math.sqrt(max(shape[axis - 1], shape[axis - 2]) * shape[axis])


def three_modes(
    problem: Problem,
    *,
    alpha: tuple[float, ...],
    lambda_s: float,
    tau_n: float,
    beta: float,
    tol: float,
    max_iter: int,
    c1: float = 0.0,
    c2: float = 1.0,
    eps: float | None = None,
) -> Solution:
    """NonMFWTNN and MFWTNN (Xie and Liu); with C1 = 0, 3DLogTNN and 3DTNN (Zheng et al.)."""
    alphas = [share / sum(alpha) for share in alpha]
    weights = _adaptive(problem, c1, c2)
    terms = [
        _slice_term(problem, axis, share, Penalty(eps), weights, tol) for axis, share in enumerate(alphas)
    ]
    lam = lambda_s * sum(share * _lambda_unit(problem.cube.shape, axis) for axis, share in enumerate(alphas))
    return admm.solve(
        problem, terms, lam=lam, tau=tau_n / problem.sigma, beta=beta, tol=tol, max_iter=max_iter
    )


def band_mode(
    problem: Problem,
    *,
    lambda_s: float,
    tau_n: float,
    beta: float,
    tol: float,
    max_iter: int,
    c1: float = 0.0,
    c2: float = 1.0,
    rank: int = 0,
    weights: tuple[float, ...] | None = None,
) -> Solution:
    """Slices along the bands only: TNN; FWTNN with C1; FTNN with `weights`; PSTNN with `rank`."""
    weigh = _adaptive(problem, c1, c2)
    if weights:
        frequencies = np.linspace(0, 1, problem.cube.shape[2] // 2 + 1)
        preset = np.interp(frequencies, np.linspace(0, 1, len(weights)), weights)
        weigh = lambda x, axis: preset  # noqa: E731
    term = _slice_term(
        problem, 2, 1.0, Penalty(spared=min(rank, min(problem.cube.shape[:2]) - 1)), weigh, tol
    )
    lam = lambda_s * _lambda_unit(problem.cube.shape, 2)
    return admm.solve(
        problem, [term], lam=lam, tau=tau_n / problem.sigma, beta=beta, tol=tol, max_iter=max_iter
    )


def unfoldings(
    problem: Problem,
    *,
    alpha: tuple[float, ...],
    lambda_s: float,
    tau_n: float,
    beta: float,
    tol: float,
    max_iter: int,
) -> Solution:
    """SNN: the sum of the nuclear norms of the three unfoldings (Liu et al.)."""

    def term(axis: int, share: float) -> admm.Term:
        return admm.Term(
            share, lambda target, x, beta, change: shrink_unfolding(target, axis, 1 / beta, Penalty())
        )

    terms, size = [term(axis, share / sum(alpha)) for axis, share in enumerate(alpha)], problem.cube.size
    lam = lambda_s * sum(
        each.alpha / math.sqrt(max(n, size / n)) for each, n in zip(terms, problem.cube.shape, strict=True)
    )
    return admm.solve(
        problem, terms, lam=lam, tau=tau_n / problem.sigma, beta=beta, tol=tol, max_iter=max_iter
    )
