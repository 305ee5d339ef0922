"""Draw the README's picture of the sample: python docs/make_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hsidenoise

BANDS = [16, 40, 2]  # near infrared, short-wave infrared and blue, from 0
ARTEFACTS = {"offsets": 0.06, "drift": 0.04, "spikes": 0.1}

if __name__ == "__main__":
    here = Path(__file__).parent
    clean = hsidenoise.read(here.parent / "sample_data" / "clean.tif").data
    noisy = hsidenoise.simulate_noise(
        clean, gaussian=0.03, impulse=0.005, artefacts=ARTEFACTS, angle=70, clip=False
    )
    low, high = np.quantile(clean[..., BANDS], (0.01, 0.99), axis=(0, 1))
    cubes = {
        "with simulated artefacts": noisy,
        "--model mnf": hsidenoise.denoise(noisy, model="mnf"),
        "hsidenoise denoise": hsidenoise.denoise(noisy),
        "original": clean,
    }
    figure = Figure(figsize=(11, 3.05), layout="constrained")
    for axes, (title, cube) in zip(figure.subplots(1, len(cubes)), cubes.items(), strict=True):
        axes.imshow(((cube[..., BANDS] - low) / (high - low)).clip(0, 1), interpolation="nearest")
        axes.set_title(title)
        axes.axis("off")
    figure.savefig(here / "sample.png", dpi=100)
