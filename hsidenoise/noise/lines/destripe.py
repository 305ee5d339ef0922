"""Taking the Gaussian patterns out of a cube: first each band's own, then those that bands share."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, PerBand, PixelMask, Spectra
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.lines import fourier
from hsidenoise.noise.lines.band_stripes import find_field, leak_margin, split_field
from hsidenoise.noise.lines.pattern import Pattern, Stripes, direction_and_period
from hsidenoise.noise.lines.separate import separate_pattern
from hsidenoise.noise.lines.shared_stripes import SharedLines, find_shared_lines, shared_pattern

LEVEL_PIXELS = 3000
# Taking out stripes that bands share puts the scene at some risk, which invisible ones are not worth.
MIN_SHARED_LEVEL = 0.005  # of the range of the band that they are strongest in


@dataclass(frozen=True)
class Destriped:
    """A cube less its mean, and its eigen-images in `basis` once whitened."""

    cube: CubeArray
    whitening: Whitening
    basis: Array
    images: Array
    patterns: tuple[Pattern, ...] = ()


def _level(pattern: CubeArray, present: PixelMask) -> PerBand:
    return np.sqrt(np.einsum("ijk,ijk,ij->k", pattern, pattern, present) / present.sum())


def _own_level(removed: Spectra, white: Spectra, whitening: Whitening, basis: Array) -> PerBand:
    """Of the pattern, which is `removed` and a part of what `basis` leaves of `white`."""
    rest = whitening.undo(white - white @ basis @ basis.T)
    return np.sqrt(np.maximum((removed * (removed + 2 * rest)).mean(0), 0))


def _without_own(
    cube: CubeArray, whitening: Whitening, loadings: Array, present: PixelMask, known: Pattern | None
) -> Destriped:
    axis = known.axis if known else None
    turn = np.s_[0, axis or 0]  # so that lines along the rows become columns
    white, basis = whitening.apply(cube), np.linalg.qr(whitening.apply(loadings.T).T)[0]
    images, seen = white @ basis.astype(np.float32), present.swapaxes(*turn)
    transform, root = fourier.Transform(seen.shape, cosine=axis is not None), np.sqrt(seen.mean(), dtype="f4")
    spectrum = np.ascontiguousarray(transform.forward(white.swapaxes(*turn)))
    del white
    spectrum /= root
    if not (field := find_field(spectrum, transform, float(root) ** 2, basis)):
        return Destriped(cube, whitening, basis, images)
    fitted, left = split_field(spectrum, field)
    images, white = (transform.inverse(each) * root for each in (fitted, spectrum))
    del spectrum
    own = separate_pattern(images, left, seen, transform)
    white -= own @ field.basis.T.astype(np.float32)
    whitening = whitening.then_divided(field.scale)
    clean = whitening.undo(white).swapaxes(*turn)
    power = field.power.reshape(len(seen), -1)
    angle, period = (known.angle, known.period) if known else direction_and_period(power, seen.shape)
    some = tuple(each[:: len(each) // LEVEL_PIXELS | 1] for each in np.nonzero(present))
    pattern = Pattern(
        angle=angle,
        period=period,
        level=_own_level(cube[some] - clean[some], white.swapaxes(*turn)[some], whitening, field.basis),
        margin=leak_margin(float(power.mean()), transform.cosine),
    )
    return Destriped(clean, whitening, field.basis, (images - own).swapaxes(*turn), (pattern,))


def shared_lines_in(
    images: Array, loadings: Array, present: PixelMask, choice: Stripes
) -> tuple[list[SharedLines], Pattern | None]:
    """The shared stripes that are worth taking out, or else the lines that are kept."""
    if not images.shape[2]:
        return [], None
    spread = np.sqrt(loadings**2 @ _level(images, present) ** 2)
    if not (
        lines := find_shared_lines(images, present, loadings / np.maximum(spread, 1e-9)[:, None], choice)
    ):
        return [], None
    stripes = [each for each in lines if each.is_stripes]
    level = np.linalg.norm(
        loadings @ np.array([each.level * each.loading for each in stripes or lines]).T, axis=1
    )
    if stripes and level.max() >= MIN_SHARED_LEVEL:
        return stripes, None
    return [], Pattern(angle=float(np.degrees(lines[0].angle)), level=level, shared=True, removed=False)


def _without_shared(state: Destriped, present: PixelMask, choice: Stripes) -> Destriped:
    loadings = state.whitening.undo(state.basis.T).T
    stripes, kept = shared_lines_in(state.images, loadings, present, choice)
    if not stripes:
        return replace(state, patterns=(*state.patterns, kept)) if kept else state
    projection = state.whitening.projection(state.basis)
    shared = shared_pattern(state.images, present, stripes, loadings, projection)
    pattern = Pattern(angle=float(np.degrees(stripes[0].angle)), level=_level(shared, present), shared=True)
    return replace(state, cube=state.cube - shared, patterns=(*state.patterns, pattern))


def without_patterns(
    cube: CubeArray,
    whitening: Whitening,
    loadings: Array,
    present: PixelMask,
    known: Pattern | None,
    choice: Stripes,
) -> Destriped:
    """`cube` has no mean, and its signal lies along `loadings`. `known` is what an earlier round found."""
    return _without_shared(_without_own(cube, whitening, loadings, present, known), present, choice)
