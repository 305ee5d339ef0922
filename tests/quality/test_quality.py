"""The indices against values worked out independently."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from scenes import degrade, sample, scene, unit
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from hsidenoise import HsiWarning, evaluate
from hsidenoise.io import base
from hsidenoise.jobs import evaluate as scoring
from hsidenoise.quality.fsim import Fsim, downsampling

CLEAN = scene(30, 27, 6)
NOISY = degrade(CLEAN, 0.08, clip=False).astype(float)


def test_psnr_and_ssim_equal_scikit_images():
    gains = np.arange(1, 7) * 100.0
    found = evaluate(5 + CLEAN * gains, 5 + NOISY * gains)
    pairs = [(CLEAN[..., band], NOISY[..., band]) for band in range(6)]
    options = {"data_range": 1, "gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    assert found["mpsnr"] == pytest.approx(
        np.mean([peak_signal_noise_ratio(*p, data_range=1) for p in pairs])
    )
    assert found["mssim"] == pytest.approx(np.mean([structural_similarity(*p, **options) for p in pairs]))


def test_ergas_and_the_angle_on_a_cube_small_enough_for_paper():
    # Each band has mean 1/2 and one error of 1 in four values. The angles are 45°, 45°, 0° and none.
    clean = np.array([[[1, 0], [0, 1], [1, 1], [0, 0]]], float)
    found = evaluate(clean, np.array([[[1, 1], [1, 1], [1, 1], [0, 0]]], float))
    assert found["ergas"] == pytest.approx(100)
    assert found["ergas_paper"] == pytest.approx(100 * np.sqrt(255 / 2))
    assert found["msam"] == pytest.approx(30, abs=1e-5)
    assert found["mpsnr"] == pytest.approx(10 * np.log10(4))
    assert np.isnan(found["mssim"])


def literal_fsim(first, second):
    """The paper's formulas, one filter at a time in double precision."""
    rows, columns = first.shape
    y, x = np.meshgrid(*((np.arange(n) - n // 2) / (n - n % 2) for n in first.shape), indexing="ij")
    radius, angle = np.fft.ifftshift(np.hypot(x, y)), np.fft.ifftshift(np.arctan2(-y, x))

    def congruency(image):
        energy = amplitude = 0
        for direction in np.arange(4) * np.pi / 4:
            spread = np.exp(-(np.angle(np.exp(1j * (angle - direction))) ** 2) / (2 * (np.pi / 4 / 1.2) ** 2))
            with np.errstate(divide="ignore"):
                gabors = [
                    np.exp(-(np.log(radius * length) ** 2) / (2 * np.log(0.55) ** 2))
                    for length in (6, 12, 24, 48)
                ]
            filters = [each * spread / (1 + (radius / 0.45) ** 30) for each in gabors]
            responses = np.fft.ifft2(np.fft.fft2(image) * filters)
            mean = responses.sum(0) / (abs(responses.sum(0)) + 1e-4)
            along = responses.real * mean.real + responses.imag * mean.imag
            across = abs(responses.real * mean.imag - responses.imag * mean.real)
            power = np.median(abs(responses[0]) ** 2) / np.log(2) / (filters[0] ** 2).sum()
            tau = np.sqrt(power * (np.fft.ifft2(filters).real.sum(0) ** 2).sum() * rows * columns)
            threshold = (tau * np.sqrt(np.pi / 2) + 2 * tau * np.sqrt(2 - np.pi / 2)) / 1.7
            energy = energy + ((along - across).sum(0) - threshold).clip(0)
            amplitude = amplitude + abs(responses).sum(0)
        return energy / amplitude

    scharr = np.array([[3, 0, -3], [10, 0, -10], [3, 0, -3]]) / 16
    g, h = (abs(scipy.signal.convolve2d(each, scharr + 1j * scharr.T, "same")) for each in (first, second))
    p, q = congruency(first), congruency(second)
    similarity = (2 * p * q + 0.85) / (p**2 + q**2 + 0.85) * (2 * g * h + 160) / (g**2 + h**2 + 160)
    return np.average(similarity, weights=np.maximum(p, q))


def test_fsim_equals_the_formulas():
    clean = unit(sample()[:61, :50, ::30])
    noisy = degrade(clean, 0.1, 0.1)
    expected = np.mean([literal_fsim(255 * clean[..., band], 255.0 * noisy[..., band]) for band in range(3)])
    assert evaluate(clean, noisy)["mfsim"] == pytest.approx(expected, abs=1e-5)
    assert Fsim(61, 50)(255 * clean[..., 0], 255 * clean[..., 0]) == pytest.approx(1)


@pytest.mark.parametrize(("shape", "factor"), [((385, 401), 2), ((700, 640), 3)])
def test_large_bands_are_downsampled_for_fsim_and_windows_change_nothing(shape, factor, monkeypatch):
    assert (downsampling(*shape), downsampling(383, 999)) == (factor, 1)
    clean = scene(*shape, 1)
    noisy = degrade(clean, 0.1)
    whole = evaluate(clean, noisy)
    box, start = np.full((factor, factor), 255 / factor**2), factor // 2
    small = [
        scipy.signal.convolve2d(c[..., 0], box)[start:, start:][: shape[0] : factor, : shape[1] : factor]
        for c in (clean, noisy)
    ]
    assert whole["mfsim"] == pytest.approx(literal_fsim(*small), abs=1e-5)
    monkeypatch.setattr(scoring, "windows", lambda source, align: base.windows(source, align, 64 * 128))
    assert evaluate(clean, noisy) == pytest.approx(whole)


def test_missing_values_get_no_weight():
    clean, noisy = (np.pad(each, ((0, 0), (0, 9), (0, 1)), constant_values=5) for each in (CLEAN, NOISY))
    clean[:, 27:] = clean[..., 6] = np.nan
    with pytest.warns(HsiWarning, match="1 all nodata"):
        found, other = evaluate(clean, noisy), evaluate(clean, np.where(np.isnan(clean), -7, noisy))
    expected = evaluate(CLEAN, NOISY)
    assert found == other
    for key in ("mpsnr", "ergas", "msam"):
        assert found[key] == pytest.approx(expected[key])
    assert found["mssim"] == pytest.approx(expected["mssim"], abs=0.03)


def test_values_that_only_the_result_lacks_draw_a_warning():
    with pytest.warns(HsiWarning, match="lacks 6 values"):
        evaluate(CLEAN, np.where(CLEAN == 1, np.nan, NOISY))


def test_a_data_range_replaces_the_bands_own():
    with pytest.warns(HsiWarning, match="other units"):
        assert evaluate(CLEAN + 3, CLEAN + 5, data_range=200)["mpsnr"] == pytest.approx(40)


REFLECTANCE = 0.05 + 0.5 * CLEAN


@pytest.mark.parametrize(
    "cube",
    [CLEAN, 1e4 * REFLECTANCE, REFLECTANCE / 255, 100 * degrade(REFLECTANCE, 0.1), degrade(CLEAN, 0.2) / 1e4],
)
def test_a_cube_in_other_units_is_named(cube):
    with pytest.warns(HsiWarning, match="in other units"):
        evaluate(REFLECTANCE, cube)


@pytest.mark.parametrize(
    "cube",
    [
        degrade(CLEAN, 0.3, 0.6),
        degrade(CLEAN, 3.0, clip=False),
        0.95 * CLEAN,
        scipy.ndimage.gaussian_filter(CLEAN, (8, 8, 0)),
        np.full_like(CLEAN, 0.5),
    ],
)
def test_a_poor_result_in_the_right_units_is_not(cube, recwarn):
    evaluate(CLEAN, cube)
    assert not [each for each in recwarn if each.category is HsiWarning]
