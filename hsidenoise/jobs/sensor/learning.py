"""Learning a sensor: `auto` denoises some lines of each capture, and each element is regressed on that.

The first round has only the dark frame's offsets to go by. The second starts from the first one's sensor, so
it sees what that left, and measures the noise of corrected captures.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, Metadata, PerBand, PerLine, Spectra, stored_zero, whole
from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import Reader, ScratchCube, scratch_folder, scratch_space, windows
from hsidenoise.jobs.calibration import (
    Level,
    camera_settings,
    check_reference,
    dark_start,
    lines_of,
    median,
    other_settings,
)
from hsidenoise.jobs.sensor.matching import check_shape, measure, with_sensor
from hsidenoise.noise import (
    ANGLES,
    MAD,
    ColumnSums,
    SensorRecord,
    column_sums,
    factor_noise,
    fit_elements,
    fit_level,
    gains_at,
    group_brightness,
    subspace_of,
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
from hsidenoise.threads import blocks, thread_pool

Opener = Callable[[], AbstractContextManager[Reader]]  # so that hundreds of captures are not open at once

MAX_CAPTURES, MAX_LINES, PIECE_LINES, MIN_LINES = 12, 768, 128, 16
SPECTRA_VALUES = 1 << 21  # from which the noise level function and the components are learnt
ROUNDS = 2
GAIN_BANDS = 24  # in which the gains that bands share are sought
MAX_GAIN_ERROR = 0.5  # past it, an element is defective
OUTLIER, BY_CHANCE = 6.0, 3.0  # standard deviations
MAX_CLIPPED = 0.05  # of a dark's values
SMOOTH_BANDS = 21
MIN_OF_RUNS = 0.8  # of the variance that the runs found; with less, the bands share their noise
MIN_READ_SHARE = 0.02  # of the variance at the mean signal


@dataclass(frozen=True)
class _Piece:
    """What some lines of one capture show."""

    sums: ColumnSums
    is_dead: PerLine
    is_noisy: PerLine
    light: Array  # its denoised lines, as `group_brightness` gives them
    sigma: PerBand  # NaN in a band that was not denoised
    signal: Spectra  # of some of its pixels, denoised
    noise: Spectra  # that was removed from those, with NaN for outliers and missing values


def _lit_lines(capture: Reader) -> int:
    if (lines := dark_start(capture) or capture.shape[0]) < MIN_LINES:
        raise HsiError(
            f"{capture.name} has {lines} lines, and a capture to learn from needs {MIN_LINES}. "
            "Join its lines with those of others, or record a longer one."
        )
    return lines


def _pieces(capture: Reader, wanted: int) -> Iterator[Reader]:
    """Runs of lines from all along it, with about `wanted` lines together."""
    lines = _lit_lines(capture)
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


def _denoised(
    piece: Reader, sensor: SensorRecord, settings: Settings, pixels: int, progress: Progress
) -> _Piece:
    """With a sample of so many `pixels`."""
    (rows, columns, bands), (source, correction) = piece.shape, with_sensor(piece, sensor)
    with ExitStack() as held:
        scene = examine(source, settings, correction=correction)
        tiles = plan_tiles(scene, held.enter_context(scratch_folder()) / "tiles")
        result = held.enter_context(ScratchCube("the result", piece.shape, np.dtype("f4"), Metadata()))
        with scratch_space(), muted():  # its doubts are about a result that nobody gets
            solve(tiles, progress=progress)
            table = assemble(tiles, result).bands
        sigma = np.array([row.noise or np.nan for row in table])
        is_dead, is_noisy = (_listed(table, kind, columns) for kind in ("dead_columns", "noisy_columns"))
        sums, signals, noises = [], [], []
        for run in blocks(columns, rows * bands, 1 << 20):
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
            signals.append(signal.reshape(-1, bands)[some])
            noises.append(noise.reshape(-1, bands)[some])
        light = _brightness(piece, result, sensor.dark_level, np.isfinite(sigma))
    joined = ColumnSums(*map(np.vstack, zip(*sums, strict=True)))
    return _Piece(joined, is_dead, is_noisy, light, sigma, np.vstack(signals), np.vstack(noises))


def _is_clipped(dark: Reader) -> bool:
    """Noise that rounds to a few counts has its lowest value less often than the one above it."""
    values = Block.read(dark, windows(dark)[0]).floats()
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return len(counts) > 1 and bool(counts[0] > max(MAX_CLIPPED * counts.sum(), counts[1]))


def _dark_frame(dark: Reader, capture: Reader) -> tuple[PerLine, PerBand, PerBand]:
    """Each element's mean, the variance of that, and each band's read noise."""
    check_reference(dark, capture, "dark")
    if differing := other_settings(camera_settings(dark), camera_settings(capture), dark.shape[2]):
        raise HsiError(
            f"the dark {dark.name} has {differing} than {capture.name}. "
            "Give a dark with the captures' settings."
        )
    level = Level(dark, capture)
    if not level.error.any():
        raise HsiError(
            f"the dark {dark.name} shows no noise. Give at least 3 lines as the camera recorded them."
        )
    return level.read(whole(dark.shape))[0], level.error**2, level.noise


def _dark_level(dark: PerLine) -> PerBand:
    """Each band's mean, without the hot and the dead elements.

    The elements' own offsets make that mean rough from band to band. As far as they can, it is smoothed.
    """
    distance = np.abs(dark - median(dark))
    spread = np.nan_to_num(median(distance)) / MAD
    is_usual = distance <= OUTLIER * spread
    means = np.sum(dark, 0, where=is_usual) / np.maximum(is_usual.sum(0), 1)
    reach = BY_CHANCE * spread / np.sqrt(len(dark))
    return np.clip(
        scipy.ndimage.median_filter(means, SMOOTH_BANDS, mode="mirror"), means - reach, means + reach
    )


def _blank_sensor(capture: Reader, dark: PerLine | None) -> SensorRecord:
    """That of a camera whose elements differ only as the `dark` shows."""
    (_, columns, bands), zeros = capture.shape, np.zeros(capture.shape[1:], np.float32)
    level = stored_zero(capture.meta, bands) if dark is None else _dark_level(dark)
    return SensorRecord(
        read_noise=np.ones(bands),
        shot_gain=np.zeros(bands),
        dark_level=level,
        offset=zeros if dark is None else np.nan_to_num(dark - level).astype("f4"),
        gain=zeros + 1,
        defective=np.zeros((columns, bands), bool),
        correction_error=zeros,
        mean_spectrum=level,
        components=np.zeros((0, bands)),
        wavelengths_nm=capture.meta.wavelengths_nm,
        camera_settings=camera_settings(capture),
        has_dark=dark is not None,
        name=capture.name,
    )


def _with_elements(
    sensor: SensorRecord, pieces: Sequence[_Piece], dark: PerLine, dark_variance: PerBand | None
) -> SensorRecord:
    found = fit_elements([each.sums for each in pieces], dark, dark_variance)
    defective = np.mean([each.is_dead for each in pieces], axis=0) > 0.5
    defective |= sensor.defective | (np.abs(found.gain - 1) > MAX_GAIN_ERROR)
    # What the denoiser took for lines of a scene is the camera's, if it runs on through all the scenes.
    shared = gains_at(np.vstack([each.light for each in pieces]), ANGLES[0], is_asked=len(pieces) > 1)
    gain = found.gain * (np.exp(shared.logs[0])[:, None] if shared else 1)
    is_unknown = defective | np.isnan([each.sigma for each in pieces]).all(0)
    return replace(
        sensor,
        offset=np.where(is_unknown, 0, found.offset).astype("f4"),
        gain=np.where(is_unknown, 1, gain).astype("f4"),
        correction_error=np.where(is_unknown, 0, found.error).astype("f4"),
        defective=defective,
    )


def _with_noise_and_spectra(
    sensor: SensorRecord, pieces: Sequence[_Piece], dark_noise: PerBand | None, threads: int | None
) -> SensorRecord:
    variances = np.square([each.sigma for each in pieces])
    counts = np.isfinite(variances) * np.array([[len(each.signal)] for each in pieces])
    is_learnt = counts.sum(0) > 0
    variance = np.where(is_learnt, np.nansum(variances * counts, 0) / np.maximum(counts.sum(0), 1), 1)
    signal, noise = (np.vstack([getattr(each, name) for each in pieces]) for name in ("signal", "noise"))
    if len(signal) < 2:
        raise HsiError(
            "the captures have no pixels that hold all their bands. "
            "Give captures as the camera recorded them."
        )
    # So many pixels measure the noise more closely than a run does, except in a band with detail of its own.
    scale = np.sqrt(variance[is_learnt])
    spectra = ((signal + np.nan_to_num(noise))[:, is_learnt] / scale).astype(np.float32)
    with thread_pool(threads) as pool:
        variance[is_learnt] *= np.clip(factor_noise(spectra, pool) ** 2, MIN_OF_RUNS, 1)
    light = np.maximum(signal - sensor.dark_level, 0)
    mean_light = np.maximum(light.mean(0), np.sqrt(variance))
    if dark_noise is None:  # the noise level function is followed down to no light
        share = 1 - fit_level(np.where(np.isnan(noise), variance, noise**2), light).slope * mean_light
        read_variance = variance * np.maximum(share, MIN_READ_SHARE)
    else:
        read_variance = np.maximum(dark_noise**2, 1e-6 * variance)
    sensor = replace(
        sensor,
        read_noise=np.where(is_learnt, np.sqrt(read_variance), np.nan).astype("f4"),
        shot_gain=(np.maximum(variance - read_variance, 0) / mean_light * is_learnt).astype("f4"),
        dark_level=sensor.dark_level.astype("f4"),
        mean_spectrum=signal.mean(0, dtype=float).astype("f4"),
    )
    level = sensor.level(is_learnt)
    # A bright pixel has more noise, which must not pass for a component.
    weights = 1 / np.sqrt(level.relative(signal[:, is_learnt]).mean(1, keepdims=True))
    with thread_pool(threads) as pool:
        space = subspace_of(
            ((spectra - spectra.mean(0)) * weights).astype("f4"), np.sqrt(level.variance) / scale, pool
        )
    components = np.zeros((space.rank, len(is_learnt)), np.float32)
    components[:, is_learnt] = (space.loadings * np.sqrt(np.maximum(space.variances - 1, 0))).T * scale
    return replace(sensor, components=components)


def _with_hidden_error(sensor: SensorRecord, blank: SensorRecord, pieces: int) -> SensorRecord:
    """The part of a pattern that looks like the scenes' spectra partly stays in the denoised captures.

    So the regression neither finds it nor counts it as an error. Each further piece shows some of it.
    """
    bands, light = sensor.is_learnt, sensor.mean_spectrum - sensor.dark_level
    space, error = sensor.subspace(bands), sensor.correction_error.copy()
    regressed = np.square(sensor.offset - blank.offset + (sensor.gain - 1) * light)[:, bands]
    hidden = (
        np.mean(regressed * ~sensor.defective[:, bands], 0)
        * space.leverage(space.wiener_factors)
        / (1 + pieces)
    )
    error[:, bands] = np.sqrt(error[:, bands] ** 2 + hidden)
    return replace(sensor, correction_error=error)


def _checked(sensor: SensorRecord, captures: Sequence[Opener]) -> SensorRecord:
    """Each capture must show the pattern that was learnt from them all."""
    ratios = []
    for opener in captures:
        with muted(), opener() as capture:
            window = slice(0, _lit_lines(capture)), slice(0, capture.shape[1])
            misfit, ratio, *_ = measure(sensor, capture, window)
        if misfit:
            others = "the other captures and the dark" if sensor.has_dark else "the other captures"
            raise HsiError(
                f"{capture.name} does not fit the sensor that it gives with {others}: {misfit}. "
                "Give only those of one camera with one setting."
            )
        ratios += [] if ratio is None else [ratio]
    return replace(sensor, unpredicted_ratio=float(np.median(ratios or [1])))


def learn_sensor(
    captures: Sequence[Opener], dark: Reader | None, settings: Settings, progress: Progress
) -> SensorRecord:
    """Of many `captures`, some from all over the list are used."""
    chosen = [
        captures[each]
        for each in np.unique(np.linspace(0, len(captures) - 1, MAX_CAPTURES).round().astype(int))
    ]
    if dark and _is_clipped(dark):
        warn(
            f"the dark {dark.name} is clipped at its lowest value, so it is not used. "
            "To use one, raise the camera's black level."
        )
        dark = None
    with chosen[0]() as first:
        mean, dark_variance, dark_noise = _dark_frame(dark, first) if dark else (None, None, None)
        sensor = blank = _blank_sensor(first, mean)
    count, lines, wanted = 0, 0, MAX_LINES // len(chosen)
    for opener in chosen:
        with opener() as capture:
            check_shape(blank, capture)
            if differing := other_settings(camera_settings(capture), blank.camera_settings, capture.shape[2]):
                raise HsiError(
                    f"{capture.name} has {differing} than {blank.name}. Learn a sensor for each setting."
                )
            lengths = [each.shape[0] for each in _pieces(capture, wanted)]
        count, lines = count + len(lengths), lines + sum(lengths)
    if count == 1:
        warn(
            "one short capture cannot tell a column's gain from a line in the scene. "
            "Give several that show other things."
        )

    pixels = max(SPECTRA_VALUES // len(blank.read_noise), 4 * len(blank.read_noise)) // count
    for number in range(ROUNDS):
        pieces: list[_Piece] = []

        def of_piece(
            stage: str, done: float, before: int = number * count, pieces: list[_Piece] = pieces
        ) -> None:
            progress("learning", (before + len(pieces) + done) / (count * ROUNDS))

        for opener in chosen:
            with ExitStack() as held:
                with muted():  # its warnings were given above
                    parts = list(_pieces(held.enter_context(opener()), wanted))
                pieces.extend(
                    _denoised(each, sensor, replace(settings, dtype="float32"), pixels, of_piece)
                    for each in parts
                )
        sensor = _with_elements(sensor, pieces, blank.offset, dark_variance)
    # In the first round, a strong pattern could pass for noise.
    is_noisy = np.mean([each.is_noisy for each in pieces], axis=0) > 0.5
    sensor = replace(sensor, defective=sensor.defective | is_noisy)
    sensor = _with_noise_and_spectra(sensor, pieces, dark_noise, settings.threads)
    sensor = _with_hidden_error(sensor, blank, count)
    return _checked(replace(sensor, captures=len(chosen), lines=lines, name=SensorRecord.name), chosen)
