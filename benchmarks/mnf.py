"""Time whole commands beside Spectral Python's MNF, on a 600×700 scene in 16-bit ENVI under light noise."""

import argparse
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

from common import light, load, mirrored, mpsnr, print_header, print_row, timed
from spectral import envi

SCALE = 10_000
RUNS = 3  # the quickest counts, since a first run pays for fresh memory
SCRIPT = """
import sys, spectral
cube = spectral.open_image(sys.argv[1]).load()
transform = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube))
spectral.envi.save_image(sys.argv[2], transform.denoise(cube, num=20).round(), dtype="int16", force=True)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    cube = load(parser.parse_args().cube)
    clean = mirrored(cube, (600, 700, cube.shape[2]))
    with tempfile.TemporaryDirectory() as folder:
        source, target = f"{folder}/in.hdr", f"{folder}/out.hdr"
        envi.save_image(source, (SCALE * light(clean)).round(), dtype="int16", interleave="bil")
        command = [sys.executable, "-c", SCRIPT, source, target]
        theirs = min(timeit.repeat(lambda: subprocess.run(command, check=True), number=1, repeat=RUNS))

        def report(name: str, seconds: float) -> None:
            score = mpsnr(clean, envi.open(target).open_memmap() / SCALE)
            print_row(name, score, f"{seconds:.1f}", seconds / theirs)

        print_header("", "MPSNR", "seconds", "relative time")
        report("Spectral Python, 20 components", theirs)
        for options in ("--model mnf", "--threads 2", "--threads 1"):
            arguments = "denoise", source, target, "-q", "--overwrite", *options.split()
            report(f"`{options}`", min(timed(*arguments)[0] for _ in range(RUNS)))


if __name__ == "__main__":
    main()
