"""The pictures and charts of an excerpt that need no script."""

import io

import numpy as np
from PIL import Image

from hsidenoise.cube import Array
from hsidenoise.report import figures, page
from hsidenoise.report.plots import Line
from hsidenoise.report.review import stretch
from hsidenoise.report.review.bands import Bands
from hsidenoise.report.review.footprint import Grid
from hsidenoise.report.review.samples import Values

# Colours at even intervals of a scale, from its low end to its high one.
GREYS = ((0, 0, 0), (255, 255, 255))
HEAT = ((10, 10, 40), (90, 30, 120), (200, 65, 85), (250, 150, 30), (255, 250, 180))
LEVELS = 63  # few enough to compress, and odd so that zero has its own grey


def _picture(
    caption: str, values: Array, grid: Grid, ends: tuple[float, float], ramp: tuple[tuple[int, ...], ...]
) -> str:
    low, high = ends
    share = (values.clip(low, high) - low) / (high - low) if high > low else np.full(len(values), 0.5)
    codes = np.where(np.isnan(values), LEVELS, np.rint(share * (LEVELS - 1))).astype(np.uint8)
    places = np.linspace(0, len(ramp) - 1, LEVELS)
    palette = np.transpose([np.interp(places, np.arange(len(ramp)), each) for each in np.transpose(ramp)])
    picture, content = Image.fromarray(codes.reshape(grid.shape)), io.BytesIO()
    picture.putpalette(np.vstack([palette, figures.MISSING_COLOUR]).round().astype(np.uint8).tobytes())
    picture.save(content, "png")
    caption = f"{caption}, {low:.4g} to {high:.4g}"
    image = page.image(content.getvalue(), "png", caption)
    return page.figure(caption, f'<div class="frame" style="--aspect:{grid.aspect:.4f}">{image}</div>')


def pictures(sample: Values, band: int) -> str:
    grid, number = sample.choice.where, np.searchsorted(sample.choice.bands, band)
    assert isinstance(grid, Grid)
    result, removed = sample.result[number].astype(float), sample.removed[number].astype(float)
    ends = stretch.result_stretch(result)
    html = [
        _picture("Before", result + removed, grid, ends, GREYS),
        _picture("After", result, grid, ends, GREYS),
        _picture("Removed", removed, grid, stretch.removed_stretch(removed), GREYS),
    ]
    if sample.error is not None:
        error = sample.error[number].astype(float)
        html.append(_picture("Standard error", error, grid, stretch.error_stretch(error), HEAT))
    return page.grid("stills", html)


def central_pixel(sample: Values, band: int) -> int:
    """The number of the sample's pixel that has a value and lies nearest the middle."""
    pixels = sample.choice.pixels()
    distances = np.square(pixels - pixels.mean(1, keepdims=True)).sum(0)
    missing = np.isnan(sample.result[np.searchsorted(sample.choice.bands, band)])
    return int(np.where(missing, np.inf, distances).argmin())


def spectrum_chart(sample: Values, pixel: int, bands: Bands) -> str:
    row, column = sample.choice.pixels()[:, pixel] + 1
    result = sample.result[:, pixel].astype(float)
    lines = [bands.line("Before", result + sample.removed[:, pixel], "noisy"), bands.line("After", result)]
    return figures.figure(f"Spectrum at row {row}, column {column}", lines, bands.axis, "stored value")


def profile_chart(profiles: list[Array], band: int) -> str:
    """Stripes are spikes in it, so a wide scene shows its middle columns rather than a sample of them."""
    filled = np.flatnonzero(~np.isnan(profiles[0]))
    first = max(0, (len(filled) - figures.MAX_POINTS) // 2)
    shown = filled[first : first + figures.MAX_POINTS]
    before, after = (each[shown] for each in profiles)
    lines = [Line("Before", shown + 1, before, "noisy"), Line("After", shown + 1, after)]
    return figures.figure(f"Mean of each column in band {band + 1}", lines, "column", "stored value")
