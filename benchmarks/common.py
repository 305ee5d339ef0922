"""What the benchmarks share: loading a cube, scoring a result, and timing the command."""

import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import hsidenoise
from hsidenoise.cube import Array

light = partial(hsidenoise.simulate_noise, gaussian=(0.01, 0.03), impulse=0.005, clip=False)

# A fresh parent, since a child starts out with its parent's peak memory on record.
_TIMER = """
import contextlib, psutil, resource, subprocess, sys, threading, time
sums = [0]
def watch():
    while not time.sleep(0.1):
        with contextlib.suppress(psutil.Error):
            sums.append(sum(each.memory_info().rss for each in psutil.Process().children(recursive=True)))
threading.Thread(target=watch, daemon=True).start()
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, max(largest, *sums))
"""


def load(path: Path) -> Array:
    """The varying bands of any cube that hsidenoise reads, or of an .npz file's `cube`, scaled to [0, 1]."""
    warnings.simplefilter("ignore", hsidenoise.HsiWarning)
    cube = (np.load(path)["cube"] if path.suffix == ".npz" else hsidenoise.read(path).data).astype(float)
    cube = cube[..., np.ptp(cube, axis=(0, 1)) > 0]
    return ((cube - cube.min((0, 1))) / np.ptp(cube, axis=(0, 1))).astype(np.float32)


def mirrored(cube: Array, shape: tuple[int, int, int]) -> Array:
    """Cropped or mirrored to `shape`."""
    padding = [(0, max(0, wanted - length)) for wanted, length in zip(shape, cube.shape, strict=True)]
    return np.pad(cube[tuple(map(slice, shape))], padding, "symmetric")


def mpsnr(clean: Array, result: Array) -> float:
    """Leaves out NaN."""
    errors = np.ma.masked_invalid((clean - result) ** 2).mean((0, 1))
    return float(-10 * np.ma.log10(errors).mean())


def timed(*words: object) -> tuple[float, float]:
    """The seconds and the peak resident megabytes of a whole hsidenoise command, with its workers."""
    command = [sys.executable, "-c", _TIMER, sys.executable, "-m", "hsidenoise", *map(str, words)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()[-2:]
    return float(seconds), int(peak) / 1e6


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" + "|---:" * (len(titles) - 1) + "|")


def print_row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )
