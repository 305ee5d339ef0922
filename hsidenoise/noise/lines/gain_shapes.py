"""Which shared gains are statistically significant, given the steps between lines.

Specks and waves are taken one by one, the most significant first (matching pursuit; Mallat and Zhang 1993).
Each is judged against others of its kind, since the scene's steps are far from independent. It must then
hold in every view of the data: each part of the line, each group of bands, dark ground and bright.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from hsidenoise.cube import Array
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.lines.gain_steps import Steps
from hsidenoise.noise.lines.pattern import PARTS

SPECK_WIDTHS = (1, 2, 3, 4, 6, 8)  # knots
MIN_SPECK_SCORE, MIN_WAVE_SCORE = 8.0, 5.5  # standard errors
MIN_GAIN, MAX_GAIN = 0.006, 0.4  # in log gain
MIN_WAVES = 6  # across the picture; slower ones are like the scene's own shading
MAX_PEAKS, USUAL_PEAK = 4, 3.0  # the fourth peak of noise has about three times its mean power
SIDEBANDS = 12  # half cycles across the picture
MIN_SHARE = 0.7  # of the whole amplitude that each view must show, give or take a standard error
MIN_PIECE = 0.6  # and each piece of a shape
MIN_CONTRAST = 0.12  # in log brightness along a line, which shows that it crosses different ground
MAX_SHAPES = 24
MIN_SCALE = 0.1  # of the standard errors, where most steps are exactly 0


class _Shape(NamedTuple):
    """A speck or a wave. `terms` (knots × n) are fitted once it is taken."""

    score: float  # over the least that counts
    scale: float  # of the standard errors
    profile: Array
    terms: Array
    # The pieces that must each show it, since a field has one edge only, and threads lose their phase.
    pieces: tuple[Array, ...]


class _Views:
    """The information and the score of all pairs, and then of each view of them."""

    def __init__(self, steps: Steps) -> None:
        is_bright = steps.light > 0
        shares = [*(steps.parts == part for part in range(PARTS)), is_bright, ~is_bright]
        self.steps, whole = steps, steps.normal()
        self.normals = [whole, *map(steps.normal, shares), *[whole] * steps.groups.shape[1]]
        self.scores = [
            steps.score(steps.values),
            *(steps.score(steps.values, each) for each in shares),
            *map(steps.score, steps.groups.T),
        ]

    def amplitudes(self, shape: Array) -> tuple[Array, Array]:
        """In each view, with their standard errors up to a factor."""
        information = np.array([shape @ (each @ shape) for each in self.normals]) + 1e-9
        return np.array(self.scores) @ shape / information, information**-0.5

    def contrast(self, shape: Array) -> float:
        """How much the ground's log brightness varies along the lines of `shape`."""
        pairs = np.square(self.steps.design @ shape)
        return float(np.sqrt(pairs @ np.square(self.steps.light) / (pairs.sum() + 1e-20)))

    def take(self, gains: Array) -> None:
        self.scores = [
            score - normal @ gains for score, normal in zip(self.scores, self.normals, strict=True)
        ]


def _specks(normal: Any, score: Array) -> Iterator[_Shape]:
    """Runs of dim lines."""
    knots = np.arange(len(score))
    for width in (each for each in SPECK_WIDTHS if each < len(score) - 2):
        starts = np.arange(1, len(score) - width - 1)
        runs = scipy.sparse.diags([1.0] * width, -1 - np.arange(width), (len(score), len(starts))).tocsc()
        information = np.asarray(runs.multiply(normal @ runs).sum(0)).ravel()
        if not (seen := information > 0.3 * np.median(information)).any():
            continue
        scores = -(runs.T @ score)[seen] / np.sqrt(information[seen])
        scale = max(float(np.median(np.abs(scores))) / MAD, MIN_SCALE)
        for start, each in zip(starts[seen], scores / scale / MIN_SPECK_SCORE, strict=True):
            if each > 1:
                sides = -1.0 * (knots >= start), -1.0 * (knots < start + width)
                terms = 1.0 * (knots[:, None] == np.arange(start - 1, start + width + 1))
                yield _Shape(each, scale, -sides[0] * sides[1], terms, sides)


