"""The tuned ADMM against the same mathematics written out plainly."""

import numpy as np
import pytest
from scenes import degrade, psnr, scene

import hsidenoise
from hsidenoise.models.base import Problem
from hsidenoise.models.registry import MODELS
from hsidenoise.models.tensor import lapack, slices
from hsidenoise.models.tensor.lowrank import shrink_matrix
from hsidenoise.models.tensor.proximal import Penalty, log_shrink, soft


def literal(y, sigma, steps, *, alpha, lambda_s, tau_n, beta, c1=0, c2=1, eps=None):
    """Double precision, the full spectrum, and one SVD a slice."""
    alpha, n = np.array(alpha) / sum(alpha), y.shape
    lam = lambda_s * sum(a / np.sqrt(max(np.delete(n, p)) * n[p]) for p, a in enumerate(alpha))
    x, s, noise, big_lambda, *gamma = np.zeros((7, *n))
    for _ in range(steps):
        z = []
        for p in range(3):
            current = np.moveaxis(np.fft.fft(x, axis=p), p, 0)
            h = np.array([1 / np.log(max(np.linalg.norm(each) ** 2, np.e)) for each in current])
            spectrum = np.moveaxis(np.fft.fft(x + gamma[p] / (alpha[p] * beta), axis=p), p, 0)
            for k, t in enumerate((c1 * h / h.max() + c2) / beta):
                u, values, vh = np.linalg.svd(spectrum[k], full_matrices=False)
                if eps is None:
                    values = values - t
                else:  # the larger root of (x − s)(x + ε) + t
                    roots = [np.roots([1, eps - v, t - v * eps]) for v in values]
                    values = np.array([max(r) if np.isrealobj(r) else 0 for r in roots])
                spectrum[k] = u * values.clip(0) @ vh
            z.append(np.fft.ifft(np.moveaxis(spectrum, 0, p), axis=p).real)
        x = (
            sum(alpha[p] * beta * z[p] - gamma[p] for p in range(3)) + beta * (y - s - noise) + big_lambda
        ) / (2 * beta)
        rest = y - x - noise + big_lambda / beta
        s = np.sign(rest) * (abs(rest) - lam / beta).clip(0)
        noise = (beta * (y - x - s) + big_lambda) / (2 * tau_n / sigma + beta)
        big_lambda += beta * (y - x - s - noise)
        for p in range(3):
            gamma[p] += alpha[p] * beta * (x - z[p])
        beta *= 1.2
    return x


@pytest.mark.parametrize("shape", [(21, 16, 9), (12, 25, 14)])
@pytest.mark.parametrize("name", ["nonmfwtnn", "mfwtnn", "3dlogtnn", "3dtnn"])
def test_the_fast_solver_equals_the_literal_one(name, shape):
    noisy = degrade(scene(*shape), 0.1, 0.2)
    parameters = {**MODELS[name].defaults, "tol": 0, "max_iter": 25}
    fast = MODELS[name].load()(Problem(noisy, sigma=0.1), **parameters)
    del parameters["tol"], parameters["max_iter"]
    np.testing.assert_allclose(fast.cube, literal(noisy.astype(float), 0.1, 25, **parameters), atol=5e-4)
    assert (fast.steps, fast.converged) == (25, False)


@pytest.mark.parametrize("threshold", [0.3, 2.0])
def test_soft_thresholding_minimises_its_objective(threshold):
    values, grid = np.linspace(-5, 5, 21), np.linspace(-6, 6, 24001)[:, None]
    best = grid[(0.5 * (grid - values) ** 2 + threshold * abs(grid)).argmin(0), 0]
    np.testing.assert_allclose(soft(values, threshold), best, atol=1e-3)


@pytest.mark.parametrize(("threshold", "eps"), [(100, 80), (3000, 80), (6400, 80), (0.5, 1)])
def test_log_shrinkage_minimises_its_objective(threshold, eps):
    values, grid = np.linspace(0, 3 * eps, 37), np.linspace(0, 3 * eps, 60001)[:, None]
    best = grid[(0.5 * (grid - values) ** 2 + threshold * np.log(grid + eps)).argmin(0), 0]
    np.testing.assert_allclose(log_shrink(values, threshold, eps), best, atol=1e-4 * eps)


@pytest.mark.parametrize("threshold", [100, 6400, 12000])
def test_exactly_the_values_up_to_the_floor_vanish(threshold):
    floor = Penalty(80).floor(threshold)
    below, above = Penalty(80).shrink(np.array([0.999 * floor, 1.001 * floor]), threshold)
    assert below == 0 < above


@pytest.mark.parametrize("has_lapack", [True, False])
@pytest.mark.parametrize(("threshold", "spared"), [(0.1, 0), (9, 0), (99, 0), (99, 2)])
def test_matrix_shrinkage_equals_an_svd(threshold, spared, has_lapack, monkeypatch):
    if not has_lapack:
        monkeypatch.setattr(lapack, "_routine", lambda name: None)
    matrix = np.random.default_rng(0).standard_normal((30, 34), "float32").view("complex64")
    u, values, vh = np.linalg.svd(matrix, full_matrices=False)
    values[spared:] = (values[spared:] - threshold).clip(0)
    np.testing.assert_allclose(
        shrink_matrix(matrix, threshold, Penalty(spared=spared)), u * values @ vh, atol=1e-4
    )


@pytest.mark.parametrize("name", ["nonmfwtnn", "mfwtnn", "3dlogtnn", "3dtnn"])
def test_a_planted_low_rank_cube_is_recovered_from_impulses(name):
    rng = np.random.default_rng(0)
    clean = np.einsum("ir,jr,kr->ijk", *(rng.uniform(0.1, 0.75, (n, 2)) for n in (41, 36, 30)))
    assert psnr(clean, hsidenoise.denoise(degrade(clean, 0, 0.1), model=name, sigma=0.002)) > 40


@pytest.mark.parametrize("name", ["nonmfwtnn", "auto", "lrmr"])
def test_threads_do_not_change_the_result(name):
    noisy = degrade(scene(90, 80, 40), 0.1, 0.2)
    one, three = (hsidenoise.denoise(noisy, model=name, threads=count) for count in (1, 3))
    np.testing.assert_allclose(one, three, atol=1e-5)


@pytest.mark.parametrize("name", ["nonmfwtnn", "mfwtnn"])
def test_reusing_decompositions_costs_no_quality(monkeypatch, name):
    clean = scene(48, 44, 36)
    noisy = degrade(clean, 0.1, 0.2)
    reused = hsidenoise.denoise(noisy, model=name, sigma=0.1)
    monkeypatch.setattr(slices, "MIN_REUSED_EDGE", 1000)
    exact = hsidenoise.denoise(noisy, model=name, sigma=0.1)
    assert not np.array_equal(reused, exact)
    assert psnr(clean, reused) > psnr(clean, exact) - 0.1


@pytest.mark.parametrize("threshold", [0.1, 8, 100])
def test_a_nearby_basis_shrinks_like_a_new_decomposition(threshold):
    rng = np.random.default_rng(0)
    old, step = (rng.standard_normal((2, 40, 32, 2)) @ [1, 1j]).astype(np.complex64)
    basis, new = np.empty((32, 32), np.complex64), old + np.float32(0.01) * step
    shrink_matrix(old, threshold, Penalty(), basis)
    found = slices.shrink_nearby(new[None], basis[None], np.array([threshold]), Penalty())[0]
    np.testing.assert_allclose(found, shrink_matrix(new, threshold, Penalty()), atol=0.003)
