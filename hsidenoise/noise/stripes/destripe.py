"""Taking the Gaussian patterns out of an observation: first each band's own, then those that bands share."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, PerBand, PerLine, PixelMask
from hsidenoise.noise.model import LineOffsets, NoiseModel, Pattern
from hsidenoise.noise.stripes import fourier
from hsidenoise.noise.stripes.describe import direction_and_period
from hsidenoise.noise.stripes.elements import column_gains
from hsidenoise.noise.stripes.independent import find_field, leak_margin, split_field
from hsidenoise.noise.stripes.separate import separate_pattern
from hsidenoise.noise.stripes.shared import find_shared_lines, shared_pattern
from hsidenoise.noise.subspace import Subspace, Whitening, mean_spectrum
from hsidenoise.noise.workspace import Workspace

MIN_EDGE, MIN_BANDS = 24, 5
DENSE_SHARE = 0.3  # of a band's lines; with more offsets than this they are a Gaussian pattern
# Taking out stripes that bands share puts the scene at some risk, which invisible ones are not worth.
MIN_SHARED_LEVEL = 0.005  # of the range of the band that they are strongest in


@dataclass(frozen=True)
class _Destriped:
    """A cube less its mean, and its eigen-images in `basis` once whitened."""

    cube: CubeArray
    whitening: Whitening
    basis: Array
    images: Array
    patterns: tuple[Pattern, ...] = ()


def _level(pattern: CubeArray, present: PixelMask) -> PerBand:
    return np.sqrt(np.einsum("ijk,ijk,ij->k", pattern, pattern, present) / present.sum())


def _without_own(
    cube: CubeArray, whitening: Whitening, spectra: Array, present: PixelMask, known: Pattern | None
) -> _Destriped:
    """`known` is the pattern as an earlier round found it."""
    axis = known.axis if known else None
    turn = np.s_[0, axis or 0]  # so that lines along the rows become columns
    white, basis = whitening.apply(cube), np.linalg.qr(whitening.apply(spectra.T).T)[0]
    images, seen = white @ basis.astype(np.float32), present.swapaxes(*turn)
    transform, root = fourier.Transform(seen.shape, cosine=axis is not None), np.sqrt(seen.mean(), dtype="f4")
    spectrum = np.ascontiguousarray(transform.forward(white.swapaxes(*turn)))
    del white
    spectrum /= root
    if not (field := find_field(spectrum, transform, float(root) ** 2, basis)):
        return _Destriped(cube, whitening, basis, images)
    fitted, left = split_field(spectrum, field)
    images, white = (transform.inverse(each) * root for each in (fitted, spectrum))
    del spectrum
    own = separate_pattern(images, left, seen, transform)
    white -= own @ field.basis.T.astype(np.float32)
    # Where bands share their noise, the whitened ones still lie close to their own band.
    whitening = replace(whitening, sigma=whitening.sigma * field.scale)
    clean = whitening.undo(white).swapaxes(*turn)
    power = field.power.reshape(len(seen), -1)
    angle, period = (known.angle, known.period) if known else direction_and_period(power, seen.shape)
    pattern = Pattern(
        angle=angle,
        period=period,
        level=_level(cube - clean, present),
        margin=leak_margin(float(power.mean()), transform.cosine),
    )
    return _Destriped(clean, whitening, field.basis, (images - own).swapaxes(*turn), (pattern,))


def _without_shared(state: _Destriped, present: PixelMask) -> _Destriped:
    spectra = state.whitening.undo(state.basis.T).T
    shares = spectra / np.maximum(_level(state.cube, present), 1e-9)[:, None]
    if not (lines := find_shared_lines(state.images, present, shares)):
        return state
    cube, angle = state.cube, float(np.degrees(lines[0].angle))
    if stripes := [each for each in lines if each.is_stripes]:
        projection = state.whitening.apply(np.eye(len(spectra))) @ state.basis
        shared = shared_pattern(state.images, present, stripes, spectra, projection)
        level = _level(shared, present)
        if level.max() >= MIN_SHARED_LEVEL:
            cube = cube - shared
    else:
        level = np.linalg.norm(spectra @ np.array([each.level * each.loading for each in lines]).T, axis=1)
    pattern = Pattern(angle=angle, level=level, shared=True, removed=cube is not state.cube)
    return replace(state, cube=cube, patterns=(*state.patterns, pattern))


def _gain_errors(work: Workspace, total: CubeArray, axis: int) -> tuple[PerLine, CubeArray] | None:
    """The gain errors of the lines along `axis`, and what they add to each value beside a line's offset."""
    assert work.pattern is not None
    cubes = total - work.estimate, work.estimate, work.pattern, work.flags.plain
    residual, signal, pattern, usable = (each.swapaxes(0, axis) for each in cubes)
    count = np.maximum(usable.sum(0), 1).astype(np.float32)
    if (gains := column_gains(residual, signal, pattern.sum(0) / count, usable)) is None:
        return None
    return gains, (gains * (signal - (signal * usable).sum(0) / count)).swapaxes(0, axis)


def destripe(
    work: Workspace, noise: NoiseModel, subspace: Subspace, noise_scale: PerBand
) -> tuple[NoiseModel, PerBand]:
    """Move the patterns from `work.observation` to `work.pattern`, starting anew from their sum.

    Returns the model with what was found, and the standard deviation of the white noise that is left.
    """
    present = work.present
    if min(present.shape) < MIN_EDGE or len(noise_scale) < MIN_BANDS:
        return noise, noise_scale
    offsets, probability = noise.stripes.offsets, noise.stripes.probability
    dense = [each.mean(0) > DENSE_SHARE for each in probability]
    total = work.observation + offsets[0] * dense[0] + (offsets[1] * dense[1])[:, None]
    if work.pattern is not None:
        total += work.pattern
    mean = mean_spectrum(total, present)
    cube = total - mean
    # The offsets of an earlier round lead to the gains.
    known, gains = next((each for each in noise.patterns if not each.shared), None), None
    if (
        known
        and known.axis is not None
        and not known.period
        and (found := _gain_errors(work, total, known.axis))
    ):
        gains = found[0]
        cube -= found[1]
    cube *= present[..., None]

    state = _without_own(cube, Whitening(noise_scale, noise.band_roots), subspace.spectra, present, known)
    if state.basis.shape[1]:
        state = _without_shared(state, present)
    patterns = tuple(each if each.shared else replace(each, gains=gains) for each in state.patterns)
    if work.pattern is None and not any(each.removed for each in patterns):
        return replace(noise, patterns=patterns), noise_scale
    np.add(state.cube, mean, out=work.observation, where=present[..., None])
    work.pattern = np.multiply(total - work.observation, present[..., None], out=total)
    sparse = LineOffsets(
        *(
            tuple(each * ~hit for each, hit in zip(pair, dense, strict=True))
            for pair in (offsets, probability)
        )
    )
    mixture = replace(
        noise.mixture, variance=noise.mixture.variance * (state.whitening.sigma / noise_scale) ** 2
    )
    return replace(noise, mixture=mixture, stripes=sparse, patterns=patterns), state.whitening.sigma
