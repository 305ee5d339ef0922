"""Run every model under the paper's eight cases, write all indices as CSV, and print the short table."""

import argparse
import statistics
import warnings
from pathlib import Path

from common import print_header, print_row

import hsidenoise

SHOWN_CASES = (1, 5, 8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cube", type=Path)
    parser.add_argument("table", type=Path, help="the CSV file to write")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hsidenoise.HsiWarning)
    by_model: dict[str, dict[int, dict]] = {}
    for row in hsidenoise.compare(options.cube, report=options.table, overwrite=True):
        by_model.setdefault(row["model"], {})[row["case"]] = row
    print_header("model", *(f"case {case}" for case in SHOWN_CASES), "seconds")
    for name, rows in sorted(by_model.items(), key=lambda pair: -sum(r["mpsnr"] for r in pair[1].values())):
        seconds = statistics.mean(row["seconds"] or 0 for row in rows.values())
        print_row(f"`{name}`", *(rows[case]["mpsnr"] for case in SHOWN_CASES), f"{seconds:.1f}")


if __name__ == "__main__":
    main()
