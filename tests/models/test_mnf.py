import numpy as np
import pytest
import spectral
from scenes import degrade, psnr, sample, unit

from hsidenoise import denoise

CLEAN = unit(sample())
NOISY = degrade(CLEAN, np.linspace(0.02, 0.08, 80), clip=False)


def test_it_equals_spectral_pythons_own():
    cube = NOISY.astype(float)
    theirs = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube)).denoise(cube, num=6)
    np.testing.assert_allclose(denoise(NOISY, model="mnf", rank=6), theirs, atol=2e-3)


def test_the_chosen_rank_is_about_the_best():
    best = max(psnr(CLEAN, denoise(NOISY, model="mnf", rank=rank)) for rank in (3, 4, 5, 6, 8, 12))
    assert psnr(CLEAN, denoise(NOISY, model="mnf")) == pytest.approx(best, abs=0.3)


def test_all_tiles_get_one_transform():
    spectra = denoise(NOISY, model="mnf", rank=6, tile=40).reshape(-1, 80)
    values = np.linalg.svd(spectra - spectra.mean(0), compute_uv=False)
    assert values[6] < 1e-3 * values[5]
