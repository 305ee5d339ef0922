"""The page's bands: which it holds and opens on, and their charts and table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, Metadata
from hsidenoise.pipeline import LINES, RunRecord
from hsidenoise.report import figures
from hsidenoise.report.plots import Line, Role
from hsidenoise.report.text import Table
from hsidenoise.report.views import colour_bands
from hsidenoise.wording import listed

MAX_BANDS = 4096
GAP_SPACINGS = 8  # a line breaks where the bands are this much further apart than usual
MAX_NAME = 48  # characters
MAX_FLAGGED = 6  # bands that are shown before any evenly spaced ones

# A chart's caption, its axis, a factor on its values, and each of its fields with a label.
_CHARTS = (
    ("Signal share of the removed variance", "% of its variance", 100, {"scene_in_residual": "signal"}),
    ("Estimated PSNR gain", "dB", 1, {"gain_db": "gain"}),
    (
        "Noise in the input",
        "standard deviation (stored units)",
        1,
        {"noise": "Gaussian noise", "pattern": "stripes and banding"},
    ),
    ("Signal-to-noise ratio of the input", "mean / standard deviation", 1, {"snr": "SNR"}),
    ("Impulses in the input", "% of values", 100, {"impulse_share": "impulses"}),
    ("Gain errors in the input", "standard deviation (%)", 100, {"gain_error": "gain error"}),
    (
        "Correlation of the input's noise",
        "correlation",
        1,
        {"band_correlation": "with the next band", "pixel_correlation": "with the next pixel"},
    ),
    ("What one photon adds", "stored units", 1, {"photon": "photon"}),
    ("Spikes in the input", "count", 1, {"spikes": "spikes"}),
)
_COLUMNS = {
    "gain_db": ("PSNR gain (dB)", ".1f"),
    "wavelength_nm": ("nm", ".1f"),
    "scene_in_residual": ("Signal in removed", ".1%"),
    "noise": ("Noise", ".4g"),
    "snr": ("SNR", ".4g"),
    "impulse_share": ("Impulses", ".2%"),
    "pattern": ("Stripes and banding", ".4g"),
    "gain_error": ("Gain error", ".2%"),
    "band_correlation": ("Band correlation", ".2f"),
    "pixel_correlation": ("Pixel correlation", ".2f"),
    "photon": ("Photon", ".4g"),
    "spikes": ("Spikes", "d"),
}


@dataclass(frozen=True, kw_only=True)
class Bands:
    """All count from 0, in the cube. `places` are those of `held` on the spectral axis."""

    held: Array
    places: Array
    axis: str
    live: Array
    without_signal: tuple[int, ...]
    first: int  # the page opens on it
    colours: tuple[int, ...]
    flagged: tuple[int, ...]

    def choose(self, count: int, among: Array) -> Array:
        """At most `count` bands: those that matter most, and then live ones, evenly spaced."""
        if count >= len(among):
            return among
        return _spread(np.intersect1d(self.live, among), [self.first, *self.colours, *self.flagged], count)

    def line(self, label: str, values: Sequence[float | None] | Array, role: Role = "") -> Line:
        """From a value for each of `held`. Bands that were left unchanged or have no signal make gaps."""
        y = np.array(values, float)
        y[~np.isfinite(y) | ~np.isin(self.held, self.live) | np.isin(self.held, self.without_signal)] = np.nan
        order = np.argsort(self.places, kind="stable")
        x = self.places[order]
        spacings = np.diff(x, prepend=x[0])
        gaps = np.flatnonzero(spacings > GAP_SPACINGS * (np.median(spacings) or np.inf))
        return Line(label, np.insert(x, gaps, x[gaps]), np.insert(y[order], gaps, np.nan), role)


def _spread(bands: Array, wanted: Sequence[int], count: int) -> Array:
    chosen = np.array(list(dict.fromkeys(wanted))[:count])
    others = np.setdiff1d(bands, chosen)
    even = np.linspace(0, len(others) - 1, min(count - len(chosen), len(others)))
    return np.union1d(chosen, others[np.rint(even).astype(int)])


def choose_bands(record: RunRecord, meta: Metadata) -> Bands:
    rows = record.bands
    live = [row.band for row in rows if row.status == "denoised"] or list(range(len(rows)))
    flagged = sorted(record.diagnostics.lossy_bands, key=lambda band: -(rows[band].scene_in_residual or 0))[
        :MAX_FLAGGED
    ]
    # A band that is noisier than most, though not one that holds nothing else.
    lit = [band for band in live if rows[band].has_signal is not False]
    noisy = sorted(lit, key=lambda band: rows[band].sigma or 0)[len(lit) * 4 // 5]
    first, colours = flagged[0] if flagged else noisy, colour_bands(meta, lit)
    held = _spread(np.arange(len(rows)), [first, *colours, *flagged], MAX_BANDS)
    wavelengths = np.array(meta.wavelengths_nm or [0] * len(rows), float)[held]
    is_spectral = bool((np.isfinite(wavelengths) & (wavelengths > 0)).all())
    return Bands(
        held=held,
        places=wavelengths if is_spectral else held + 1.0,
        axis="wavelength (nm)" if is_spectral else "band",
        live=np.intersect1d(live, held),
        without_signal=record.summary.without_signal,
        first=first,
        colours=colours,
        flagged=tuple(flagged),
    )


def band_name(meta: Metadata, band: int) -> str:
    name = meta.band_names[band] if meta.band_names else ""
    return name if len(name) <= MAX_NAME else f"{name[: MAX_NAME - 1]}…"


def band_status(record: RunRecord, band: int) -> str:
    if band in record.diagnostics.lossy_bands:
        return "lost signal"
    return "no signal" if record.bands[band].has_signal is False else record.bands[band].status


def band_charts(record: RunRecord, bands: Bands) -> list[str]:
    """A figure that is zero or unmeasured in every band is left out, and so are the bands without signal."""
    html, rows = [], [record.bands[band] for band in bands.held]
    for caption, axis, factor, fields in _CHARTS:
        lines = []
        for field, label in fields.items():
            values = [None if row.has_signal is False else getattr(row, field) for row in rows]
            if any(values):
                lines.append(bands.line(label, factor * np.array(values, float)))
        if len(lines) == 1 < len(fields):
            caption = f"{caption}: {lines[0].label}"
        if lines:
            sparse = any(np.isnan(line.y).mean() > 0.5 for line in lines)
            html.append(figures.figure(caption, lines, bands.axis, axis, dots=sparse))
    return html


def band_table(record: RunRecord, meta: Metadata, bands: Bands) -> Table:
    rows = [record.bands[band] for band in bands.held]
    columns = {"Band": [str(row.band + 1) for row in rows]}
    if meta.band_names:
        columns["Name"] = [band_name(meta, row.band) for row in rows]
    columns["Status"] = [band_status(record, row.band) for row in rows]
    labels = len(columns)
    for field, (title, spec) in _COLUMNS.items():
        if any(values := [getattr(row, field) for row in rows]):
            columns[title] = ["" if each is None else format(each, spec) for each in values]
    for field in LINES:
        if any(values := [getattr(row, field) for row in rows]):
            title = field.replace("_", " ").capitalize()
            columns[title] = [listed([str(line + 1) for line in each], 4) for each in values]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), labels)
