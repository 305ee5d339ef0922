"""Detecting and classifying labelled targets after each way of denoising, as means over some scenes.

Detection is the share of the targets found at 1% false alarms. ACE's signature is the mean of half of the
target pixels, in the denoised or in the original cube, and all detectors are scored on the other half.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import print_header, print_row

import hsidenoise
from hsidenoise.cube import Array

WAYS = {
    "`--strength 0.5`": {"strength": 0.5},
    "`--strength 0.7`": {"strength": 0.7},
    "`auto` at full strength": {},
    "`--model mnf`": {"model": "mnf"},
}
FALSE_ALARMS, TRAINING_PIXELS, DRAWS = 0.01, 5, 200


def detection_rates(spectra: Array, original: Array, is_target: Array) -> list[float]:
    """For RX (Reed and Yu 1990), and for the adaptive cosine estimator with each of the two signatures."""
    known, sought = np.array_split(np.flatnonzero(is_target), 2)
    mean = spectra.mean(0)
    weighted = (spectra - mean) @ np.linalg.pinv(np.cov(spectra.T), 1e-12, hermitian=True)
    mahalanobis = (weighted * (spectra - mean)).sum(1)
    ace = [(weighted @ (each[known].mean(0) - mean)) ** 2 / mahalanobis for each in (spectra, original)]
    return [
        float((score[sought] > np.quantile(score[~is_target], 1 - FALSE_ALARMS)).mean())
        for score in (mahalanobis, *ace)
    ]


def balanced_accuracy(spectra: Array, is_target: Array) -> float:
    """The mean of both classes' recall, for the nearest neighbour by spectral angle."""
    rng, recalls = np.random.default_rng(0), []
    spectra = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    for _ in range(DRAWS):
        known = np.concatenate(
            [rng.choice(np.flatnonzero(is_target == kind), TRAINING_PIXELS, False) for kind in (True, False)]
        )
        right = np.delete(is_target[known][(spectra @ spectra[known].T).argmax(1)] == is_target, known)
        recalls += [right[np.delete(is_target, known) == kind].mean() for kind in (True, False)]
    return float(np.mean(recalls))


def scores(cube: Array, targets: Array, way: dict[str, object] | None) -> list[float]:
    result = cube if way is None else hsidenoise.denoise(cube, dtype="float32", **way)
    spectra, original = (each.reshape(targets.size, -1).astype(float) for each in (result, cube))
    return [*detection_rates(spectra, original, targets.ravel()), balanced_accuracy(spectra, targets.ravel())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="each cube, and then its target map as .npy")
    files = parser.parse_args().files
    warnings.simplefilter("ignore", hsidenoise.HsiWarning)
    scenes = [
        (hsidenoise.read(cube).data, np.load(targets) != 0)
        for cube, targets in zip(files[::2], files[1::2], strict=True)
    ]
    print_header("", "RX", "ACE, denoised signature", "ACE, original signature", "classification")
    for name, way in {"original cube": None, **WAYS}.items():
        print_row(name, *np.mean([scores(*scene, way) for scene in scenes], 0))


if __name__ == "__main__":
    main()
