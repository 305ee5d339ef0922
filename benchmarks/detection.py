"""Detecting and classifying the labelled targets of a scene, after each way of denoising it."""

import argparse
from pathlib import Path

import h5py
import numpy as np
from common import print_header, print_row
from scipy.stats import mannwhitneyu

import hsidenoise
from hsidenoise.cube import Array

WAYS = {"`--model mnf`": {"model": "mnf"}, "`auto`": {}, "`--strength 0.7`": {"strength": 0.7}}
TRAINING_PIXELS, DRAWS = 5, 200


def ace_area(cube: Array, signature: Array, targets: Array) -> str:
    """The area under the ROC curve of the adaptive cosine estimator."""
    mean, covariance = cube.mean((0, 1)), np.cov(cube.reshape(targets.size, -1).T)
    pixels, target, inverse = cube - mean, signature - mean, np.linalg.pinv(covariance, hermitian=True)
    scores = (pixels @ inverse @ target) ** 2 / (pixels @ inverse * pixels).sum(2)
    return (
        f"{mannwhitneyu(scores[targets], scores[~targets]).statistic / targets.sum() / (~targets).sum():.3f}"
    )


def accuracy(cube: Array, targets: Array) -> str:
    """The mean of both classes' recall, for the nearest neighbour by spectral angle."""
    rng, recalls = np.random.default_rng(0), []
    spectra, labels = (
        (cube / np.linalg.norm(cube, axis=2, keepdims=True)).reshape(targets.size, -1),
        targets.ravel(),
    )
    for _ in range(DRAWS):
        known = np.concatenate(
            [rng.choice(np.flatnonzero(labels == kind), TRAINING_PIXELS, False) for kind in (True, False)]
        )
        right = np.delete(labels[known][(spectra @ spectra[known].T).argmax(1)] == labels, known)
        recalls += [right[np.delete(labels, known) == kind].mean() for kind in (True, False)]
    return f"{np.mean(recalls):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path, help="MAT 7.3")
    parser.add_argument("labels", help="its variable that is not 0 at the targets")
    parser.add_argument("--gaussian", type=float, help="noise to add first")
    options = parser.parse_args()
    with h5py.File(options.scene) as file:
        targets = file[options.labels][()].T != 0
    raw = hsidenoise.read(options.scene).data.astype(float)
    signature = raw[targets].mean(0)
    if options.gaussian:
        raw = hsidenoise.simulate_noise(raw, gaussian=options.gaussian, clip=False)
    print_header("", "ACE, outside signature", "ACE, own signature", "classification")
    cubes = {"input": raw} | {name: hsidenoise.denoise(raw, **way) for name, way in WAYS.items()}
    for name, cube in cubes.items():
        areas = (ace_area(cube, each, targets) for each in (signature, cube[targets].mean(0)))
        print_row(name, *areas, accuracy(cube, targets))


if __name__ == "__main__":
    main()
