"""The steps of a fit that mend its start or its search, each on its own."""

from dataclasses import replace

import numpy as np
from scenes import noisy_pair, rms

from hsidenoise.noise import Workspace, start
from hsidenoise.noise.fit import patterns
from hsidenoise.noise.fit.first_guess import first_guess
from hsidenoise.noise.fit.projection import reproject
from hsidenoise.noise.fit.stages import iterate
from hsidenoise.threads import Pool

CLEAN, NOISY = noisy_pair()


def test_a_pixel_whose_good_values_pass_for_impulses_is_predicted_anew():
    work = Workspace(NOISY, None, Pool())
    fit = start(work)
    work.prediction[0, 0] += 0.3
    work.outliers[0, 0] = 1
    reproject(work, fit)
    assert rms(work.prediction[0, 0] - CLEAN[0, 0]) < 0.01


def test_the_first_guess_of_few_photons_has_their_mean():
    counts = np.random.default_rng(0).poisson(0.6 * CLEAN)
    cube = (counts / counts.max((0, 1))).astype("f4")
    work = Workspace(cube, None, Pool())
    prediction = first_guess(cube, work.flags, work.pool, (1, 1))[0]
    assert abs(prediction.mean() / cube.mean() - 1) < 0.05


def test_a_second_search_for_shared_stripes_has_their_spectrum():
    spectrum = (np.arange(48) // 8 == 2) / np.sqrt(8)
    stripes = np.random.default_rng(0).normal(0, 0.1, (60, 1)) * spectrum
    work = Workspace((NOISY + stripes).astype("f4"), None, Pool())
    fit = iterate(work, patterns.destripe(work, start(work)))
    without = replace(fit.subspace, basis=fit.subspace.basis[:, :3])  # the scene's own directions
    total = work.observation + work.pattern
    spectra = patterns._searched_spectra(work, total - total.mean((0, 1)), fit.noise, without)
    assert np.linalg.norm(spectrum @ np.linalg.qr(spectra)[0]) > 0.95
