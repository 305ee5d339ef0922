"""Learning a sensor: `auto` denoises some lines of each capture, and each element is regressed on that.

The first round has only the dark frame's offsets to go by. The second starts from the first one's sensor, so
it sees what that left, and measures the noise of corrected captures.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace

import numpy as np

from hsidenoise.cube import PerBand, PerLine, Window, stored_zero
from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import Reader
from hsidenoise.jobs.calibration import (
    camera_settings,
    other_settings,
)
from hsidenoise.jobs.sensor.dark import dark_level_of, is_clipped, measure_dark
from hsidenoise.jobs.sensor.matching import check_shape, measure
from hsidenoise.jobs.sensor.pieces import Piece, denoise_piece, lit_lines, pieces_of
from hsidenoise.noise import (
    SensorRecord,
    common_log_gains,
    factor_noise,
    fit_elements,
    fit_level,
    subspace_of,
)
from hsidenoise.pipeline import (
    Progress,
    Settings,
)
from hsidenoise.threads import thread_pool
from hsidenoise.wording import listed

Opener = Callable[[], AbstractContextManager[Reader]]  # so that hundreds of captures are not open at once

ROUNDS = 2
MAX_CAPTURES, MAX_LINES = 12, 768
SPECTRA_VALUES = 1 << 21  # from which the noise level function and the components are learnt
# The memory that learning holds beside each run: in all, for each element, and for that in each piece.
HELD_BYTES, ELEMENT_BYTES, PIECE_BYTES = 60_000_000, 200, 24
MAX_GAIN_ERROR = 0.5  # past it, an element is defective
MIN_OF_RUNS = 0.8  # of the variance that the runs found; with less, the bands share their noise
MAX_LEFT, MIN_LEFT = 0.7, 0.3  # of a capture's pattern: over what the sensor takes off, and over the noise
MIN_OF_DARK = 9  # the variance of a dark's offsets over that of their errors, from which they are checked
MIN_READ_SHARE = 0.02  # of the variance at the mean signal


def _blank_sensor(capture: Reader, dark: PerLine | None) -> SensorRecord:
    """That of a camera whose elements differ only as the `dark` shows."""
    (_, columns, bands), zeros = capture.shape, np.zeros(capture.shape[1:], np.float32)
    level = stored_zero(capture.meta, bands) if dark is None else dark_level_of(dark)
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
    sensor: SensorRecord, pieces: Sequence[Piece], dark: PerLine, dark_variance: PerBand | None
) -> SensorRecord:
    found = fit_elements([each.sums for each in pieces], dark, dark_variance)
    defective = np.mean([each.is_dead for each in pieces], axis=0) > 0.5
    defective |= sensor.defective | (np.abs(found.gain - 1) > MAX_GAIN_ERROR)
    gain = found.gain * np.exp(common_log_gains([each.light for each in pieces]))[:, None]
    is_unknown = defective | np.isnan([each.sigma for each in pieces]).all(0)
    return replace(
        sensor,
        offset=np.where(is_unknown, 0, found.offset).astype("f4"),
        gain=np.where(is_unknown, 1, gain).astype("f4"),
        correction_error=np.where(is_unknown, 0, found.error).astype("f4"),
        defective=defective,
    )


def _with_noise_and_spectra(
    sensor: SensorRecord, pieces: Sequence[Piece], dark_noise: PerBand | None, threads: int | None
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


def _warn_of_other_patterns(sensor: SensorRecord, pieces: Sequence[Piece]) -> None:
    """The mean of two cameras' patterns shows in the captures of both, and leaves as much as it takes off."""

    def is_odd(piece: Piece) -> bool:
        known, taken = piece.sums.mean_precision > 0, sensor.offset + (sensor.gain - 1) * piece.sums.light
        left, size = (
            np.median(np.abs(each / piece.sigma)[known]) for each in (piece.sums.mean - taken, taken)
        )
        return bool(left > max(MAX_LEFT * size, MIN_LEFT))

    if odd := list(dict.fromkeys(each.name for each in pieces if is_odd(each))):
        warn(
            f"much of the pattern of {listed(odd, 3)} is not in the other captures. "
            "Check that all are from one camera with one setting."
        )


def _lit_window(capture: Reader) -> Window:
    return slice(0, lit_lines(capture)), slice(0, capture.shape[1])


