"""Time and peak memory of each command on a flight line mirrored from a cube, and on a tenth of it."""

import argparse
import tempfile
from pathlib import Path

from common import load, mirrored, print_header, print_row, timed

import hsidenoise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    parser.add_argument("--rows", type=int, default=3000, help="of 900 columns and 100 bands")
    parser.add_argument("--formats", nargs="+", default=["tif", "img", "h5"])
    parser.add_argument("--model", default="auto")
    parser.add_argument("--max-memory", default="1GB")
    options = parser.parse_args()
    cube = load(options.cube)
    print_header("command", "rows", "seconds", "peak MB")

    def measure(name: str, rows: int, *words: object) -> None:
        seconds, peak = timed(*words, "--quiet")
        print_row(f"`{words[0]}` {name}", rows, f"{seconds:.1f}", round(peak))

    for number, ending in enumerate(options.formats):
        for rows in [options.rows] if number else [options.rows // 10, options.rows]:
            with tempfile.TemporaryDirectory() as folder:
                clean, noisy, result = (
                    Path(folder, f"{name}.{ending}") for name in ("clean", "noisy", "result")
                )
                hsidenoise.write(clean, mirrored(cube, (rows, 900, 100)))
                measure(ending, rows, "simulate-noise", clean, noisy, "--case", 1)
                measure(
                    ending,
                    rows,
                    "denoise",
                    noisy,
                    result,
                    "--model",
                    options.model,
                    "--max-memory",
                    options.max_memory,
                )
                if not number:
                    preview = result.with_stem("preview")
                    measure(
                        f"{ending}, 64×64 window", rows, "denoise", noisy, preview, "--window", "11-74,6-69"
                    )
                if rows == options.rows and not number:
                    measure(ending, rows, "evaluate", clean, result)
                    measure(ending, rows, "profile", noisy, "--band", 50)
                    measure(ending, rows, "info", noisy, "--stats")


if __name__ == "__main__":
    main()
