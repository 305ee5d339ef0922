"""LRTDTV (Wang, Peng, Zhao, Leung, Zhao and Meng 2018): a Tucker model with spatial-spectral total variation.

It minimises ‖DX‖₁ + λ‖S‖₁ + τ‖N‖² subject to Y = X + S + N and X of a given Tucker rank, by ADMM.
"""

import math

import numpy as np
import scipy.fft

from hsidenoise.models.base import Problem, Solution, Step, share_done
from hsidenoise.models.baselines import tucker
from hsidenoise.models.tensor import soft
from hsidenoise.noise import fit_tile

SPATIAL_RANK = 0.8  # of the rows and of the columns
VARIATION_WEIGHTS = (1.0, 1.0, 0.5)
GROWTH = 1.3
SPARE_RANK = 3  # the variation term cleans directions too faint to stand alone


def lrtdtv(
    problem: Problem,
    *,
    rank: int | None,
    lambda_s: float,
    tau_n: float,
    beta: float,
    tol: float,
    max_iter: int,
) -> Solution:
    y, workers = problem.cube, problem.pool.threads
    rows, columns, bands = y.shape
    rank = rank or SPARE_RANK + fit_tile(y, problem.missing, problem.pool).subspace.clear_rank(rows * columns)
    factors = tucker.first_factors(
        y, (math.ceil(SPATIAL_RANK * rows), math.ceil(SPATIAL_RANK * columns), rank)
    )
    waves = np.ix_(np.fft.fftfreq(rows), np.fft.fftfreq(columns), np.fft.rfftfreq(bands))
    response = np.float32(1) + sum(
        (2 * w * np.sin(np.pi * f)).astype(np.float32) ** 2
        for w, f in zip(VARIATION_WEIGHTS, waves, strict=True)
    )
    tau = tau_n / problem.sigma

    # z is a copy of x that carries the variation. Multipliers are kept divided by the penalty.
    x, z, noise, fit_multiplier, copy_multiplier, pull = (np.zeros_like(y) for _ in range(6))
    slope_multipliers = [np.zeros_like(y) for _ in range(3)]
    for number in range(1, max_iter + 1):
        last, x = x, tucker.improve((y - noise + fit_multiplier + z - copy_multiplier) / 2, factors)
        change = float(np.linalg.norm(x - last) / size) if (size := np.linalg.norm(last)) else 1.0
        spectrum = scipy.fft.rfftn(x + copy_multiplier + pull, workers=workers)
        z = scipy.fft.irfftn(spectrum / response, y.shape, workers=workers)
        pull[...] = 0
        for axis, (weight, multiplier) in enumerate(zip(VARIATION_WEIGHTS, slope_multipliers, strict=True)):
            multiplier += weight * (np.roll(z, -1, axis) - z)
            slope = soft(multiplier, 1 / beta)
            multiplier -= slope
            multiplier /= GROWTH
            slope -= multiplier
            pull += weight * (np.roll(slope, 1, axis) - slope)
        # S + N together: the operator of a Huber function.
        residual = y - x + fit_multiplier
        fit_multiplier = np.clip(residual * (2 * tau / (2 * tau + beta)), -lambda_s / beta, lambda_s / beta)
        noise = residual - fit_multiplier
        fit_multiplier /= GROWTH
        copy_multiplier += x - z
        copy_multiplier /= GROWTH
        beta *= GROWTH
        problem.on_step(Step(number, share_done(number, max_iter, change, tol), change, x))
        if change < tol:
            return Solution(x, number)
    return Solution(x, max_iter, converged=False)
