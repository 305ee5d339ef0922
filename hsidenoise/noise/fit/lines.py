"""The steps that deal with lines: noisy ones, and the patterns of stripes that cover a picture.

A pattern moves from `tile.pseudo_data` to `tile.pattern_values`. The offsets of single lines are refitted in
every iteration instead.
"""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PerLine
from hsidenoise.noise.arrays import mean_spectrum, project
from hsidenoise.noise.lines.band_stripes import has_ridge
from hsidenoise.noise.lines.destripe import shared_lines_in, without_patterns
from hsidenoise.noise.lines.elements import ElementErrors, column_gains, noisy_columns, on_lines
from hsidenoise.noise.lines.fourier import Transform
from hsidenoise.noise.lines.pattern import ANGLES, MIN_EDGE, Pattern, allows
from hsidenoise.noise.lines.profiles import leftover_offsets
from hsidenoise.noise.records import TileFit

MIN_BANDS = 5  # for a pattern to be told from the signal
PROBES = 24  # random mixes of the bands, in which a quick look for a pattern is taken
DENSE_SHARE = 0.3  # of a band's lines; with more offsets than this they are a pattern
MAX_GAIN_ERROR = 0.5


def ignore_noisy_lines(tile: TileFit) -> None:
    if tile.mixture.photon.any():
        return
    cubes, sigma = (tile.cube, tile.prediction, tile.flags.plain), np.sqrt(tile.mixture.variance)
    found = [noisy_columns(sigma, *(each.swapaxes(0, axis) for each in cubes)) for axis in (0, 1)]
    if found[0].any() or found[1].any():
        tile.flags.valid[...] &= ~on_lines(found)
        tile.noisy_lines = [old | new for old, new in zip(tile.noisy_lines, found, strict=True)]
        tile.decrease = np.inf


def _dense_bands(tile: TileFit) -> list[BandMask]:
    """For the columns and for the rows, the bands in which so many have an offset that they are a pattern."""
    return [each.mean(0) > DENSE_SHARE for each in tile.stripe_probability]


def has_dense_offsets(tile: TileFit) -> bool:
    return bool(np.any(_dense_bands(tile)))


def _quick_look(tile: TileFit, offsets: list[PerLine]) -> tuple[Pattern, ...] | None:
    """At the eigen-images, and at mixes of what they leave, with the lines' `offsets` back in.

    Returns None if there may be a pattern to take out, and else any lines that are kept.
    """
    whitening, (bands, rank) = tile.whitening, tile.subspace.basis.shape
    if bands - rank < PROBES:
        return None
    mixes = np.random.default_rng(0).standard_normal((bands, PROBES))
    basis = np.linalg.qr(np.hstack([whitening.apply(tile.subspace.loadings.T).T, mixes]))[0]
    projection = whitening.projection(basis).astype(np.float32)
    images = project(tile.pseudo_data, tile.subspace.mean, projection, tile.pool)
    images += offsets[0] @ projection + (offsets[1] @ projection)[:, None]
    images *= tile.present[..., None]
    if has_ridge(images[..., rank:]):
        return None
    loadings = whitening.undo(basis[:, :rank].T).T
    stripes, kept = shared_lines_in(images[..., :rank], loadings, tile.present, tile.stripes)
    return None if stripes else (kept,) if kept else ()


def _gain_errors(
    tile: TileFit, total: CubeArray, known: Pattern | None
) -> tuple[PerLine | None, Array | float]:
    """The gain errors of the lines of a `known` pattern, and what they add to each value beside an offset."""
    if not known or known.axis is None or known.period or tile.pattern_values is None:
        return None, 0
    cubes = total - tile.estimate, tile.estimate, tile.pattern_values, tile.flags.plain
    residual, signal, pattern, usable = (each.swapaxes(0, known.axis) for each in cubes)
    count = np.maximum(usable.sum(0), 1).astype(np.float32)
    if (gains := column_gains(residual, signal, (pattern * usable).sum(0) / count, usable)) is None:
        return None, 0
    return gains, (gains * (signal - (signal * usable).sum(0) / count) * usable).swapaxes(0, known.axis)


def _searched_loadings(tile: TileFit, cube: CubeArray) -> Array:
    """The subspace's, and that of the shared stripes which it lost when an earlier round took them out."""
    shared = next((each for each in tile.patterns if each.shared and each.removed), None)
    if shared is None or tile.pattern_values is None or tile.subspace.rank >= cube.shape[2]:
        return tile.subspace.loadings
    picture = tile.pattern_values @ shared.level.astype(np.float32)
    return np.column_stack([tile.subspace.loadings, np.tensordot(picture, cube, 2)])


