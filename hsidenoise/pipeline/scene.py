"""What is learnt about a scene before it is cut into tiles."""

import math
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise.cube import BandMask, CubeArray, stored_zero
from hsidenoise.errors import HsiError
from hsidenoise.io import Reader
from hsidenoise.noise import NoiseSummary, summarise_noise
from hsidenoise.pipeline.bands import live_bands
from hsidenoise.pipeline.checks import check_size, check_type
from hsidenoise.pipeline.correction import Correction
from hsidenoise.pipeline.settings import Settings
from hsidenoise.pipeline.special_values import survey_without_special_values
from hsidenoise.pipeline.survey import Progress, Survey, silent, warn_of_fill
from hsidenoise.pipeline.task import Job, SceneSampler, robust_scaling
from hsidenoise.pipeline.tiling.grid import smallest_edges
from hsidenoise.pipeline.tiling.memory import Budget
from hsidenoise.pipeline.tiling.store import VERSION
from hsidenoise.threads import thread_pool
from hsidenoise.version import __version__
from hsidenoise.wording import option

PLACES = 256
# The noise is measured in the whole of a small scene, and else in a mosaic of squares with this edge.
MAX_WHOLE_PIXELS, MOSAIC_EDGE = 12_000, 90
MIN_MEASURED_PIXELS = 16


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
    budget: Budget
    identity: Mapping[str, Any]
    started: float
    levels: NoiseSummary | None = None  # for a model that needs them
    correction: Correction | None = None  # by a saved sensor

    def correct(self, values: CubeArray, columns: slice, bands: BandMask) -> CubeArray:
        """Some `columns` and `bands` of the source, as its model is to see them."""
        return self.correction.apply(values, columns, bands) if self.correction else values

    @property
    def dtype(self) -> np.dtype[Any]:
        """The output's type."""
        return self.job.dtype

    def adapted(self, edges: tuple[int, int]) -> "Scene":
        """With the parameters that the model's rule gives for this noise, in tiles with these `edges`."""
        model, settings = self.settings.method, self.settings
        if not (self.levels and settings.follows_noise):
            return self
        # A tile leaves out its empty margins.
        rows, columns = np.minimum(edges, np.ptp(self.places, axis=0) + 1).tolist()
        tile = rows, columns, len(self.levels.sigma)
        with thread_pool(settings.threads):
            values, relative = model.load(model.rule)(settings.with_defaults, self.levels, tile)
        parameters = settings.with_defaults | values | dict(settings.parameters)
        return replace(self, job=replace(self.job, parameters=parameters, relative_sigma=relative))


def _noise_levels(sampler: SceneSampler, settings: Settings) -> NoiseSummary | None:
    """A σ that the user gives holds for every band. Then it is no fault if the rest cannot be measured."""
    sample = sampler.mosaic()
    if not sample or (~sample.missing.all(2)).sum() < MIN_MEASURED_PIXELS:
        if settings.sigma:
            return None
        raise HsiError(
            f"{sampler.source.name} has too few valid pixels to measure its noise. Pass {option('sigma')}."
        )
    with thread_pool(settings.threads) as pool:
        levels = summarise_noise(sample.cube, sample.missing, pool)
    sigma = np.full(len(sample.bands), settings.sigma or levels.sigma.mean())
    if not settings.sigma:
        sigma[sample.bands] = levels.sigma
    return levels._replace(sigma=sigma)


def _with_noise_levels(scene: Scene) -> Scene:
    size = scene.source.shape[:2]
    pixels = min(
        math.prod(size) if math.prod(size) <= MAX_WHOLE_PIXELS else MOSAIC_EDGE**2, scene.budget.max_pixels
    )
    sampler = SceneSampler(
        source=scene.source,
        live=scene.live,
        job=scene.job,
        places=scene.places,
        tile_edges=size,
        pixels=pixels,
        correct=scene.correct,
    )
    levels = _noise_levels(sampler, scene.settings)
    sigma = scene.settings.sigma or (levels.mean_sigma if levels else None)
    return replace(scene, levels=levels, job=replace(scene.job, sigma=sigma))


def _valid_places(found: Survey, live: BandMask) -> tuple[tuple[int, int], ...]:
    valid = np.flatnonzero(~np.isnan(found.sample[:, live]).all(1))
    some = np.sort(np.random.default_rng(0).permutation(valid)[:PLACES])
    return tuple(zip(found.places[0][some].tolist(), found.places[1][some].tolist(), strict=True))


def examine(
    source: Reader, settings: Settings, progress: Progress = silent, correction: Correction | None = None
) -> Scene:
    """Survey `source`, check that it suits `settings`, and work out what all its tiles share."""
    started, model = time.perf_counter(), settings.method
    if not isinstance(settings.bands.numbers, str):
        settings = replace(settings, bands=settings.bands.resolved(source))
    found = survey_without_special_values(
        source, progress, are_filled=settings.fill_gaps, with_bad_bands=settings.bands.include_bad
    )
    warn_of_fill(source, found)
    skipped = settings.bands.skipped(source, found)
    if correction:
        correction = correction.sparing(found, limits=not settings.has_fixed_filter)
    if correction and settings.has_fixed_filter:  # what it does must not depend on the rest of the capture
        skipped = dict.fromkeys(np.flatnonzero(~correction.sensor.is_learnt).tolist(), "not learnt") | {
            band: why for band, why in skipped.items() if why != "constant"
        }
        skipped = dict(sorted(skipped.items()))
    live = live_bands(source.shape[2], skipped)
    dtype = source.dtype if settings.dtype is None else settings.dtype
    check_size(source, found, skipped, settings)
    check_type(source, found, dtype)
    budget = Budget.of(source, settings, int(live.sum()), max(source.dtype.itemsize, dtype.itemsize))
    budget.check(source, smallest_edges(*source.shape[:2], settings.tile), is_tile_given=bool(settings.tile))
    scaling, places = robust_scaling(found, live), _valid_places(found, live)
    job = Job(
        settings=settings,
        parameters=settings.with_defaults,
        sigma=settings.sigma,
        scaling=scaling,
        zero=scaling.of(stored_zero(source.meta, source.shape[2])[live]),
        dtype=dtype,
        uncertainty=settings.uncertainty or settings.fill_gaps,  # which tells what was estimated
        masks_with_zero=found.masks_with_zero,
        fill=None if found.fill is None or np.isnan(found.fill[live]).all() else found.fill[live],
    )
    if correction:
        variance = np.square(correction.error[:, live] / scaling.span).mean(0)
        job = replace(job, correction_variance=variance, known_noise=correction.noise_level(live, scaling))
    if correction and settings.has_fixed_filter:
        job = replace(job, learnt=correction.fixed_filter(live, scaling))
    identity = {
        VERSION: __version__,
        "input": [source.shape, source.dtype.name, found.checksum, zlib.crc32(repr(source.meta).encode())],
        "model or its parameters": settings.words(),
    }
    scene = Scene(
        source=source,
        settings=settings,
        skipped=skipped,
        live=live,
        valid_share=float(found.count.max()) / math.prod(source.shape[:2]),
        places=places,
        job=job,
        budget=budget,
        identity=identity,
        started=started,
        correction=correction,
    )
    needs_levels = settings.follows_noise or (model.needs_sigma and not settings.sigma)
    return _with_noise_levels(scene) if needs_levels else scene
