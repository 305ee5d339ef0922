import numpy as np
import pytest
from scenes import scene

import hsidenoise
from hsidenoise import simulate_noise
from hsidenoise.noise import CASES, Noise

# Flat, but for two pixels that set each band's range to 100 … 300.
FLAT = np.full((120, 100, 80), 200, "uint16")
FLAT[0, :2] = [[100], [300]]


@pytest.mark.parametrize(
    ("case", "sigma", "share"),
    [
        (1, 0.1, 0.2),
        (2, 0.1, 0.3),
        (3, 0.1, 0.4),
        (4, 0.15, 0.2),
        (5, 0.2, 0.2),
        (6, 0.1, (0.2, 0.4)),
        (7, (0.1, 0.3), 0.2),
    ],
)
def test_the_cases_have_the_papers_levels(case, sigma, share):
    noisy = (simulate_noise(FLAT, case=case, clip=False) - 100) / 200
    hit = (noisy == 0) | (noisy == 1)
    for found, level in ((np.ma.array(noisy, mask=hit).std((0, 1)), sigma), (hit.mean((0, 1)), share)):
        assert [found.min(), found.max()] == pytest.approx(np.broadcast_to(level, 2), abs=0.015)
    assert (noisy == 0).mean() == pytest.approx((noisy == 1).mean(), abs=0.003)


def test_noise_is_clipped_unless_told_otherwise():
    assert (
        simulate_noise(FLAT, gaussian=0.3).max() == 300 < simulate_noise(FLAT, gaussian=0.3, clip=False).max()
    )


def test_case_8_stripes_bands_54_to_64():
    shifted = simulate_noise(FLAT, case=8, gaussian=0, impulse=0)[1] != 200
    assert list(np.flatnonzero(shifted.any(0)) + 1) == list(range(54, 65))
    assert 10 <= shifted.sum(0)[53:64].min() <= shifted.sum(0).max() <= 20


def test_dead_lines_hit_the_asked_share_of_bands():
    dead = (simulate_noise(FLAT, dead_lines=0.25) == 100).all(0).sum(0)
    assert (dead > 0).sum() == 20
    assert 3 <= dead[dead > 0].min() <= dead.max() <= 8


def test_the_seed_alone_decides_the_noise():
    assert np.array_equal(simulate_noise(FLAT, seed=3), simulate_noise(FLAT, seed=3))
    assert not np.array_equal(simulate_noise(FLAT, seed=3), simulate_noise(FLAT, seed=4))
    noise, whole, part = (
        Noise(CASES[8], (9, 600, 5), 0),
        np.zeros((9, 600, 5), "f4"),
        np.zeros((4, 300, 5), "f4"),
    )
    noise.add(whole, np.s_[0:9, 0:600])
    noise.add(part, np.s_[3:7, 250:550])
    assert np.array_equal(part, whole[3:7, 250:550])


def test_the_output_is_float_and_keeps_missing_values(cli):
    data = (1000 * scene(20, 20, 6)).astype("int16")
    data[:5] = data[..., 2] = -1
    hsidenoise.write("in.tif", hsidenoise.Cube(data, hsidenoise.Metadata(nodata=-1)))
    assert "1 band unchanged" in cli("simulate-noise in.tif out.h5 --gaussian 0.1:0.2 --no-clip").out
    noisy = hsidenoise.read("out.h5")
    assert (noisy.data.dtype, noisy.meta.nodata) == ("float32", -1)
    assert np.array_equal(noisy.data == -1, data == -1)
    assert "gaussian=0.1:0.2" in noisy.meta.history[0]