def remove_patterns(tile: TileFit) -> None:
    """Estimate the patterns anew, from the pseudo-observations with any earlier estimate added back."""
    present = tile.present[..., None]
    if min(tile.present.shape) < MIN_EDGE or tile.cube.shape[2] < MIN_BANDS:
        return
    is_dense = _dense_bands(tile)
    dense = [each * chosen for each, chosen in zip(tile.offsets, is_dense, strict=True)]
    if tile.pattern_values is None and (kept := _quick_look(tile, dense)) is not None:
        tile.patterns = kept
        return

    total = tile.pseudo_data + dense[0]
    total += dense[1][:, None]
    total += 0 if tile.pattern_values is None else tile.pattern_values
    known = next((each for each in tile.patterns if not each.shared), None)
    mean, (gains, cube) = mean_spectrum(total, tile.present), _gain_errors(tile, total, known)
    cube = total - cube
    cube -= mean
    cube *= present
    found = without_patterns(
        cube, tile.whitening, _searched_loadings(tile, cube), tile.present, known, tile.stripes
    )
    tile.patterns = tuple(each if each.shared else replace(each, gains=gains) for each in found.patterns)
    if tile.pattern_values is None and not any(each.removed for each in tile.patterns):
        return

    np.add(found.cube, mean, out=tile.pseudo_data, where=present)
    tile.pattern_values = np.multiply(total - tile.pseudo_data, present, out=total)
    for axis, chosen in enumerate(is_dense):
        tile.offsets[axis][:, chosen] = tile.stripe_probability[axis][:, chosen] = 0
    # The frequencies that the pattern leaves quiet have given a better measure of the random noise.
    change = (found.whitening.sigma / tile.whitening.sigma) ** 2
    tile.mixture = replace(tile.mixture, variance=tile.mixture.variance * change)
    tile.whitening, tile.decrease = replace(tile.whitening, sigma=found.whitening.sigma), np.inf


def remove_leftover_offsets(tile: TileFit) -> None:
    """From the eigen-images, in the directions in which a pattern has shown the detector's lines."""
    space = tile.subspace
    if tile.pattern_values is None or not space.rank:
        return
    for axis in {each.axis for each in tile.patterns if each.removed and each.axis is not None}:
        levels = [each.level for each in tile.patterns if each.removed and each.axis == axis]
        most = float(np.linalg.norm(levels / space.whitening.sigma))  # were the whole pattern in one image
        images = project(tile.pseudo_data, space.mean, space.projection, tile.pool)
        offsets = leftover_offsets(images.swapaxes(0, axis), tile.present.swapaxes(0, axis), most)
        offsets = np.expand_dims(offsets @ space.loadings.T.astype(np.float32), axis)
        tile.pattern_values += offsets
        tile.pseudo_data -= offsets


def element_errors(tile: TileFit, axis: int) -> ElementErrors | None:
    """The part of a tile's patterns that stays the same all along the lines of `axis`."""
    found = tuple(each for each in tile.patterns if each.removed and each.axis == axis)
    if tile.pattern_values is None or not found:
        return None
    count = np.maximum(tile.present.sum(axis), 1)[:, None].astype(np.float32)
    shift, signal = (
        (each * tile.present[..., None]).sum(axis) / count for each in (tile.pattern_values, tile.estimate)
    )
    gains = next((each.gains for each in found if each.gains is not None), np.zeros_like(shift))
    gains = np.clip(gains, -MAX_GAIN_ERROR, MAX_GAIN_ERROR)
    return ElementErrors(axis=axis, offsets=shift - gains * signal, gains=gains, patterns=found)


def put_back_lines(tile: TileFit) -> None:
    """Add to the estimate the lines that the user wants kept. The fit is better for having modelled them."""
    choice = tile.stripes
    for axis, angle in enumerate(ANGLES):
        if not allows(choice, angle):
            tile.estimate += np.expand_dims(tile.offsets[axis], axis)
    if tile.pattern_values is None or choice == "auto":
        return
    if isinstance(choice, str):
        tile.estimate += tile.pattern_values
        return
    turns = [
        abs((each.angle - choice + 90) % 180 - 90) for each in tile.patterns if not allows(choice, each.angle)
    ]
    if choice % 90 and not turns:
        return  # slanted stripes have stair-steps in every direction, so they are split only if they must be
    # Frequencies over half way to the nearest lines of another direction are restored.
    transform, angle = Transform(tile.present.shape), np.radians(choice)
    down, across = transform.frequencies
    along = np.abs(across * np.cos(angle) + down * np.sin(angle))
    others = along > transform.radius * np.sin(np.radians(min(turns, default=90) / 2))
    for band in range(tile.cube.shape[2]):
        tile.estimate[..., band] += transform.inverse(
            transform.forward(tile.pattern_values[..., band]) * others
        )
