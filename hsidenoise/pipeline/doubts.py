"""What a finished run may have got wrong. Warnings name it, and the report's verdict weighs it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hsidenoise.errors import warn
from hsidenoise.pipeline.artefacts import Artefact
from hsidenoise.pipeline.noise_table import BandNoise, NoiseTotals
from hsidenoise.pipeline.scene import Scene
from hsidenoise.wording import bands_text

MAX_SCENE_SHARE = 0.25  # of what was removed from a band; from twice this, it is worse than its input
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
class Doubts:
    lossy_bands: tuple[int, ...] = ()  # in which much of what was removed is signal
    pixels: tuple[ChangedPixel, ...] = ()  # that changed most
    has_unasked_lines: bool = False  # that bands share, and that were removed
    removed_little: bool = False


def _lossy_bands(scene: Scene, rows: list[BandNoise]) -> tuple[int, ...]:
    lossy = [
        row for row in rows if (row.scene_in_residual or 0) > MAX_SCENE_SHARE and row.has_signal is not False
    ]
    bands = tuple(row.band for row in lossy)
    if lossy:
        worst = max(row.scene_in_residual or 0 for row in lossy)
        advice = "leave them out with --bands" if scene.job.model == "auto" else "try --model auto"
        warn(
            f"up to {worst:.0%} of what was removed from {bands_text(bands)} is signal, so the result "
            f"has lost detail there. Look at them with --report FILE.html, or {advice}."
        )
    return bands


def _unasked_lines(scene: Scene, artefacts: tuple[Artefact, ...]) -> tuple[Artefact, ...]:
    if scene.job.model != "auto" or scene.job.stripes != "auto":
        return ()
    lines = tuple(each for each in artefacts if each.shared and each.removed)
    for each in lines:
        angle = f"{each.angle:.0f}"
        direction = {"90": "columns", "0": "rows", "180": "rows"}.get(angle, angle)
        warn(
            f"removed {each.text}. If they are layers, threads or crop rows, pass --stripes none to keep "
            f"them. If they are the detector's, pass --stripes {direction}."
        )
    return lines


def _warn_of_rounded_photons(scene: Scene, rows: list[BandNoise]) -> None:
    sizes = [row.noise for row in rows if row.photon and row.noise]
    if scene.dtype.kind != "f" and sizes and np.median(sizes) < MIN_COUNT_NOISE:
        warn(
            f"{scene.source.name} holds a few counts a value, so rounding the result to {scene.dtype} "
            "loses much of it and shifts its mean. Pass --dtype float32."
        )


def weigh_doubts(
    scene: Scene, table: list[BandNoise], artefacts: tuple[Artefact, ...], totals: NoiseTotals
) -> Doubts:
    rows = [table[band] for band in np.flatnonzero(scene.live)]
    _warn_of_rounded_photons(scene, rows)
    least = [max(MIN_OF_NOISE * (row.sigma or 0), MIN_OF_RANGE) for row in rows]
    return Doubts(
        lossy_bands=_lossy_bands(scene, rows),
        pixels=tuple(ChangedPixel(int(a), int(b), c, bool(d)) for a, b, c, d in totals.changed.tolist()),
        has_unasked_lines=bool(_unasked_lines(scene, artefacts)),
        removed_little=totals.is_checked and bool(np.mean(totals.removed < least) > 0.5),
    )
