"""Fitting signal and noise to a cube in turns, told nothing about either.

Each turn judges every value against a prediction made without it, which gives an *observation*: the
cube as it would be under Gaussian noise alone. Filtering that gives the next estimate. This is
expectation propagation with one variance a band.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise import lines, rare
from hsidenoise.noise.correlation import Correlation, measure_correlation
from hsidenoise.noise.findings import Findings
from hsidenoise.noise.marks import cap_piles, mark
from hsidenoise.noise.mixture import LEAST_SIGMA, Judge, Tally
from hsidenoise.noise.start import first_guess
from hsidenoise.noise.subspace import COARSE, Subspace, find_subspace, line_centres
from hsidenoise.threads import Pool, blocks

# Takes eigen-images with unit noise and the last estimate of them. Returns them filtered, and for
# each the mean share that an input value has in its own output.
ImageFilter = Callable[[Array, Array], tuple[Array, Array]]

MOST_MADE_UP = 1.5  # values a band is taken to have, over those it has
# A band that alone carries a direction would otherwise explain its own noise away.
MOST_LEVERAGE = 0.7
SPECTRAL_TURNS = 6  # enough for the noise levels to settle
ROUGH_TURNS = 2  # until then the errors hold too much scene to show the noise's finer traits
CORRELATION_TURN = 4
LEAST_BANDS_FOR_CORRELATION = 8  # with fewer, the errors hold scene, which is correlated too


class Fit:
    """The state of the fit. `offsets` and `striped` are pairs for columns and rows, each lines × bands."""

    def __init__(self, cube: Array, missing: Array | None, pool: Pool) -> None:
        rows, columns, bands = cube.shape
        self.cube, self.pool = cube, pool
        self.runs = blocks(rows, columns * bands)
        self.marks = mark(cube, missing, pool)
        self.present = np.asarray(self.marks.valid.any(2))
        self.observation = np.empty_like(cube)
        self.loudness = np.ones((rows, columns), np.float32)
        self.correlation = Correlation()
        self.bumps = rare.bumps(bands)
        self.turns = 0
        self.extremes = cube.min(0).min(0), cube.max(0).max(0)
        self.start()

    def start(self) -> None:
        """Go back to a first guess, keeping what is known of the noise's correlation."""
        bands = self.cube.shape[2]
        self.prediction, self.mixture, self.offsets = first_guess(
            self.cube, self.marks, self.pool, self.correlation.strides
        )
        self.striped = [np.zeros(each.shape) for each in self.offsets]
        self.estimate = self.prediction.copy()
        self.noise = np.sqrt(self.mixture.variance)  # the deviation in each band of the observation
        self.leverage = np.zeros(bands)
        self.space = Subspace(np.zeros(bands), np.zeros((bands, 0)), np.zeros(0), self.noise)
        self.all_striped: int | None = None  # the axis along which every line has an offset
        self.rough_until = self.turns + ROUGH_TURNS

    @property
    def sigma(self) -> Array:
        """Each band's Gaussian deviation."""
        return np.sqrt(self.mixture.variance * (1 - self.leverage))

    def findings(self) -> Findings:
        spikes = self.marks.spike_share
        # A stripe counts where it is all but certain, and large enough to see.
        striped = [
            (chance > 0.95) & (np.abs(offsets) > np.maximum(0.5 * self.sigma, 0.005))
            for chance, offsets in zip(self.striped, self.offsets, strict=True)
        ]
        share = spikes + (1 - spikes) * self.mixture.impulse_share
        return Findings(self.sigma, share, striped[0], self.marks.dead[0], striped[1], self.marks.dead[1])

    def turn(self, image_filter: ImageFilter | None = None) -> None:
        """Improve everything once. Without a filter, each pixel is estimated from its own spectrum."""
        self._observe()
        if self.turns == CORRELATION_TURN - 1 and self.cube.shape[2] >= LEAST_BANDS_FOR_CORRELATION:
            some = slice(None, None, max(1, self.cube.shape[2] // 12))
            residual = (self.observation[:, :, some] - self.estimate[:, :, some]) * self.marks.valid[
                :, :, some
            ]
            self.correlation = measure_correlation(residual)
        repeats = self.correlation.repeats
        smooth = image_filter is not None and repeats == 1 and min(self.present.shape) >= COARSE
        space = self.space = find_subspace(
            self.observation,
            self.noise,
            self.present,
            repeats,
            self.pool,
            smooth=smooth,
            striped=None if self.all_striped is None else (self.all_striped, self.offsets[self.all_striped]),
        )
        images = self.images(self.observation)
        if image_filter is None or not space.rank:
            gains = space.gains
            images *= gains.astype(np.float32)
        else:
            images, gains = image_filter(images, self.images(self.estimate))
        self.leverage = np.minimum(space.basis**2 @ gains, MOST_LEVERAGE)
        self.predict(images, space.spectra, space.mean)
        self.turns += 1

    def images(self, cube: Array) -> Array:
        """The eigen-images of `cube`: its coordinates in the subspace."""
        project = (self.space.basis / self.space.sigma[:, None]).astype(np.float32)
        return np.concatenate(self.pool.map(lambda run: (cube[run] - self.space.mean) @ project, self.runs))

    def predict(self, images: Array, spectra: Array, mean: Array) -> None:
        """Build the estimate from eigen-images, and each value's prediction with its own share taken out."""
        back = np.ascontiguousarray(spectra.T, np.float32)
        own = np.tile((self.leverage / (1 - self.leverage)).astype(np.float32), (self.cube.shape[1], 1))

        bounds = [
            np.tile(end + margin, (len(own), 1)) for end, margin in zip(self.extremes, (-1, 1), strict=True)
        ]

        def build(run: slice) -> None:
            estimate = np.matmul(images[run], back, out=self.estimate[run])
            estimate += mean
            np.clip(
                estimate + own * (estimate - self.observation[run]),
                bounds[0],
                bounds[1],
                out=self.prediction[run],
            )

        self.pool.map(build, self.runs)
        self._restore_rare_features()

    def _destriped(self, run: slice) -> Array:
        values = self.cube[run] - self.offsets[0]
        values -= self.offsets[1][run, None]
        return values

    def _observe(self) -> None:
        rows, columns, bands = self.cube.shape
        judge = Judge(self.mixture, columns)
        parts = np.arange(columns) * lines.PARTS // columns
        into_parts = (parts == np.arange(lines.PARTS)[:, None]).astype(np.float32)
        by_row = np.empty((2, rows, lines.PARTS, bands))

        def judge_rows(batch: range) -> tuple[Array, Array]:
            tally, by_column = (
                np.zeros((len(Tally._fields), bands)),
                np.zeros((2, columns, bands), np.float32),
            )
            for each in blocks(len(batch), columns * bands):
                run = slice(batch.start + each.start, batch.start + each.stop)
                verdict = judge(
                    self._destriped(run), self.prediction[run], self.marks.valid[run], self.marks.sides[run]
                )
                self.observation[run], self.loudness[run] = verdict.pull, verdict.loudness
                by_row[:, run] = into_parts @ verdict.pull, into_parts @ verdict.trust
                by_column[0] += verdict.pull.sum(0)
                by_column[1] += verdict.trust.sum(0)
                tally += verdict.tally
            return tally, by_column

        count = 2 * lines.PARTS
        batches = [range(rows * i // count, rows * (i + 1) // count) for i in range(count)]
        tallies, sums = zip(*self.pool.map(judge_rows, batches), strict=True)
        tally, by_column = Tally(*np.sum(tallies, axis=0)), np.stack(sums[::2], 2) + np.stack(sums[1::2], 2)
        self.loudness /= self.loudness[self.present].mean()
        moves = [
            self._move_stripes(axis, each[0], each[1], tally) for axis, each in enumerate((by_column, by_row))
        ]

        # Impulses and clipping blunt the pull; dividing by what is left of it removes the bias.
        # So do missing values, but making up for many of them would overshoot where none are missing.
        information = np.maximum(
            tally.information / np.clip(MOST_MADE_UP * tally.valid, 1, self.present.sum()), 0.02
        )
        efficiency = np.clip(information / tally.variance_ratio, 0.2, 1)
        step = np.tile((1 / efficiency).astype(np.float32), (columns, 1))

        def finish(run: slice) -> None:
            observation = self.observation[run]
            observation *= step
            observation += self.prediction[run]
            observation -= moves[0]
            observation -= moves[1][run, None]

        self.pool.map(finish, self.runs)
        self.noise = np.maximum(self.sigma * np.sqrt(information) / efficiency, LEAST_SIGMA)
        self.mixture = self.mixture.refit(tally, with_slope=self.turns >= self.rough_until)
        floor = self.marks.step**2 / 12 / (1 - self.leverage)  # rounding is noise too
        self.mixture = replace(self.mixture, variance=np.maximum(self.mixture.variance, floor))
        self.mixture = cap_piles(self.mixture, self.cube, self.prediction, self.marks)

    def _move_stripes(self, axis: int, pull: Array, trust: Array, tally: Tally) -> Array:
        """Update the offsets of the lines that run along `axis`, and return their change."""
        old = self.offsets[axis]
        if self.cube.shape[axis] >= lines.SHORTEST_LINE:
            variance = self.mixture.variance * tally.variance_ratio
            shift, doubt = lines.line_means(pull, trust, variance, self.correlation.inflation(axis))
            if self.turns < self.rough_until and self.all_striped is None and len(old) >= lines.SHORTEST_LINE:
                self.all_striped = axis if lines.are_all_striped(old[:, None] * trust + pull, trust) else None
            if axis == self.all_striped and self.space.rank:
                profiles = np.squeeze(line_centres(self.prediction, self.present, axis)) + old + shift
                new, self.striped[axis] = lines.dense_offsets(profiles, doubt, self.space.spectra)
            else:
                new, self.striped[axis] = lines.stripe_offsets(old + shift, doubt, self.space.spectra)
            self.offsets[axis] = new.astype(np.float32)
        return self.offsets[axis] - old

    def _restore_rare_features(self) -> None:
        columns, bands = self.cube.shape[1:]
        judge, marks = Judge(self.mixture, columns), self.marks

        def suspicion(run: slice) -> Array:
            error = self._destriped(run)
            error -= self.prediction[run]
            error /= judge.sigma * judge.spread(self.prediction[run])
            np.clip(error, -3, 3, out=error)
            error *= marks.valid[run] & (marks.sides[run] == 0)
            flat = error.reshape(-1, bands)
            return np.array([np.abs(self.bumps.T @ flat.T).max(0), np.einsum("ij,ij->i", flat, flat)])

        scores, energy = np.concatenate(self.pool.map(suspicion, self.runs), axis=1)
        rough = energy > min(np.median(energy), 3 * bands) + 1.5 * bands
        suspects = np.flatnonzero(rough | (scores > max(rare.SUSPECT, np.quantile(scores, 0.95))))
        judge, odds = Judge(self.mixture, 1), self.mixture.impulse_odds().astype(np.float32)

        def restore(run: slice) -> None:
            at = row, column = np.divmod(suspects[run], columns)
            sigma = judge.sigma * judge.spread(self.prediction[at])
            error = self.cube[at] - self.prediction[at] - self.offsets[0][column] - self.offsets[1][row]
            feature = sigma * rare.rare_features(
                error / sigma, marks.valid[at] & (marks.sides[at] == 0), odds
            )
            self.prediction[at] += feature
            self.estimate[at] += feature * (1 - self.leverage)

        self.pool.map(restore, blocks(len(suspects), bands, 1 << 15))