def _checked(sensor: SensorRecord, captures: Sequence[Opener]) -> SensorRecord:
    """Each capture must show the pattern that was learnt from them all."""
    ratios = []
    for opener in captures:
        with muted(), opener() as capture:
            misfit, ratio, *_ = measure(sensor, capture, _lit_window(capture))
        if misfit:
            others = "the other captures and the dark" if sensor.has_dark else "the other captures"
            raise HsiError(
                f"{capture.name} does not fit the sensor that it gives with {others}: {misfit}. "
                "Give only those of one camera with one setting."
            )
        ratios += [] if ratio is None else [ratio]
    return replace(sensor, unpredicted_ratio=float(np.median(ratios or [1])))


def _check_dark(blank: SensorRecord, dark: Reader, variance: PerBand, capture: Reader) -> None:
    """The regression trusts the dark's offsets, and would make up for wrong ones with wrong gains."""
    # Offsets that are largely the dark's own noise do not show in a capture, and weigh little.
    if np.nanmedian(np.mean(np.diff(blank.offset, axis=0) ** 2, 0) / (2 * variance + 1e-30)) < MIN_OF_DARK:
        return
    if misfit := measure(blank, capture, _lit_window(capture)).misfit:
        raise HsiError(
            f"the dark {dark.name} does not fit {capture.name}: {misfit}. "
            "Give a dark of the same camera with the same setting, or none."
        )


def _each_piece(captures: Sequence[Opener], lines: int) -> Iterator[Reader]:
    """With one capture open at a time. Its warnings were given when it was first opened."""
    for opener in captures:
        with ExitStack() as held:
            with muted():
                parts = list(pieces_of(held.enter_context(opener()), lines))
            yield from parts


def learn_sensor(
    captures: Sequence[Opener], dark: Reader | None, settings: Settings, progress: Progress
) -> SensorRecord:
    """Of many `captures`, some from all over the list are used."""
    chosen = [
        captures[each]
        for each in np.unique(np.linspace(0, len(captures) - 1, MAX_CAPTURES).round().astype(int))
    ]
    if dark and is_clipped(dark):
        warn(
            f"the dark {dark.name} is clipped at its lowest value, so it is not used. "
            "To use one, raise the camera's black level."
        )
        dark = None
    with chosen[0]() as first:
        mean, dark_variance, dark_noise = measure_dark(dark, first) if dark else (None, None, None)
        sensor = blank = _blank_sensor(first, mean)
    count, lines, wanted = 0, 0, MAX_LINES // len(chosen)
    for opener in chosen:
        with opener() as capture:
            check_shape(blank, capture)
            if differing := other_settings(camera_settings(capture), blank.camera_settings, capture.shape[2]):
                raise HsiError(
                    f"{capture.name} has {differing} than {blank.name}. Learn a sensor for each setting."
                )
            if dark and dark_variance is not None:
                _check_dark(blank, dark, dark_variance, capture)
            lengths = [each.shape[0] for each in pieces_of(capture, wanted)]
        count, lines = count + len(lengths), lines + sum(lengths)
    if count == 1:
        warn(
            "with one short capture, along-track features of the scene can be mistaken for column gains. "
            "Give three or more captures of different scenes."
        )

    pixels = max(SPECTRA_VALUES // len(blank.read_noise), 4 * len(blank.read_noise)) // count
    held = HELD_BYTES + blank.offset.size * (ELEMENT_BYTES + PIECE_BYTES * count)
    settings, finished = replace(settings, dtype="float32", held_bytes=held), 0

    def of_piece(stage: str, done: float) -> None:
        progress("learning", (finished + done) / (count * ROUNDS))

    for _ in range(ROUNDS):
        pieces = []
        for part in _each_piece(chosen, wanted):
            pieces.append(denoise_piece(part, sensor, settings, pixels, of_piece))
            finished += 1
        sensor = _with_elements(sensor, pieces, blank.offset, dark_variance)
    # In the first round, a strong pattern could pass for noise.
    is_noisy = np.mean([each.is_noisy for each in pieces], axis=0) > 0.5
    is_independent = bool(np.mean([each.has_independent_noise for each in pieces]) > 0.5)
    sensor = replace(sensor, defective=sensor.defective | is_noisy, has_independent_noise=is_independent)
    sensor = _with_noise_and_spectra(sensor, pieces, dark_noise, settings.threads)
    _warn_of_other_patterns(sensor, pieces)
    sensor = _with_hidden_error(sensor, blank, count)
    return _checked(replace(sensor, captures=len(chosen), lines=lines, name=SensorRecord.name), chosen)
