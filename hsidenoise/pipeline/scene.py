"""What is learnt about a scene before it is cut into tiles."""

import math
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise.cube import BandMask, stored_zero
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader
from hsidenoise.models import MODELS
from hsidenoise.noise import mean_sigma
from hsidenoise.pipeline.bands import live_bands
from hsidenoise.pipeline.checks import check_size, check_type
from hsidenoise.pipeline.codes import survey_without_codes
from hsidenoise.pipeline.settings import Settings
from hsidenoise.pipeline.survey import Progress, Survey, silent, warn_of_fill
from hsidenoise.pipeline.task import Job, SceneSampler, robust_scaling
from hsidenoise.pipeline.tiling.store import VERSION
from hsidenoise.threads import thread_pool
from hsidenoise.version import __version__

PLACES = 256
SIGMA_EDGE = 90  # pixels, of the mosaic that bounds the noise
SIGMA_PIXELS, MIN_SIGMA_PIXELS = 4096, 16


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A surveyed input. `identity` has all that decides its tiles' values, under names fit for a message."""

    source: Reader
    settings: Settings
    skipped: Mapping[int, str]  # the reason for each band that is left alone
    live: BandMask
    valid_share: float
    places: tuple[tuple[int, int], ...]  # of some valid pixels, spread over the scene
    job: Job
    identity: Mapping[str, Any]
    started: float

    @property
    def dtype(self) -> np.dtype[Any]:
        """The output's type."""
        return self.job.dtype


def _measure_sigma(sampler: SceneSampler, found: Survey, threads: int | None) -> float:
    sample, scaling = found.sample[:, sampler.live], sampler.job.scaling
    sample = sample[~np.isnan(sample).all(1)]
    if len(sample) < MIN_SIGMA_PIXELS:
        raise HsiError(f"{sampler.source.name} has too few valid pixels to measure its noise. Pass --sigma.")
    sample = sample[np.random.default_rng(0).permutation(len(sample))[:SIGMA_PIXELS]]
    missing, most = np.isnan(sample), np.full(sample.shape[1], np.inf)
    with thread_pool(threads) as pool:
        if (mosaic := sampler.mosaic()) and sampler.bound:
            most[mosaic.bands] = sampler.bound.variance
        return float(f"{mean_sigma(scaling.apply(sample, missing), missing, most, pool):.3g}")


def _valid_places(found: Survey, live: BandMask) -> tuple[tuple[int, int], ...]:
    valid = np.flatnonzero(~np.isnan(found.sample[:, live]).all(1))
    some = np.sort(np.random.default_rng(0).permutation(valid)[:PLACES])
    return tuple(zip(found.places[0][some].tolist(), found.places[1][some].tolist(), strict=True))


def examine(source: Reader, settings: Settings, progress: Progress = silent) -> Scene:
    """Survey `source`, check that it suits `settings`, and work out what all its tiles share."""
    started, model = time.perf_counter(), MODELS[settings.model]
    if not isinstance(settings.bands.numbers, str):
        settings = replace(settings, bands=settings.bands.resolved(source))
    found = survey_without_codes(source, progress, are_filled=settings.fill_gaps)
    warn_of_fill(source, found)
    skipped = settings.bands.skipped(source, found)
    live = live_bands(source.shape[2], skipped)
    dtype = source.dtype if settings.dtype is None else settings.dtype
    check_size(source, found, skipped, settings.model)
    check_type(source, found, dtype)
    scaling, places = robust_scaling(found, live), _valid_places(found, live)
    job = Job(
        model=settings.model,
        parameters=settings.parameters,
        sigma=settings.sigma,
        scaling=scaling,
        zero=scaling.of(stored_zero(source.meta, source.shape[2])[live]),
        dtype=dtype,
        stripes=settings.stripes,
        measure=settings.measure,
        strength=settings.strength,
        uncertainty=settings.uncertainty or settings.fill_gaps,  # which tells what was estimated
        masks_with_zero=found.masks_with_zero,
        fill=None if found.fill is None or np.isnan(found.fill[live]).all() else found.fill[live],
    )
    if model.needs_sigma and not job.sigma:
        edges = min(source.shape[0], SIGMA_EDGE), min(source.shape[1], SIGMA_EDGE)
        sampler = SceneSampler(source=source, live=live, job=job, places=places, tile_edges=edges)
        job = replace(job, sigma=_measure_sigma(sampler, found, settings.threads))
    identity = {
        VERSION: __version__,
        "input": [source.shape, source.dtype.name, found.checksum, zlib.crc32(repr(source.meta).encode())],
        "model or its parameters": settings.words(),
    }
    return Scene(
        source=source,
        settings=settings,
        skipped=skipped,
        live=live,
        valid_share=float(found.count.max()) / math.prod(source.shape[:2]),
        places=places,
        job=job,
        identity=identity,
        started=started,
    )
