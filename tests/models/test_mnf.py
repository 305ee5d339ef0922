import json
from pathlib import Path

import numpy as np
import pytest
import spectral
from scenes import degrade, psnr, sample, unit
from scipy import ndimage

from hsidenoise import HsiWarning, denoise
from hsidenoise.pipeline import dispatch

CLEAN = unit(sample())
NOISY = degrade(CLEAN, np.linspace(0.02, 0.08, 80), clip=False)


def test_it_equals_spectral_pythons_own():
    cube = NOISY.astype(float)
    theirs = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube)).denoise(cube, num=6)
    np.testing.assert_allclose(denoise(NOISY, model="mnf", rank=6), theirs, atol=2e-3)


def test_with_no_rank_it_beats_every_rank():
    with pytest.warns(HsiWarning, match="is signal"):  # the lowest ranks do lose some
        best = max(psnr(CLEAN, denoise(NOISY, model="mnf", rank=rank)) for rank in (3, 4, 5, 6, 8, 12))
    assert psnr(CLEAN, denoise(NOISY, model="mnf")) > best + 0.5


def test_all_tiles_get_one_transform():
    spectra = denoise(NOISY, model="mnf", rank=6, tile=40).reshape(-1, 80)
    values = np.linalg.svd(spectra - spectra.mean(0), compute_uv=False)
    assert values[6] < 1e-3 * values[5]


def test_with_a_rank_it_equals_spectral_python_on_a_scene_of_many_tiles():
    cube = degrade(np.pad(CLEAN[..., ::4], ((0, 150), (0, 0), (0, 0)), "symmetric"), 0.03, clip=False).astype(
        float
    )
    cube[200:] *= 0.5
    theirs = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube)).denoise(cube, num=6)
    np.testing.assert_allclose(denoise(cube, model="mnf", rank=6, tile=32), theirs, atol=2e-4)


PROCESSING = {
    "regridded": lambda cube: ndimage.zoom(cube, (1, 1, 1.7), order=1),
    "smoothed": lambda cube: ndimage.gaussian_filter1d(cube, 0.8, axis=2),
    "repeated": lambda cube: np.dstack([cube, cube[..., 3:5]]),
    "fewer pixels than bands": lambda cube: cube[:8, :8],
}


@pytest.mark.parametrize("name", PROCESSING)
def test_it_copes_with_bands_that_determine_each_other(name):
    clean, noisy = map(PROCESSING[name], (CLEAN, NOISY))
    assert psnr(clean, denoise(noisy, model="mnf")) > psnr(clean, noisy) + 4


def test_few_bands_and_little_noise_do_it_no_harm():
    clean = CLEAN[..., ::14]
    noisy = degrade(clean, 0.02, clip=False)
    assert psnr(clean, denoise(noisy, model="mnf")) > psnr(clean, noisy)


def test_a_large_scenes_report_has_every_tiles_lines(monkeypatch):
    cube = NOISY.copy()
    cube[:, 90, 7], cube[95, :, 30] = 0, cube[95, :, 30] + 0.2
    denoise(cube, model="mnf", tile=50, report="full.json")
    monkeypatch.setattr(dispatch, "MAX_MEASURED_VALUES", 0)
    denoise(cube, model="mnf", tile=50, report="r.json")
    full, bands = (json.loads(Path(name).read_text())["bands"] for name in ("full.json", "r.json"))
    assert (bands[7]["dead_columns"], bands[30]["striped_rows"]) == ([91], [96])
    np.testing.assert_allclose([each["noise"] for each in bands], [each["noise"] for each in full], rtol=0.1)
