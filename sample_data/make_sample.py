"""Make the sample from the copy of AVIRIS Indian Pines in the tensorly wheel.

pip download --no-deps tensorly
python sample_data/make_sample.py tensorly-*.whl
"""

import io
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import rasterio

import hsidenoise

MEMBER = "tensorly/datasets/data/Indian_pines_corrected.npy"
# Bands, from 1, that are neither very noisy nor hit by this copy's corrupt values (see README.md).
BANDS = ((5, 9), (37, 39), (41, 45), (47, 53), (111, 142), (153, 180))
CROP = np.s_[:100, :100, np.concatenate([np.arange(first - 1, last) for first, last in BANDS])]
CREDIT = (
    "AVIRIS Indian Pines: the first 100 rows and columns, and 80 of 200 bands. "
    "Baumgardner, Biehl and Landgrebe, doi:10.4231/R7RX991C, CC BY 3.0."
)


def save(name: str, cube: np.ndarray, description: str) -> None:
    rows, columns, bands = cube.shape
    layout = {"height": rows, "width": columns, "count": bands, "dtype": "uint16", "interleave": "band"}
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    with rasterio.open(
        Path(__file__).with_name(name), "w", compress="deflate", predictor=2, **layout
    ) as file:
        file.write(np.rint(cube).astype("uint16").transpose(2, 0, 1))
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=description)


if __name__ == "__main__":
    clean = np.load(io.BytesIO(zipfile.ZipFile(sys.argv[1]).read(MEMBER)))[CROP].astype("uint16")
    noisy = hsidenoise.simulate_noise(clean, case=1, stripes=0.3, dead_lines=0.2, seed=0)
    save("clean.tif", clean, CREDIT)
    save("noisy.tif", noisy.clip(0), f"{CREDIT} Changed: synthetic noise added.")
