"""What a finished run may have got wrong. The warnings and the verdict are made from these diagnostics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hsidenoise.errors import warn
from hsidenoise.models import DEFAULT_MODEL, MODELS
from hsidenoise.pipeline.artefacts import Artefact
from hsidenoise.pipeline.bands import bands_option_without
from hsidenoise.pipeline.noise_table import BandNoise, NoiseTotals
from hsidenoise.pipeline.scene import Scene
from hsidenoise.pipeline.settings import Settings
from hsidenoise.pipeline.verdict import Verdict
from hsidenoise.wording import bands_text, option

MAX_SIGNAL_SHARE = 0.25  # of what was removed from a band; from twice this, it is worse than its input
MIN_COUNT_NOISE = 2.0  # stored units; under it, the result's own error is about that of rounding
# What is removed from most bands is next to nothing under this share of their noise, or of their range.
MIN_OF_NOISE, MIN_OF_RANGE = 0.4, 4e-5


class ChangedPixel(NamedTuple):
    """Counts from 0. `change` is a root mean square, in units of what was removed from the usual pixel."""

    row: int
    column: int
    change: float
    looks_like_signal: bool


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    lossy_bands: tuple[int, ...] = ()  # in which much of what was removed is signal
    pixels: tuple[ChangedPixel, ...] = ()  # that changed most
    has_unasked_lines: bool = False  # that bands share, and that were removed
    removed_little: bool = False
    sensor_misfit: bool = False  # it was set aside, or the capture shows what it does not know


def given_parameters(settings: Settings) -> tuple[str, ...]:
    """The options that belong to the run's model, and that another would refuse."""
    return (*settings.parameters, *["as_published"] * settings.as_published)


def advice_on_loss(
    model: str, parameters: Sequence[str], lossy: Sequence[int], table: Sequence[BandNoise]
) -> str:
    """What to try if the `lossy` bands have lost signal, such that it works as it is typed."""
    if model != DEFAULT_MODEL:
        without = f" without {' and '.join(map(option, parameters))}" if parameters else ""
        return f"try {option('model', DEFAULT_MODEL)}{without}"
    unwanted = {*lossy, *(row.band for row in table if row.status != "denoised")}
    if len(table) - len(unwanted) < MODELS[model].min_bands:
        return f"remove less with {option('strength', 0.5)}"
    return (
        f"keep {'it as it was' if len(lossy) == 1 else 'them as they were'} with "
        f"{bands_option_without(unwanted, len(table))}"
    )


def _lossy_bands(scene: Scene, table: list[BandNoise]) -> tuple[int, ...]:
    lossy = [
        row
        for row in table
        if (row.scene_in_residual or 0) > MAX_SIGNAL_SHARE and row.has_signal is not False
    ]
    bands = tuple(row.band for row in lossy)
    if lossy:
        worst = max(row.scene_in_residual or 0 for row in lossy)
        advice = advice_on_loss(scene.settings.model, given_parameters(scene.settings), bands, table)
        warn(
            f"up to {worst:.0%} of the variance removed from {bands_text(bands)} is signal, so the result "
            f"has lost detail there. Look at it with {option('report', 'FILE.html')}, or {advice}."
        )
    return bands


def _unasked_lines(scene: Scene, artefacts: tuple[Artefact, ...]) -> tuple[Artefact, ...]:
    if not scene.settings.method.removes_artefacts or scene.settings.lines_to_remove != "auto":
        return ()
    lines = tuple(each for each in artefacts if each.shared and each.removed)
    for each in lines:
        angle = f"{each.angle:.0f}"
        direction = {"90": "columns", "0": "rows", "180": "rows"}.get(angle, angle)
        warn(
            f"removed {each.text}. "
            f"If they are layers, threads or crop rows, pass {option('stripes', 'none')} to keep "
            f"them. If they are the detector's, pass {option('stripes', direction)}."
        )
    return lines


def _sensor_left_stripes(scene: Scene, artefacts: tuple[Artefact, ...]) -> bool:
    if not scene.correction or scene.settings.stripes != "auto":
        return False
    left = [
        each
        for each in artefacts
        if each.kind == "stripes" and not each.shared and round(each.angle or 0) == 90
    ]
    for each in left[:1]:
        warn(
            f"{scene.correction.sensor.name} left {each.description} of {scene.source.name}. "
            f"If the camera has drifted, learn it again, or pass {option('stripes', 'columns')}."
        )
    return bool(left)


def _warn_of_rounded_photons(scene: Scene, rows: list[BandNoise]) -> None:
    sizes = [row.noise for row in rows if row.photon and row.noise]
    if scene.dtype.kind != "f" and sizes and np.median(sizes) < MIN_COUNT_NOISE:
        warn(
            f"{scene.source.name} holds only a few counts per value, so rounding the result to {scene.dtype} "
            f"loses much of it and shifts its mean. Pass {option('dtype', 'float32')}."
        )


def diagnose(
    scene: Scene, table: list[BandNoise], artefacts: tuple[Artefact, ...], totals: NoiseTotals
) -> Diagnostics:
    rows = [table[band] for band in np.flatnonzero(scene.live)]
    _warn_of_rounded_photons(scene, rows)
    least = [max(MIN_OF_NOISE * (row.sigma or 0), MIN_OF_RANGE) for row in rows]
    return Diagnostics(
        lossy_bands=_lossy_bands(scene, table),
        pixels=tuple(ChangedPixel(int(a), int(b), c, bool(d)) for a, b, c, d in totals.changed.tolist()),
        has_unasked_lines=bool(_unasked_lines(scene, artefacts)),
        sensor_misfit=_sensor_left_stripes(scene, artefacts)
        or scene.settings.ignores_sensor
        or bool(scene.correction and scene.correction.drew_warning),
        removed_little=totals.is_checked and bool(np.mean(totals.removed < least) > 0.5),
    )


def checked_shares(table: Sequence[BandNoise]) -> dict[int, float]:
    """For each band with signal that could be checked, the share of what was removed that is signal."""
    rows = (row for row in table if row.has_signal is not False)
    return {row.band: row.scene_in_residual for row in rows if row.scene_in_residual is not None}


def unchecked_bands(table: Sequence[BandNoise]) -> list[int]:
    return [row.band for row in table if row.status == "denoised" and row.scene_in_residual is None]


def verdict_on(
    model: str,
    table: Sequence[BandNoise],
    artefacts: Sequence[Artefact],
    diagnostics: Diagnostics,
    *,
    converged: bool,
) -> Verdict:
    is_checked, keeps_lines = bool(checked_shares(table)), MODELS[model].removes_artefacts
    has_ambiguous_lines = any(each.may_be_signal for each in artefacts)
    holds = {
        "lost_signal": bool(diagnostics.lossy_bands),
        "not_checked": not is_checked,
        "unconverged": not converged,
        "shared_lines_removed": diagnostics.has_unasked_lines,
        "lost_spectra": any(each.looks_like_signal for each in diagnostics.pixels),
        "little_removed": diagnostics.removed_little,
        "lines_kept": has_ambiguous_lines and keeps_lines,
        "lines_may_be_signal": has_ambiguous_lines and not keeps_lines,
        "bands_not_checked": is_checked and bool(unchecked_bands(table)),
        "sensor_misfit": diagnostics.sensor_misfit,
    }
    return Verdict(tuple(code for code, is_true in holds.items() if is_true), diagnostics.lossy_bands)
