"""Learning the sensor from samples of a whole scene."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray
from hsidenoise.models.auto.correct import ANGLES
from hsidenoise.models.auto.own_detail import bands_with_own_detail
from hsidenoise.models.base import Sample, Sampler
from hsidenoise.noise import (
    Determined,
    Fit,
    FixedPattern,
    LineGains,
    Pattern,
    Sensor,
    Workspace,
    allows,
    find_determined,
    fit_spectrally,
    fixed_pattern,
    gains_at,
    group_brightness,
    joined,
    remove_stripes,
    settle,
    start_from_scene,
    total_logs,
    without_gains,
)
from hsidenoise.threads import Pool

MIN_BANDS, MIN_PIXELS = 3, 400
GAIN_BANDS = 70  # past so many, it is the ground's texture that hides shared gains, and not the noise


def _workspace(
    sample: Sample, corrected: CubeArray, determined: Determined | None, sampler: Sampler, pool: Pool
) -> Workspace:
    cube, missing, corrected = (
        each.compress(determined.kept, 2) if determined else each
        for each in (sample.cube, sample.missing, corrected)
    )
    return Workspace(cube, missing, pool, corrected=corrected, stripes=sampler.stripes)


def _strip_gains(sampler: Sampler, strip: Sample, axis: int) -> list[LineGains]:
    light = group_brightness(strip.cube, strip.missing, sampler.zero[strip.bands])
    found = gains_at(light, ANGLES[axis], is_asked=sampler.stripes != "auto")
    return [found] if found else []


def _learn_gains(sampler: Sampler, bands: BandMask, axis: int) -> Array | None:
    parts, bands = [], bands & (np.cumsum(bands) % -(-int(bands.sum()) // GAIN_BANDS) == 0)
    for strip in sampler.strips(axis, bands) if allows(sampler.stripes, ANGLES[axis]) else ():
        logs = sum(
            (each.logs.take(0, axis) for each in _strip_gains(sampler, strip, axis)),
            np.zeros(strip.cube.shape[1 - axis]),
        )
        parts.append((strip.first_line, logs[strip.line_of]))
    return joined(sampler.size[1 - axis], parts) if parts else None


def _learn_pattern(sampler: Sampler, sensor: Sensor, axis: int, pool: Pool) -> FixedPattern | None:
    parts, patterns = [], tuple[Pattern, ...]()
    for strip in sampler.strips(axis, sensor.bands):
        gains = _strip_gains(sampler, strip, axis)
        work = _workspace(
            strip,
            without_gains(strip.cube, sampler.zero[strip.bands], total_logs(gains)),
            sensor.determined,
            sampler,
            pool,
        )
        if found := fixed_pattern(
            work, settle(work, remove_stripes(work, start_from_scene(work, sensor), is_known=True)), axis
        ):
            parts.append((strip.first_line, np.stack([found.offsets, found.gains], 1)[strip.line_of]))
            patterns = max(patterns, found.found, key=len)
    if not parts:
        return None
    both = joined(sampler.size[1 - axis], parts)
    return FixedPattern(axis=axis, offsets=both[:, 0], gains=both[:, 1], found=patterns)


def learn_sensor(sampler: Sampler, pool: Pool) -> Sensor | None:
    """The noise and spectra of a mosaic, and the lines' shared gains.

    If the mosaic has steady stripes, each line's offset and gain in each band too.
    """
    mosaic = sampler.mosaic()
    if not mosaic or mosaic.bands.sum() < MIN_BANDS or (~mosaic.missing.all(2)).sum() < MIN_PIXELS:
        return None

    def learn_noise() -> tuple[Determined | None, Fit, BandMask]:
        determined = find_determined(mosaic.cube, mosaic.missing)
        fit = fit_spectrally(work := _workspace(mosaic, mosaic.cube, determined, sampler, pool))
        kept = determined.kept if determined else np.ones(mosaic.cube.shape[2], bool)
        return determined, fit, bands_with_own_detail(work, fit, sampler.bound, kept)

    tasks: list[Callable[[], Any]] = [
        learn_noise,
        *(partial(_learn_gains, sampler, mosaic.bands, axis) for axis in (1, 0)),
    ]
    (determined, fit, own_detail), of_rows, of_columns = pool.map(operator.call, tasks)
    sensor = Sensor(
        bands=mosaic.bands,
        noise=replace(fit.noise, patterns=(), noisy=()),  # the mosaic's own lines mean nothing in a tile
        subspace=fit.subspace,
        own_detail=own_detail,
        determined=determined,
        gains=(of_columns, of_rows),
    )
    steady = (
        each for each in fit.noise.patterns if each.removed and not each.period and each.axis is not None
    )
    axis = next((each.axis for each in steady if allows(sampler.stripes, each.angle)), None)
    if axis is None or own_detail.all():
        return sensor
    return replace(sensor, fixed=_learn_pattern(sampler, sensor, axis, pool))
