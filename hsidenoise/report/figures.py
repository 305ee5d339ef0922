"""The pictures and charts that all HTML reports share."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from hsidenoise.cube import Array
from hsidenoise.quality import Scores
from hsidenoise.report import page
from hsidenoise.report.plots import Line, Role, chart
from hsidenoise.report.views import Look, View

MISSING_COLOUR = (214, 196, 240)
GREY, COLOUR = slice(0, 1), slice(1, 4)
MAX_POINTS = 1500  # in one line of a chart


class Painter:
    """Paints all pictures on one stretch, and all differences at one gain on it."""

    def __init__(self, view: View, model: Look, differences: Sequence[Array], lossless: bool) -> None:
        self.view, self.lossless = view, lossless
        channels = [each[~np.isnan(each)] for each in np.moveaxis(model.picture, 2, 0)]
        self.low, high = np.array(
            [np.quantile(each, (0.01, 0.99)) if len(each) else (0, 1) for each in channels]
        ).T
        self.span = np.where(high > self.low, high - self.low, 1)
        sizes = [np.abs(each / self.span)[~np.isnan(each)] for each in differences]
        typical = np.median([np.quantile(each, 0.98) for each in sizes if len(each)] or [1])
        self.gain = int(2 ** np.clip(np.floor(np.log2(0.5 / max(typical, 1e-9))), 0, 8))

    def picture(self, values: Array, channels: slice, description: str, difference: bool = False) -> str:
        scaled = 0.5 + self.gain * values / self.span if difference else (values - self.low) / self.span
        gaps = np.isnan(scaled[..., channels]).any(2)
        pixels = np.rint(255 * np.clip(np.nan_to_num(scaled[..., channels]), 0, 1)).astype(np.uint8)
        if gaps.any():
            pixels = np.where(gaps[..., None], np.array(MISSING_COLOUR, np.uint8), pixels)
        kind, content = "png" if self.lossless else "jpeg", io.BytesIO()
        Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(
            content, kind, quality=88, subsampling=0
        )
        return page.image(content.getvalue(), kind, description)

    def band_name(self, band: int) -> str:
        wavelengths = self.view.wavelengths_nm
        return f"{band + 1} ({wavelengths[band]:.0f} nm)" if wavelengths else str(band + 1)

    @property
    def colour_names(self) -> str:
        return ", ".join(map(self.band_name, self.view.colours))

    def note(self) -> str:
        step = self.view.step
        return page.paragraph(
            "Pictures of a band share one stretch. In a difference, mid-grey is zero"
            + (f" and the contrast is raised {self.gain} times. " if self.gain > 1 else ". ")
            + (f"Overviews show one pixel in {step} along each axis. " if step > 1 else "")
            + "Missing values are lilac.",
            note=True,
        )

    def triples(self, first: Look, second: Look, difference: str) -> list[str]:
        """Two cubes and the first less the second: in the view's band, in false colour, and close up."""
        band = f"Band {self.band_name(self.view.band)}"
        rows = [(band, first.picture, second.picture, GREY)]
        rows.append((f"False colour from bands {self.colour_names}", first.picture, second.picture, COLOUR))
        if self.view.detail and first.detail is not None and second.detail is not None:
            down, across = (f"{each.start + 1} to {each.stop}" for each in self.view.detail)
            rows.append(
                (
                    f"{band}, every pixel of rows {down} and columns {across}",
                    first.detail,
                    second.detail,
                    GREY,
                )
            )
        html = []
        for title, a, b, channels in rows:
            parts = (first.name, a, False), (second.name, b, False), (difference, a - b, True)
            pictures = (
                page.figure(name, self.picture(v, channels, f"{title}: {name}", d)) for name, v, d in parts
            )
            html += [page.paragraph(title), page.grid("pictures", pictures)]
        return html


def figure(
    caption: str, lines: Sequence[Line], x_label: str, y_label: str, log: str = "", dots: bool = False
) -> str:
    return page.figure(
        caption, page.image(chart(lines, x_label, y_label, log=log, dots=dots), "svg+xml", caption)
    )


def spectral_line(view: View, label: str, values: Mapping[int, float], role: Role = "") -> Line:
    """`values` by band. Bands left out of it, or out of the run, make gaps."""
    bands = np.arange(max(view.live) + 1)
    x = np.array(view.wavelengths_nm)[bands] if view.wavelengths_nm else bands + 1.0
    live = set(view.live)
    y = np.array([values.get(band, np.nan) if band in live else np.nan for band in bands.tolist()], float)
    order = [band for band in np.argsort(x, kind="stable") if x[band] > 0]
    return Line(label, x[order], np.where(np.isfinite(y), y, np.nan)[order], role)


def spectral_axis(view: View) -> str:
    return "wavelength (nm)" if view.wavelengths_nm else "band"


def score_figures(view: View, scored: Sequence[tuple[str, Scores, Role]]) -> list[str]:
    """From each cube's name, scores and role."""
    return [
        figure(
            f"{key.upper()} of each band",
            [
                spectral_line(view, name, dict(zip(s.bands.tolist(), s.per_band[key], strict=True)), role)
                for name, s, role in scored
            ],
            spectral_axis(view),
            label,
        )
        for key, label in (("psnr", "PSNR (dB)"), ("ssim", "SSIM"))
    ]


def look_figures(painter: Painter, looks: Sequence[tuple[Look, Role]]) -> list[str]:
    """Mean profiles and spectra, from each cube's look and role."""
    view, columns = painter.view, len(looks[0][0].profile)
    first = max(0, (columns - MAX_POINTS) // 2)
    shown = np.arange(first, min(columns, first + MAX_POINTS))
    profiles = [Line(look.name, shown + 1, look.profile[shown], role) for look, role in looks]
    html = [
        figure(
            f"Mean of each column in band {painter.band_name(view.band)}", profiles, "column", "stored value"
        )
    ]
    for number, (row, column) in enumerate(view.pixels):
        lines = [
            spectral_line(view, look.name, dict(enumerate(look.spectra[number])), role)
            for look, role in looks
        ]
        html.append(
            figure(
                f"Spectrum at row {row + 1}, column {column + 1}", lines, spectral_axis(view), "stored value"
            )
        )
    return html
