"""Denoising some lines of a capture, and summing up what that shows of the camera."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array, BandMask, Metadata, PerBand, PerLine, Spectra
from hsidenoise.errors import HsiError, muted
from hsidenoise.io import Reader, ScratchCube, scratch_folder, scratch_space
from hsidenoise.jobs.calibration import (
    dark_start,
    lines_of,
)
from hsidenoise.jobs.sensor.matching import with_sensor
from hsidenoise.noise import (
    ColumnSums,
    SensorRecord,
    column_sums,
    group_brightness,
)
from hsidenoise.pipeline import (
    BandNoise,
    Block,
    Progress,
    Settings,
    assemble,
    examine,
    plan_tiles,
    solve,
)
from hsidenoise.threads import blocks

PIECE_LINES, MIN_LINES = 128, 16
GAIN_BANDS = 24  # in which the gains that bands share are sought
SHARED_NOISE = {"correlated bands", "correlated pixels", "interpolated bands"}  # kinds of artefacts
OUTLIER = 6.0  # standard deviations


@dataclass(frozen=True)
class Piece:
    """What some lines of one capture show."""

    name: str  # of the capture
    sums: ColumnSums
    is_dead: PerLine
    is_noisy: PerLine
    has_independent_noise: bool
    light: Array  # its denoised lines, as `group_brightness` gives them
    sigma: PerBand  # NaN in a band that was not denoised
    signal: Spectra  # of some of its pixels, denoised
    noise: Spectra  # that was removed from those, with NaN for outliers and missing values


def lit_lines(capture: Reader) -> int:
    if (lines := dark_start(capture) or capture.shape[0]) < MIN_LINES:
        raise HsiError(
            f"{capture.name} has {lines} lines, and a capture to learn from needs {MIN_LINES}. "
            "Join its lines with those of others, or record a longer one."
        )
    return lines


def pieces_of(capture: Reader, wanted: int) -> Iterator[Reader]:
    """Runs of lines from all along it, with about `wanted` lines together."""
    lines = lit_lines(capture)
    count = -(-min(lines, wanted) // PIECE_LINES)
    length = min(lines, wanted) // count
    for number in range(count):
        start = (2 * number + 1) * (lines - length) // (2 * count) if lines > wanted else number * length
        yield lines_of(capture, start, start + length)


def _listed(table: Sequence[BandNoise], kind: str, columns: int) -> PerLine:
    found = np.zeros((columns, len(table)), bool)
    for row in table:
        found[list(getattr(row, kind)), row.band] = True
    return found


def _brightness(piece: Reader, result: Reader, dark_level: PerBand, bands: BandMask) -> Array:
    chosen = np.flatnonzero(bands)[:: -(-int(bands.sum()) // GAIN_BANDS)]
    parts = [(slice(0, piece.shape[0]), run) for run in blocks(piece.shape[1], piece.shape[0] * len(bands))]
    missing = np.hstack([Block.read(piece, each).missing[..., chosen] for each in parts])
    values = np.hstack([result.read(each)[..., chosen] for each in parts])
    return group_brightness(
        np.where(missing, dark_level[chosen], values).astype("f4"), missing, dark_level[chosen]
    )


def denoise_piece(
    piece: Reader, sensor: SensorRecord, settings: Settings, pixels: int, progress: Progress
) -> Piece:
    """With a sample of so many `pixels`."""
    (rows, columns, bands), (source, correction) = piece.shape, with_sensor(piece, sensor)
    with ExitStack() as held:
        scene = examine(source, settings, correction=correction)
        tiles = plan_tiles(scene, held.enter_context(scratch_folder()) / "tiles")
        result = held.enter_context(ScratchCube("the result", piece.shape, np.dtype("f4"), Metadata()))
        with scratch_space(), muted():  # its warnings are about a result that nobody gets
            solve(tiles, progress=progress)
            record = assemble(tiles, result)
        table, is_independent = record.bands, not SHARED_NOISE & set(record.findings)
        sigma = np.array([row.noise or np.nan for row in table])
        is_dead, is_noisy = (_listed(table, kind, columns) for kind in ("dead_columns", "noisy_columns"))
        sums, signals, noises = [], [], []
        for run in blocks(columns, rows * bands):
            window = slice(0, rows), run
            block, signal = Block.read(piece, window), result.read(window)
            usable = ~block.missing & np.isfinite(sigma) & ~(is_dead | sensor.defective)[run]
            for limit in scene.correction.limits if scene.correction else ():
                usable &= block.values != limit
            raw, signal = (
                np.where(usable, block.values, 0).astype("f4"),
                np.where(block.missing, sensor.dark_level, signal),
            )
            sums.append(
                column_sums(raw - signal, signal - sensor.dark_level, usable, np.nan_to_num(sigma, nan=1))
            )
            noise = correction.apply(raw, run, np.ones(bands, bool)) - signal
            noise[~usable | (np.abs(noise) > OUTLIER * sigma)] = np.nan
            some = np.flatnonzero(~block.missing[..., np.isfinite(sigma)].any(2))[
                :: -(-rows * columns // pixels) | 1
            ]
            signals.append(signal.reshape(-1, bands)[some].astype("f4"))
            noises.append(noise.reshape(-1, bands)[some].astype("f4"))
        light = _brightness(piece, result, sensor.dark_level, np.isfinite(sigma))
    joined = ColumnSums(*map(np.vstack, zip(*sums, strict=True)))
    return Piece(
        piece.name,
        joined,
        is_dead,
        is_noisy,
        is_independent,
        light,
        sigma,
        np.vstack(signals),
        np.vstack(noises),
    )
