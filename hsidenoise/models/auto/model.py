"""The model that needs no parameters. docs/auto.md explains it."""

import math

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.models.auto.patches import Pass, filter_images
from hsidenoise.models.auto.residual import restore_areas, restore_smooth
from hsidenoise.models.auto.spectra import refine_spectra
from hsidenoise.models.base import Problem, Solution, Step
from hsidenoise.noise.fit import CORRELATION_TURN, SPECTRAL_TURNS, Fit
from hsidenoise.noise.gaps import mirror_sources

# The passes of each turn that filters in space. Each pass is piloted by the one before it.
ROUGH = (Pass(3, 800, 8, piloted=False),)
FINE = (
    Pass(3, 150, 8, piloted=False),
    Pass(3, 60, 16, piloted=True),
    Pass(4, 90, 16, piloted=True),
    Pass(3, 40, 16, piloted=True),
)
LEADING = 16  # the images that get every pass; fainter ones only get the first of the last turn
# So few bands cannot predict each other well enough: they need their neighbours in space from the start.
FEW_BANDS = 32
EARLY_SHARE, FINE_SHARE = 0.35, 0.35  # of the time, for progress


class _SpatialFilter:
    """Filters the eigen-images of a fit, and keeps its last result."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.passes: tuple[Pass, ...] = ()
        self.sources = None if fit.present.all() else mirror_sources(fit.present)
        self.result: Array | None = None

    def _one_pass(self, images: Array, pilot: Array, plan: Pass, seed: int) -> tuple[Array, Array]:
        """Where neighbours share their noise, each lattice of pixels that do not is filtered alone."""
        fit = self.fit
        down, across = fit.correlation.strides
        filtered, gains = np.empty_like(images), np.zeros(images.shape[2])
        for row, column in np.ndindex(down, across):
            part = slice(row, None, down), slice(column, None, across)
            filtered[part], gain = filter_images(
                images[part], pilot[part], fit.loudness[part], plan, seed, fit.pool
            )
            gains += gain / (down * across)
        return filtered, gains

    def __call__(self, images: Array, pilot: Array) -> tuple[Array, Array]:
        if self.sources is not None:
            images, pilot = images[self.sources], pilot[self.sources]
        first, *later = self.passes
        gains = self.fit.space.gains
        result, leading = images * gains.astype(np.float32), np.s_[..., :LEADING]
        some = ... if later else leading
        result[some], gains[some] = self._one_pass(images[some], pilot[some], first, 10 * self.fit.turns)
        pilot, total = result[leading], np.zeros_like(result[leading])
        for number, plan in enumerate(later, 1):
            pilot, gain = self._one_pass(images[leading], pilot, plan, 10 * self.fit.turns + number)
            total += pilot / len(later)
            if number == 1:
                gains[:LEADING] = gain
        if later:
            result[leading] = total
        self.result = result
        return result, gains


def denoise(problem: Problem) -> Solution:
    fit = Fit(problem.cube, problem.missing, problem.pool)
    spatial = _SpatialFilter(fit)
    some = slice(None, None, 4), slice(None, None, 4)
    last = fit.estimate[some].copy()

    def report(done: float) -> None:
        size = float(np.square(last).sum())
        change = math.sqrt(float(np.square(fit.estimate[some] - last).sum()) / size) if size else 1.0
        last[...] = fit.estimate[some]
        problem.on_step(Step(fit.turns, done, change, fit.estimate))

    for turn in range(1, CORRELATION_TURN + 1):
        fit.turn()
        report(EARLY_SHARE * turn / CORRELATION_TURN)
    schedule: list[tuple[Pass, ...]] = [()] * (SPECTRAL_TURNS - CORRELATION_TURN) + [ROUGH] * 2
    if problem.cube.shape[2] <= FEW_BANDS:
        fit.start()
        schedule = [ROUGH] * 6
    elif fit.correlation.strides != (1, 1):  # the first guess trusted neighbours that share their noise
        fit.start()
        schedule = [()] * CORRELATION_TURN + schedule
    for turn, spatial.passes in enumerate(schedule, 1):
        fit.turn(spatial if spatial.passes else None)
        report(EARLY_SHARE + (1 - EARLY_SHARE - FINE_SHARE) * turn / len(schedule))

    spatial.passes, spatial.result = FINE, None
    fit.turn(spatial)
    if spatial.result is not None:
        fit.predict(spatial.result, refine_spectra(fit, spatial.result), fit.space.mean)
    restore_smooth(fit)
    restore_areas(fit)
    # Undoing the clipping may pass the values that were seen, but only as far as noise can tell.
    low, high = fit.extremes
    np.clip(fit.estimate, low - 3 * fit.sigma, high + 3 * fit.sigma, out=fit.estimate)
    report(1)
    return Solution(fit.estimate, fit.turns, findings=fit.findings())