def _waves(normal: Any, score: Array) -> Iterator[_Shape]:
    """The null is the level of the neighbouring frequencies, under a taper that keeps a wave out of them."""
    count, fine = len(score), 16
    frequencies, knots = scipy.fft.rfftfreq(2 * fine * count), np.arange(count)
    bands = [normal.diagonal(lag).sum() for lag in range(4)]
    information = np.maximum(
        bands[0] + 2 * np.cos(2 * np.pi * np.outer(frequencies, (1, 2, 3))) @ bands[1:], 1e-9
    )
    power, tapered = (
        np.abs(scipy.fft.rfft(score * each, 2 * fine * count)) ** 2 / information
        for each in (1, np.hanning(count) / np.sqrt(3 / 8))
    )
    level = scipy.ndimage.median_filter(tapered[::fine], 61, mode="mirror").repeat(fine)[
        : len(power)
    ] / np.log(2)
    level = np.maximum(level, MIN_SCALE**2)
    is_peak = (power == scipy.ndimage.maximum_filter1d(power, 4 * fine)) & (frequencies * count > MIN_WAVES)
    # A scene that repeats itself has a comb of peaks, and a lamp a few at the most.
    peaks = np.sort((power / level)[is_peak])
    level *= max(1, peaks[-MAX_PEAKS:][0] / USUAL_PEAK if len(peaks) > MAX_PEAKS else 1)
    for n in np.flatnonzero(is_peak & (2 * power > MIN_WAVE_SCORE**2 * level)):
        if frequencies[n] > 0.5 - 0.5 / count:  # odd and even lines
            terms = (-1.0) ** knots[:, None]
        else:  # the last two refine the frequency
            pair = np.exp(2j * np.pi * frequencies[n] * knots)[:, None].view(float)
            terms = np.hstack([pair, pair * (knots / count - 0.5)[:, None]])
        profile = _fitted(terms[:, :2], normal, score)
        # Threads and crop rows are not quite periodic, and leave power at the frequencies beside theirs.
        left = np.abs(scipy.fft.rfft(score - normal @ _fitted(terms, normal, score), 2 * fine * count)) ** 2
        beside = np.mean((left / information)[max(n - SIDEBANDS * fine, 0) : n + SIDEBANDS * fine])
        if (strength := np.sqrt(2 * power[n] / max(level[n], beside)) / MIN_WAVE_SCORE) < 1:
            continue
        profile /= np.abs(profile).max()
        thirds = tuple(profile * (3 * knots // count == third) for third in range(3))
        yield _Shape(strength, np.sqrt(level[n]), profile, terms, thirds)


def _fitted(terms: Array, normal: Any, score: Array) -> Array:
    return terms @ np.linalg.lstsq(terms.T @ (normal @ terms), score @ terms, rcond=1e-6)[0]


def _holds(views: _Views, shape: _Shape, is_proven: bool) -> bool:
    """Until the direction `is_proven` to be the detector's, a line over even ground may be a road."""
    (amplitude, *others), errors = views.amplitudes(shape.profile)
    errors = shape.scale * errors[1:]
    pieces = [views.amplitudes(each)[0][0] for each in shape.pieces]
    is_speck = len(pieces) == 2  # its two edges
    return bool(
        MIN_GAIN < amplitude < MAX_GAIN
        and np.all(others + errors > MIN_SHARE * amplitude)
        and np.all(errors[:PARTS] < amplitude)
        and min(pieces) > MIN_PIECE * (max(amplitude, *pieces) if is_speck else amplitude)
        and (is_proven or views.contrast(shape.profile) > MIN_CONTRAST)
    )


def _even_gains(steps: Steps, left: Array) -> Array:
    """The Wiener estimate of independent gains, whose variance is what alternate parts of the lines share."""
    first, second = (np.diff(steps.fit(left, steps.parts % 2 == half)) for half in (0, 1))
    agreed, error = (np.median(np.abs(first + sign * second)) ** 2 / MAD**2 / 4 for sign in (1, -1))
    if agreed <= error:
        return np.zeros(len(first) + 1)
    information = np.median(steps.normal().diagonal()) / 2
    return steps.fit(left, prior=2 * information * error / (agreed - error) + 1e-3 * information)


def select_gains(steps: Steps, *, is_asked: bool) -> Array:
    """Log gains at the knots. If the user has named this direction, all that the lines agree on counts."""
    views, gains = _Views(steps), np.zeros(steps.design.shape[1])
    normal, terms = views.normals[0], np.zeros((len(gains), 0))
    for _ in range(MAX_SHAPES):
        found = [*_waves(normal, views.scores[0]), *_specks(normal, views.scores[0])]
        found.sort(key=lambda each: -each.score)
        if not (
            best := next((each for each in found if _holds(views, each, is_asked or terms.size > 0)), None)
        ):
            break
        terms = np.hstack([terms, best.terms])
        if np.abs(gains + (step := _fitted(terms, normal, views.scores[0]))).max() > MAX_GAIN:
            break
        views.take(step)
        gains += step
    return gains + _even_gains(steps, steps.values - steps.design @ gains) if is_asked else gains
