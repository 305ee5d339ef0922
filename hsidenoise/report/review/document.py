"""The page itself: the verdict, the viewer with its data, the charts and the run."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Metadata, Shape
from hsidenoise.io import Reader
from hsidenoise.pipeline import RunRecord, verdict_in
from hsidenoise.report import figures, page
from hsidenoise.report.review import stills
from hsidenoise.report.review.bands import (
    Bands,
    band_charts,
    band_name,
    band_status,
    band_table,
    choose_bands,
)
from hsidenoise.report.review.excerpt import Excerpt, Part, take_excerpt
from hsidenoise.report.review.footprint import Grid
from hsidenoise.report.review.packing import LINEAR_CODES
from hsidenoise.report.review.samples import Cubes
from hsidenoise.report.text import encoded
from hsidenoise.report.verdict import LIMITS, percent, verdict_points
from hsidenoise.wording import counted, parameter_text, shape_text

MAX_BYTES = 14_500_000
STILLS_BYTES = 1_800_000  # set aside for the still pictures, their two charts and the assets
SCRIPTS = ("unpack.js", "pictures.js", "chart.js", "viewer.js")


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text("utf-8")


def _verdict(record: RunRecord) -> str:
    verdict = verdict_in(record.summary)
    parts = (
        page.heading(verdict.headline),
        page.bullets(verdict_points(record)),
        page.paragraph(LIMITS, note=True),
    )
    return f'<section id="verdict" class="{verdict.level}">{"".join(parts)}</section>'


def _changed_pixels(record: RunRecord) -> str:
    """The script makes the buttons work."""
    if not record.diagnostics.pixels:
        return ""
    buttons = (
        f'<li><button type="button" data-row="{each.row}" data-column="{each.column}" disabled>'
        f"row {each.row + 1}, column {each.column + 1}</button> {each.change:.3g} times"
        f"{', <b>like a spectrum</b>' if each.looks_like_signal else ''}</li>"
        for each in record.diagnostics.pixels
    )
    note = "Each factor compares the pixel's residual with a typical one. Expect impulses and spikes here."
    parts = page.heading("Pixels that changed most"), page.paragraph(note, note=True)
    return f'<section id="changed">{"".join(parts)}<ol>{"".join(buttons)}</ol></section>'


def _run(record: RunRecord, source: Reader, result: Reader) -> str:
    summary = record.summary
    details = {
        "input": source.name,
        "output": result.name,
        **record.preparation,
        "model": summary.model,
        **{key: parameter_text(value) for key, value in summary.parameters.items() if value is not None},
        "mean σ": f"{summary.sigma:.3g} of a band's range" if summary.sigma else "not measured",
        **(
            {}
            if record.summary.mean_gain_db is None
            else {"estimated PSNR gain": f"about {record.summary.mean_gain_db:.1f} dB"}
        ),
        f"bands {record.fate_of_skipped}": record.skipped_in_words or "none",
        **({"gaps filled": counted(record.filled, "value")} if record.filled else {}),
        "tiles": str(summary.tiles),
        "steps": f"{summary.steps}{'' if summary.converged else ', stopped unconverged'}",
        "seconds": f"{summary.seconds:.1f}",
    }
    if result.meta.history:
        details["history"] = result.meta.history[-1]
    if record.run:
        details["run"] = record.run
    return page.definitions(details.items())


def _coverage(part: Part, shape: Shape) -> str:
    """Which pixels a part's pictures show."""
    grid = part.sample.choice.where
    assert isinstance(grid, Grid)
    sides = {"row": grid.rows, "column": grid.columns}
    if grid.rows.step == grid.columns.step == 1:
        text = "Every pixel"
    else:
        steps = (f"one {n} in {side.step}" if side.step > 1 else f"every {n}" for n, side in sides.items())
        text = f"{' and '.join(steps).capitalize()}, not averaged,"
    if all(len(s) == len(range(0, n, s.step)) for s, n in zip(sides.values(), shape, strict=False)):
        text += " of the scene."
    else:
        text += f" of {' and '.join(f'{n}s {s.start + 1} to {s.stop}' for n, s in sides.items())}."
    if abs(grid.aspect / grid.true_aspect - 1) > 0.05:
        text += " The pictures are stretched to fit."
    return text


