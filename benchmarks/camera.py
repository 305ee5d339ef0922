"""A made-up line camera, learnt from all the cubes but one and used on that one. Means over which one it is.

Each element has its own offset (30 counts) and gain (2%), 0.3% are dead, and the noise has a variance of
20² + 0.6·signal. A scene is a cube's first eight principal components, from 300 to 3,000 counts.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import load, mirrored, print_header, print_row

import hsidenoise
from hsidenoise.cube import Array

SIDE, BANDS, COMPONENTS, LINES = 96, 60, 8, 20


def counts(path: Path) -> Array:
    cube = load(path)
    cube = np.dstack(
        [each.mean(2) for each in np.array_split(mirrored(cube, (SIDE, SIDE, cube.shape[2])), BANDS, 2)]
    )
    mean = cube.mean((0, 1))
    basis = np.linalg.svd((cube - mean).reshape(-1, BANDS), full_matrices=False)[2][:COMPONENTS]
    return 300 + 2700 * ((cube - mean) @ basis.T @ basis + mean).clip(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cubes", type=Path, nargs="+", help="At least three, with 60 bands or more.")
    scenes, rng = [counts(path) for path in parser.parse_args().cubes], np.random.default_rng(0)
    offset, gain = rng.normal(0, 30, (SIDE, BANDS)), rng.normal(1, 0.02, (SIDE, BANDS))
    dead = rng.random((SIDE, BANDS)) < 0.003
    rows = np.repeat(rng.uniform(-135, 135, SIDE // 2), 2)[:, None] * np.exp(
        -0.5 * ((np.arange(BANDS) - 30) / 4) ** 2
    )

    def record(scene: Array) -> Array:
        return np.where(dead, 0, rng.normal(gain * scene + offset, np.sqrt(400 + 0.6 * scene))).astype("f4")

    def scored(raw: Array, truth: Array, parts: int, **options: object) -> tuple[float, float]:
        start = time.process_time()
        result = np.vstack([hsidenoise.denoise(each, axes="yxb", **options) for each in np.split(raw, parts)])
        errors = (np.square(each - truth)[:, ~dead].mean() for each in (result, raw))
        return float(np.sqrt(next(errors) / next(errors))), time.process_time() - start

    found: dict[str, list[tuple[float, ...]]] = {}
    for number, new in enumerate(scenes):
        others = scenes[:number] + scenes[number + 1 :]
        sensor = hsidenoise.learn([record(each) for each in others], dark=record(np.zeros((30, SIDE, BANDS))))
        cases = {
            "another scene, `auto`": (new, 1, "auto"),
            "with crop rows down the columns, `auto`": (new + rows, 1, "auto"),
            "single lines of learnt materials, `mnf`": (np.rot90(others[0])[:LINES], LINES, "mnf"),
            "single lines of new materials, `mnf`": (new[:LINES], LINES, "mnf"),
        }
        for name, (truth, parts, model) in cases.items():
            raw = record(truth)
            alone, known = scored(raw, truth, parts), scored(raw, truth, parts, sensor=sensor, model=model)
            found.setdefault(name, []).append((alone[0], known[0], known[1] / alone[1]))
    print_header("relative error", "`auto` alone", "with the sensor file", "relative CPU time")
    for name, figures in found.items():
        print_row(name, *np.mean(figures, axis=0))


if __name__ == "__main__":
    main()
