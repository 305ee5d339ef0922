"""Time the whole command beside NonMFWTNN in plain NumPy, on 200×200×80 values under noise case 1."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from common import load, mirrored, mpsnr, print_header, print_row, timed

import hsidenoise
from hsidenoise.cube import Array


def plain_nonmfwtnn(noisy: Array, sigma: float) -> Array:
    """docs/method.md as one would first write it: double precision, whole SVDs, a tolerance of 1e-4."""
    shares, beta, eps = np.array([1, 1, 0.2]) / 2.2, 1e-4, 80
    sizes = [max(np.delete(noisy.shape, axis)) * noisy.shape[axis] for axis in range(3)]
    lam, tau = 0.011 * shares @ np.power(sizes, -0.5), 1e-4 / sigma
    x, sparse, dense, dual, *duals = np.zeros((7, *noisy.shape))

    def slices(cube: Array, axis: int) -> Array:
        return np.fft.rfft(cube.swapaxes(0, axis), axis=0)

    for _ in range(80):
        copies = []
        for axis, share in enumerate(shares):
            inverse_log = 1 / np.log(np.linalg.norm(slices(x, axis), axis=(1, 2)).clip(np.e**0.5) ** 2)
            cuts = 0.6 * (inverse_log[:, None] / inverse_log.max() + 1) / beta
            left, values, right = np.linalg.svd(slices(x + duals[axis] / share / beta, axis), False)
            with np.errstate(invalid="ignore"):
                values = np.fmax((values - eps) / 2 + np.sqrt((values + eps) ** 2 / 4 - cuts), 0)
            copies.append(
                np.fft.irfft(left * values[:, None] @ right, noisy.shape[axis], 0).swapaxes(0, axis)
            )
        last = x
        x = (np.tensordot(shares, copies, 1) + noisy - sparse - dense + (dual - sum(duals)) / beta) / 2
        if np.linalg.norm(x - last) < 1e-4 * np.linalg.norm(last):
            break
        rest = noisy - x + dual / beta
        sparse = rest - dense - (rest - dense).clip(-lam / beta, lam / beta)
        dense = (rest - sparse) / (1 + 2 * tau / beta)
        dual = beta * (rest - sparse - dense)
        duals = [
            old + share * beta * (x - copy) for old, share, copy in zip(duals, shares, copies, strict=True)
        ]
        beta *= 1.2
    return x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    clean = mirrored(load(parser.parse_args().cube), (200, 200, 80))
    noisy = hsidenoise.simulate_noise(clean, case=1)
    start = time.perf_counter()
    score = mpsnr(clean, plain_nonmfwtnn(noisy, 0.1))
    plain = time.perf_counter() - start
    print_header("", "MPSNR", "seconds", "times as fast", "peak MB")
    print_row("plain NumPy", score, f"{plain:.1f}", 1, "")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.mat"), Path(folder, "out.mat")
        hsidenoise.write(source, noisy)
        for model in ("nonmfwtnn", "auto"):
            runs = [timed("denoise", source, target, "--model", model, "-q", "--overwrite") for _ in range(3)]
            seconds, peak = map(statistics.median, zip(*runs, strict=True))
            score = mpsnr(clean, hsidenoise.read(target).data)
            print_row(f"`{model}`", score, f"{seconds:.1f}", f"{plain / seconds:.1f}", round(peak))


if __name__ == "__main__":
    main()
