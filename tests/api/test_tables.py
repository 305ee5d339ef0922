"""A table of spectra, whose order means nothing."""

import numpy as np
import pytest
import xarray as xr
from scenes import noisy_pair, rms

from hsidenoise import HsiError, denoise

CLEAN, NOISY = (each.reshape(-1, 40) for each in noisy_pair(30, 30, 40))
TABLE = {"axes": "pixels,bands"}


def test_the_order_of_the_rows_does_not_matter():
    result, order = denoise(NOISY, **TABLE), np.random.default_rng(0).permutation(900)
    assert rms(result - CLEAN) < 0.005
    np.testing.assert_allclose(denoise(NOISY[order], **TABLE), result[order], atol=1e-4)
    np.testing.assert_allclose(denoise(NOISY, tile=100, **TABLE), result, atol=1e-4)
    np.testing.assert_allclose(denoise(NOISY.T, axes="bands, samples").T, result, atol=1e-6)


def test_spikes_go_gaps_stay_and_the_error_bars_hold():
    noisy = NOISY.copy()
    noisy[::7, 11] += 0.5
    noisy[3::50, 20] = np.nan
    result, errors = denoise(noisy, return_uncertainty=True, **TABLE)
    assert rms(result - CLEAN) < 0.005 and np.array_equal(np.isnan(result), np.isnan(noisy))
    assert 0.9 < np.mean((np.abs(result - CLEAN) < 1.96 * errors)[~np.isnan(noisy)]) < 0.99
    assert rms((denoise(noisy, fill_gaps=True, **TABLE) - CLEAN)[3::50, 20]) < 0.01


def test_what_other_bands_and_spectra_do_not_share_is_kept():
    clean, rng = CLEAN.copy(), np.random.default_rng(0)
    clean[:, 7] = rng.random(900)
    clean[5] -= 0.2 * np.exp(-0.5 * ((np.arange(40) - 25) / 1.5) ** 2)
    errors = denoise(clean + NOISY - CLEAN, **TABLE) - clean
    assert rms(errors[:, 7]) < 0.011 and rms(errors[5]) < 0.015
    unrelated = rng.random((500, 12))
    np.testing.assert_allclose(denoise(unrelated, **TABLE), unrelated, atol=1e-6)


def test_labels_references_and_masks_have_the_tables_form():
    table = xr.DataArray(2 * NOISY, {"wavelength": 400 + 10 * np.arange(40)}, ("sample", "wavelength"))
    result = denoise(
        table, white=np.full(40, 2.0), mask=np.arange(900) < 3, bands="400-690nm", drop_bands=True, **TABLE
    )
    assert result.dims == table.dims and rms(result.values - CLEAN[:, :30]) < 0.005
    np.testing.assert_allclose(result[:3], NOISY[:3, :30], rtol=1e-6)


def test_it_says_what_it_cannot_do():
    assert denoise(NOISY, full_output=True, **TABLE).summary.reason_codes == ("not_checked",)
    with pytest.raises(HsiError, match='pass axes="pixels,bands"'):
        denoise(NOISY)
    with pytest.raises(HsiError, match="no neighbouring pixels"):
        denoise(NOISY, model="nonmfwtnn", **TABLE)
    with pytest.raises(HsiError, match="two axes"):
        denoise(NOISY[None], **TABLE)
