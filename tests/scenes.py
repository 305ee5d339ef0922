"""Made-up scenes, noise and scores that owe nothing to the package."""

import os
from pathlib import Path

import numpy as np
import rasterio
import scipy.ndimage

ROOT = Path(__file__).parents[1]


def unit(cube):
    low, high = cube.min((0, 1)), cube.max((0, 1))
    return (cube - low) / (high - low)


def scene(rows=48, columns=44, bands=40, seed=0, materials=4):
    """Textured patches of a few materials with smooth spectra, each band spanning 0 to 1."""
    rng = np.random.default_rng(seed)
    spectra = scipy.ndimage.gaussian_filter1d(rng.random((materials, 60)), 3, axis=1)
    spectra = np.array([np.interp(np.linspace(0, 59, bands), np.arange(60), each) for each in spectra])
    spectra = 3 * (spectra - 0.5) + np.linspace(0.4, 1.6, materials)[:, None]
    fields = scipy.ndimage.gaussian_filter(rng.standard_normal((rows, columns, materials)), (4, 4, 0))
    shares = np.exp(4 * fields / fields.std())
    texture = 1 + 0.15 * scipy.ndimage.gaussian_filter(rng.standard_normal((rows, columns, 1)), (1, 1, 0))
    return unit(texture * (shares / shares.sum(2, keepdims=True)) @ spectra)


def sample(name="clean"):
    with rasterio.open(ROOT / "sample_data" / f"{name}.tif") as file:
        return file.read().transpose(1, 2, 0).astype(float)


def without_own_noise(cube, rank=4):
    """A real cube's leading components, each band spanning 0 to 1."""
    centred = cube - cube.mean((0, 1))
    basis = np.linalg.svd(centred.reshape(-1, cube.shape[2]), full_matrices=False)[2][:rank]
    return unit(centred @ basis.T @ basis)


def degrade(clean, sigma, share=0.0, clip=True, seed=1):
    rng = np.random.default_rng(seed)
    noisy = clean + sigma * rng.standard_normal(clean.shape)
    draw = rng.random(clean.shape)
    return np.where(draw < share, draw < share / 2, noisy.clip(0, 1) if clip else noisy).astype("float32")


def light(clean):
    """About what a working sensor adds."""
    return degrade(clean, np.random.default_rng(2).uniform(0.01, 0.03, clean.shape[2]), 0.005, clip=False)


def psnr(clean, estimate, where=None):
    """The band mean, over the values in `where`."""
    where = np.broadcast_to(True if where is None else where, clean.shape)
    errors = [((clean - estimate)[..., b][where[..., b]]) ** 2 for b in range(clean.shape[2])]
    return np.mean([-10 * np.log10(each.mean()) for each in errors if each.size])


def files(folder="."):
    """Everything below a folder, hidden or not, with each file's bytes."""
    return {os.path.relpath(p, folder): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))


def kept(feature, change):
    """The share of `feature` that `change` holds."""
    return float(np.vdot(feature, change) / np.vdot(feature, feature))


def noisy_pair(rows=64, columns=60, bands=48, sigma=0.01, seed=0):
    """A scene with values from 0.1 to 0.8, and a copy with Gaussian noise."""
    clean = 0.1 + 0.7 * scene(rows, columns, bands, seed)
    return clean, degrade(clean, sigma, clip=False, seed=seed + 1)
