"""The report of a denoising run: each band's noise, as JSON, CSV or a page."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hsidenoise.io import Reader, write_whole
from hsidenoise.pipeline import LINES, RunRecord, skipped_text
from hsidenoise.report import page
from hsidenoise.report.text import Table, check_endings, csv_text, encoded, json_text
from hsidenoise.report.views import choose_view
from hsidenoise.version import __version__
from hsidenoise.wording import listed, parameter_text, shape_text

PICTURE_PIXELS = 160_000


def check_report_names(paths: Sequence[Path]) -> None:
    check_endings(paths, "--report", (".html", ".json", ".csv"))


def _rows(record: RunRecord, source: Reader) -> list[dict[str, Any]]:
    """Counted from 1."""
    names = source.meta.band_names
    return [
        {"band": None, "name": names[row.band] if names else None}
        | asdict(row)
        | {"band": row.band + 1}
        | {key: [line + 1 for line in getattr(row, key)] for key in LINES}
        for row in record.bands
    ]


def _band_table(rows: list[dict[str, Any]]) -> Table:
    formats = {"wavelength_nm": ".1f", "noise": ".3g", "snr": ".1f", "impulse_share": ".2%"}
    header = [
        "Band",
        "Name",
        "Status",
        "nm",
        "Noise",
        "SNR",
        "Impulses",
        *(k.replace("_", " ").capitalize() for k in LINES),
    ]
    cells = [
        [str(row["band"]), row["name"] or "", row["status"]]
        + ["" if row[key] is None else format(row[key], spec) for key, spec in formats.items()]
        + [listed(list(map(str, row[key])), 6) for key in LINES]
        for row in rows
    ]
    used = [column for column in range(len(header)) if any(row[column] for row in cells)]
    return Table(
        [header[c] for c in used], [[row[c] for c in used] for row in cells], sum(c < 3 for c in used)
    )


def _page(record: RunRecord, source: Reader, result: Reader) -> bytes:
    from hsidenoise.report import figures

    summary = record.summary
    measured = {row.band: row for row in record.bands if row.snr is not None}
    live = [band for band in range(summary.shape[2]) if band not in summary.skipped]
    # A band that is noisier than most, though not one that holds nothing else.
    ranked = sorted(measured, key=lambda band: measured[band].sigma or 0)
    view = choose_view(result, live, ranked[len(ranked) * 4 // 5] if ranked else None, PICTURE_PIXELS)
    before, after = view.look(source, "Before"), view.look(result, "After")
    painter = figures.Painter(
        view, after, [before.picture - after.picture], lossless=after.profile.size < 250
    )

    def per_band(caption: str, key: str, label: str, factor: float = 1) -> str:
        line = figures.spectral_line(
            view, label, {band: factor * getattr(row, key) for band, row in measured.items()}
        )
        return figures.figure(caption, [line], figures.spectral_axis(view), label)

    charts = [
        per_band("Gaussian noise in the input", "noise", "standard deviation (stored units)"),
        per_band("Signal-to-noise ratio of the input", "snr", "mean / standard deviation"),
        per_band("Impulses in the input", "impulse_share", "% of values", 100),
        *figures.look_figures(painter, [(before, "noisy"), (after, "")]),
    ]
    details = {
        "input": source.name,
        "output": result.name,
        "model": summary.model,
        **{key: parameter_text(value) for key, value in summary.parameters.items() if value is not None},
        "mean σ": f"{summary.sigma:.3g} of a band's range" if summary.sigma else "not measured",
        "bands left unchanged": skipped_text(dict(summary.skipped)) or "none",
        "tiles": str(summary.tiles),
        "steps": f"{summary.steps}{'' if summary.converged else ', stopped unconverged'}",
        "seconds": f"{summary.seconds:.1f}",
    }
    return page.document(
        f"{Path(source.name).name}, denoised",
        [
            page.paragraph(
                f"{shape_text(summary.shape)} values, model {summary.model}. "
                f"Found {'; '.join(summary.found) or 'only Gaussian noise'}. "
                "What was removed should look like noise: where it shows the scene, the result has "
                "lost some of it."
            ),
            page.heading("Pictures"),
            *painter.triples(before, after, "Removed"),
            painter.note(),
            page.heading("Noise, profiles and spectra"),
            page.grid("charts", charts),
            page.heading("The run"),
            page.definitions(details.items()),
            page.folded("Every band", [page.table(_band_table(_rows(record, source)))]),
        ],
    )


def write_reports(
    paths: Sequence[Path], record: RunRecord, source: Reader, result: Reader, uncertainty: Reader | None
) -> None:
    for path in paths:
        rows = _rows(record, source)
        if path.suffix.lower() == ".html":
            content = _page(record, source, result)
        elif path.suffix.lower() == ".csv":
            cells = (
                [" ".join(map(str, v)) if isinstance(v, list) else v for v in row.values()] for row in rows
            )
            content = encoded(csv_text(list(rows[0]), cells))
        else:
            run = {
                key: getattr(record.summary, key)
                for key in ("model", "parameters", "sigma", "tiles", "steps", "converged", "seconds")
            }
            content = encoded(
                json_text(
                    {
                        "version": __version__,
                        "input": source.name,
                        "output": result.name,
                        **run,
                        "bands": rows,
                        "artefacts": [
                            asdict(each) | {"bands": [band + 1 for band in each.bands]}
                            for each in record.artefacts
                        ],
                        "lossy_bands": [band + 1 for band in record.lossy_bands],
                    }
                )
            )
        write_whole(path, content)