def _notes(excerpt: Excerpt, shape: Shape) -> dict[str, str]:
    """What each view leaves out."""
    notes = {"overview": _coverage(excerpt.overview, shape)}
    if (count := len(excerpt.overview.sample.choice.bands)) < shape[2]:
        notes["overview"] += f" The slider has {count} of the {shape[2]} bands."
    if excerpt.crop and excerpt.spectra:
        spectra = counted(excerpt.spectra.sample.result.shape[1], "pixel")
        notes["overview"] += f" Spectra are held for the outlined crop, and for {spectra} across the scene."
        notes["crop"] = _coverage(excerpt.crop, shape)
    return notes


def _band_data(record: RunRecord, meta: Metadata, bands: Bands) -> dict[str, Any]:
    rows = [record.bands[band] for band in bands.held]
    return {
        "numbers": bands.held.tolist(),
        "places": bands.places.tolist(),
        "axis": bands.axis,
        "names": [band_name(meta, row.band) for row in rows],
        "status": [band_status(record, row.band) for row in rows],
        "scene": [None if row.scene_in_residual is None else percent(row.scene_in_residual) for row in rows],
        "fate": record.fate_of_skipped,
        "first": bands.first,
        "colours": bands.colours,
    }


def _viewer(excerpt: Excerpt, bands: Bands, shape: Shape) -> list[str]:
    """The script swaps the stills for the viewer once it has unpacked the data."""
    parts = {"overview": excerpt.overview, "crop": excerpt.crop, "spectra": excerpt.spectra}
    detail = (excerpt.crop or excerpt.overview).sample
    pixel = stills.central_pixel(detail, bands.first)
    html = [page.paragraph("The band slider, the wipe and each pixel's spectra need JavaScript.", note=True)]
    for part in filter(None, (excerpt.overview, excerpt.crop)):
        html.append(page.paragraph(f"Band {bands.first + 1}. {_coverage(part, shape)}"))
        html.append(stills.pictures(part.sample, bands.first))
    html.append(page.grid("charts", [stills.spectrum_chart(detail, pixel, bands)]))
    content = {
        "parts": {name: part.packed for name, part in parts.items() if part},
        "notes": _notes(excerpt, shape),
        "pixel": detail.choice.pixels()[:, pixel].tolist(),
        "linearCodes": LINEAR_CODES,
        "ramps": {"greys": stills.GREYS, "heat": stills.HEAT, "missing": figures.MISSING_COLOUR},
    }
    return [
        f'<section id="stills">{"".join(html)}</section>',
        _asset("viewer.html"),
        page.data("excerpt", content),
    ]


def review_page(record: RunRecord, source: Reader, result: Reader, uncertainty: Reader | None) -> bytes:
    summary, bands = record.summary, choose_bands(record, source.meta)
    steps = [f"{name.capitalize()}: {text}." for name, text in record.preparation.items()]
    opening = " ".join([f"{shape_text(summary.shape)} values, model {summary.model}.", *steps])
    top = [page.paragraph(opening), _verdict(record)]
    notes = [
        "What was removed is the input minus the result, and should look like noise: where it shows the "
        "ground, the result has lost signal. Values are in stored units, and missing ones are lilac."
    ]
    if len(bands.live) < len(bands.held):
        notes.append(f"Bands that were {record.fate_of_skipped} make gaps in the spectra.")
    if summary.without_signal:
        notes.append("Bands without signal do not set the scale of the spectra, and make gaps in the charts.")
    if not uncertainty:
        notes.append(f"{summary.model} gives no uncertainty.")
    if len(bands.held) < summary.shape[2]:
        notes.append(
            f"This page's spectra, charts and table hold {len(bands.held)} of the {summary.shape[2]} bands. "
            "The verdict and a CSV or JSON report cover them all."
        )
    charts = band_charts(record, bands)
    bottom = [
        page.heading("The run"),
        _run(record, source, result),
        page.folded("Band by band", [page.table(band_table(record, source.meta, bands))]),
        page.data("bands", _band_data(record, source.meta, bands)),
    ]
    room = MAX_BYTES - STILLS_BYTES - sum(len(encoded(each)) for each in (*top, *charts, *bottom))
    listed = np.array([each[:2] for each in record.diagnostics.pixels], int).reshape(-1, 2).T
    excerpt = take_excerpt(Cubes(source, result, uncertainty), bands, listed, room, record.spare_bytes)
    return page.document(
        f"Denoised: {Path(source.name).name}",
        [
            *top,
            *_viewer(excerpt, bands, summary.shape),
            page.paragraph(" ".join(notes), note=True),
            _changed_pixels(record),
            page.heading("Noise and checks"),
            page.grid("charts", [*charts, stills.profile_chart(excerpt.profiles, bands.first)]),
            *bottom,
        ],
        style=_asset("viewer.css"),
        script="\n".join(map(_asset, SCRIPTS)),
    )
