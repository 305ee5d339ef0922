"""Draw the README's picture of the sample: python docs/make_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hsidenoise

BANDS = [16, 40, 2]  # near infrared, short-wave infrared and blue, from 0

if __name__ == "__main__":
    here = Path(__file__).parent
    clean, noisy = (
        hsidenoise.read(here.parent / "sample_data" / f"{name}.tif").data for name in ("clean", "noisy")
    )
    low, high = np.quantile(clean[..., BANDS], (0.01, 0.99), axis=(0, 1))
    cubes = {"noisy input": noisy, "hsidenoise denoise": hsidenoise.denoise(noisy), "original": clean}
    figure = Figure(figsize=(9, 3.25), layout="constrained")
    for axes, (title, cube) in zip(figure.subplots(1, 3), cubes.items(), strict=True):
        axes.imshow(((cube[..., BANDS] - low) / (high - low)).clip(0, 1), interpolation="nearest")
        axes.set_title(title)
        axes.axis("off")
    figure.savefig(here / "sample.png", dpi=100)
