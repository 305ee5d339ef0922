"""Stripes that bands share. They enter the signal subspace, so they are sought in the eigen-images.

Lines of one direction put their power on a ridge through the origin of the spatial spectrum. With C_on and
C_off the images' covariances on and off it, the solutions of

    C_on·v = λ·C_off·v

are mixes of the images in which lines stand out most (common spatial patterns; Koles et al. 1990). A mix
is stripes if λ is far above what the scene's own lines explain, and if its lines either cover the picture
evenly or lie in a minority of the bands. A road, a shore or crop rows do neither.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hsidenoise.cube import Array, Image, PixelMask
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.covariance.whitening import noise_edge
from hsidenoise.noise.lines import fourier
from hsidenoise.noise.lines.band_stripes import SCENE_FREQUENCY
from hsidenoise.noise.lines.fourier import Transform
from hsidenoise.noise.lines.pattern import Stripes, allows
from hsidenoise.noise.lines.separate import TOGETHER, separate_pattern
from hsidenoise.threads import blocks

MAX_ANGLES = 3  # the most that are tried
ON_RIDGE, OFF_RIDGE = 0.6, 2.5  # cycles along a line
SCENE_MARGIN = 3.0  # over the ratio that the scene's lines would give
MIN_ANISOTROPY = 25.0  # a town's street grid reaches 15
MIN_SIGNAL_SHARE = 0.15
MIN_EVENNESS = 0.53  # median over root mean square; 0.67 for Gaussian offsets, near 0 for one road
MIN_FLATNESS = 0.25  # median over mean power along the ridge; 0.69 for independent lines, near 0 for rows
WAVE_POWER = 20.0  # over the ridge's median, which independent lines reach once in a million
# Of the bands, by amplitude and by power. Only the first tells stripes from a material such as grass.
MAX_BAND_SHARE = 0.35, 0.25
MIN_NOVELTY = 0.2
MIN_SLANT = 0.02
STAIR_POWER = 2.0  # the steps' mean square, over what their median implies
MEDIAN_PIXELS = 4000
GUIDES = 4
CHANCE_MARGIN = 2.5
ACROSS_LAGS = 1.5  # pixels across the lines over which their offsets are taken to correlate


@dataclass(frozen=True)
class SharedLines:
    """`images @ mix` is the lines' picture, which the eigen-images hold in the amounts `loading`."""

    angle: float  # in radians, clockwise from the rows
    mix: Array
    loading: Array
    level: float  # the picture's root mean square
    in_few_bands: bool
    is_stripes: bool  # or else they cannot be told from the scene


def _distance_to_ridge(size: tuple[int, ...], angle: float) -> Array:
    """For each frequency, the cycles that it makes along a line across the picture."""
    down, across = Transform(size).frequencies
    cos, sin = np.cos(angle), np.sin(angle)
    return np.abs(across * cos + down * sin) / np.hypot(cos / size[1], sin / size[0])


def _strongest_angles(energy: Array, size: tuple[int, ...], stripes: Stripes) -> list[float]:
    """The directions of the lines whose ridges hold the most `energy`."""
    angles = np.arange(count := 4 * max(size)) * np.pi / count
    radius = np.linspace(0.05, 0.5, max(size) // 2)[:, None]
    full = scipy.fft.fft2(scipy.fft.irfft2(energy, size)).real  # both half planes
    down, across = np.rint(radius * np.cos(angles) * size[0]), np.rint(-radius * np.sin(angles) * size[1])
    scores = full[down.astype(int) % size[0], across.astype(int) % size[1]].mean(0)
    scores = scipy.ndimage.gaussian_filter1d(scores, 1, mode="wrap")
    scores[~allows(stripes, np.degrees(angles))] = -np.inf
    found: list[float] = []
    while len(found) < MAX_ANGLES and scores.max() > -np.inf:
        found.append(best := float(angles[scores.argmax()]))
        scores[np.abs(np.sin(angles - best)) < np.sin(np.radians(4))] = -np.inf
    return found


def _flattened(images: Array, present: PixelMask) -> Array:
    """The transform of the gradients' size, in which a scene is about white and has no border."""
    size = present.shape
    spectrum = Transform(size).forward(fourier.divergence(*fourier.gradients(images, present)))
    return spectrum / np.sqrt(np.maximum(Transform(size).gradient_power, 1e-9))[..., None]


def _anisotropy(ratio: Array, noise_share: Array) -> Array:
    """The ratio of power on and off the ridge without the noise, which is `noise_share` of the latter."""
    return (ratio - noise_share) / np.maximum(1 - noise_share, MIN_SIGNAL_SHARE)


def _evenness(flattened: Array, ridge_power: Array, distance: Array, present: PixelMask) -> float:
    """The median of the lines' curvature over its root mean square, without any waves such as crop rows."""
    transform = Transform(present.shape)
    power = fourier.power(flattened) / np.maximum(transform.gradient_power, 1e-9)
    waves = scipy.ndimage.binary_dilation(power > WAVE_POWER * np.median(ridge_power))
    curvature = flattened * np.sqrt(transform.gradient_power) * ((distance < OFF_RIDGE) & ~waves)
    lines = np.abs(transform.inverse(curvature)[present])
    return float(np.median(lines) / (np.sqrt(np.mean(lines**2)) + 1e-20))


def _lines_at(angle: float, spectrum: Array, present: PixelMask, shares: Array) -> list[SharedLines]:
    """The mixes that are stripes, or that may be."""
    size, rank, fill = present.shape, spectrum.shape[2], float(present.mean())
    gradient_power, distance = Transform(size).gradient_power, _distance_to_ridge(size, angle)
    on, off = (distance < ON_RIDGE) & (gradient_power > 0), distance > OFF_RIDGE
    if min(on.sum(), off.sum()) < max(rank // 2, 8):
        return []
    ridge, rest = fourier.covariance(spectrum[on]), fourier.covariance(spectrum[off]) + 1e-6 * np.eye(rank)
    edge, white = noise_edge(rank, 2 * fill * on.sum()), fill * gradient_power[off].mean()
    leading = _anisotropy(np.diag(ridge) / np.diag(rest), white / np.diag(rest))[:3]
    scene_limit = max(MIN_ANISOTROPY, SCENE_MARGIN * edge * float(np.median(leading)))
    ratios, mixes = scipy.linalg.eigh(ridge, rest)
    found: list[SharedLines] = []
    for ratio, mix in zip(ratios[::-1], mixes.T[::-1], strict=True):
        if ratio < SCENE_MARGIN * edge:
            break
        loading, along = ridge @ mix / ratio, spectrum @ mix.astype(np.float32)
        ridge_power, amounts = fourier.power(along[on]) / gradient_power[on], np.abs(shares @ loading)
        mean_power = np.average(ridge_power, weights=gradient_power[on])
        # More of the same stripes need less proof: their stair-steps hide how sharp they are.
        proven = any(each.is_stripes for each in found)
        weights = amounts**2 if proven else amounts
        in_few_bands = weights.sum() ** 2 < MAX_BAND_SHARE[proven] * len(shares) * (weights**2).sum()
        more = in_few_bands and proven
        anisotropy = _anisotropy(ratio, white * (mix @ mix))
        if more or (
            anisotropy > MIN_ANISOTROPY
            and (in_few_bands or _evenness(along, ridge_power, distance, present) > MIN_EVENNESS)
        ):
            is_flat = np.median(ridge_power) > MIN_FLATNESS * mean_power
            is_stripes = (more or anisotropy > scene_limit) and is_flat
            length, level = float(np.linalg.norm(mix)), float(np.sqrt(mean_power * on.mean() / fill))
            found.append(
                SharedLines(
                    angle,
                    mix / length,
                    loading * length,
                    level / length,
                    bool(in_few_bands),
                    bool(is_stripes),
                )
            )
    return found


def find_shared_lines(
    images: Array, present: PixelMask, shares: Array, stripes: Stripes
) -> list[SharedLines]:
    """The lines of one direction in eigen-images with unit white noise.

    `shares` (bands × rank) are the images' loadings over each band's standard deviation.
    """
    spectrum, rank = _flattened(images, present), images.shape[2]
    total = fourier.covariance(spectrum.reshape(-1, rank)) + 1e-6 * np.eye(rank)
    whitened = spectrum @ np.linalg.inv(np.linalg.cholesky(total)).T.astype(np.float32)
    ambiguous: list[SharedLines] = []
    for angle in _strongest_angles(fourier.power(whitened).sum(2), present.shape, stripes):
        found = _lines_at(angle, spectrum, present, shares)
        if stripes != "auto":  # the user has settled any doubt
            found = [replace(each, is_stripes=True) for each in found]
        if any(each.is_stripes for each in found):
            return found  # the other angles are their stair-steps
        ambiguous = ambiguous or found
    return ambiguous


def _line_spectrum(picture: Array, present: PixelMask, angle: float) -> Array:
    """The power of the lines in `picture`: its periodogram, smoothed along their ridge, over its floor."""
    size = present.shape
    down, across = (scipy.fft.fftfreq(n, 1 / n) for n in size)
    window = np.exp(-0.5 * ((down[:, None] * np.cos(angle) - across * np.sin(angle)) / ACROSS_LAGS) ** 2)

    def smooth(values: Array) -> Array:
        return scipy.fft.rfft2(scipy.fft.irfft2(values, size) * window).real

    periodogram = fourier.power(_flattened(picture[..., None], present)[..., 0])
    power = smooth(periodogram) / np.maximum(smooth(Transform(size).gradient_power), 1e-3)
    floor = np.median(power)
    return np.where(power > 3 * floor, power - floor, 0) / present.mean()


def _is_all_stripes(picture: Image, present: PixelMask, angle: float) -> bool:
    """Whether slanted lines are so strong that their stair-steps outweigh all else in `picture`.

    The steps reach every frequency, so no filter would part them from the scene, and there is little of it.
    """
    if min(abs(np.sin(angle)), abs(np.cos(angle))) < MIN_SLANT:
        return False
    steps = fourier.gradients(picture[..., None], present)[int(abs(np.cos(angle)) > 0.5**0.5)][present]
    return bool(np.mean(steps**2) > STAIR_POWER * (np.median(np.abs(steps)) / MAD) ** 2)


def _common_mode(loadings: Array, basis: Array, projection: Array) -> Array | None:
    """The loading of the stripes that all the striped bands have in common, if it is a new direction.

    Offsets of two spectrometers show as their contrast, because their sum looks like the scene's
    brightness. But no detector pushes some bands up and others down, so the sum must be there too.
    """
    common = np.linalg.norm(basis @ loadings, axis=1) @ projection
    new = common - loadings @ np.linalg.lstsq(loadings, common, rcond=None)[0]
    return common if new @ new > MIN_NOVELTY * (common @ common) else None


def shared_pattern(
    images: Array, present: PixelMask, stripes: list[SharedLines], basis: Array, projection: Array
) -> Array:
    """The values of the `stripes` in each band.

    `basis` leads from the eigen-images to the bands, and `projection` back. Each mix's picture is split into
    stripes and scene by `separate_pattern`, and the stripes' part is spread over the bands by its loading.
    """
    angle, size, rank = stripes[0].angle, present.shape, images.shape[2]
    pictures = images @ np.array([each.mix for each in stripes], np.float32).T
    powers = [_line_spectrum(each, present, angle) for each in np.moveaxis(pictures, 2, 0)]
    loadings = np.array([each.loading for each in stripes]).T
    common = _common_mode(loadings * np.sqrt([each.mean() for each in powers]), basis, projection)
    if common is not None and len(stripes) < rank:
        loadings = np.column_stack([loadings, common])
        flat = _flattened(images, present)[_distance_to_ridge(present.shape, angle) > OFF_RIDGE]
        weighted = np.linalg.solve(fourier.covariance(flat) + 1e-6 * np.eye(rank), loadings)
        mixes = weighted @ np.linalg.inv(loadings.T @ weighted)
        length = np.linalg.norm(mixes, axis=0)
        pictures, loadings = images @ (mixes / length).astype(np.float32), loadings * length
        expected = powers[0] / max(powers[0].mean(), 1e-20) / length[-1] ** 2
        measured = (_line_spectrum(pictures[..., -1], present, angle) * (expected > 0)).mean()
        powers = [each / scale**2 for each, scale in zip(powers, length, strict=False)]
        powers.append(expected * min(1, measured / max(expected.mean(), 1e-20)))
    # The leading images show where the scene is flat.
    scene = images[..., :GUIDES] - pictures @ loadings[:GUIDES].T.astype(np.float32)
    mixed = [
        n
        for n in range(len(powers))
        if not (
            n < len(stripes) and stripes[n].in_few_bands and _is_all_stripes(pictures[..., n], present, angle)
        )
    ]
    whole = np.delete(np.arange(len(powers)), mixed)
    smooth = (Transform(size).radius < SCENE_FREQUENCY) & (_distance_to_ridge(size, angle) > 1.5)
    pictures[..., whole] -= Transform(size).inverse(
        Transform(size).forward(pictures[..., whole]) * smooth[..., None]
    )
    for run in blocks(len(mixed), 1, TOGETHER - GUIDES):
        group = mixed[run]
        spectrum = np.dstack([*(powers[n] for n in group), np.zeros((*powers[0].shape, scene.shape[2]))])
        stack = np.dstack([pictures[..., group], scene])
        pictures[..., group] = separate_pattern(stack, spectrum, present, Transform(size))[..., : len(group)]

    # A band without the stripes seems to hold a little of them, by chance.
    on = _distance_to_ridge(present.shape, angle) < ON_RIDGE
    band_loadings = basis @ loadings
    explained, total = (
        np.einsum("bi,ij,bj->b", weights, fourier.covariance(_flattened(each, present)[on]), weights)
        for weights, each in ((band_loadings, pictures), (basis, images))
    )
    chance = min(len(powers) / (2 * present.mean() * on.sum()), 0.2)
    kept = np.maximum(1 - (CHANCE_MARGIN * chance * total / np.maximum(explained, 1e-30)) ** 2, 0)
    pattern = pictures @ (band_loadings * kept[:, None]).T.astype(np.float32)
    if len(whole):  # a few strong lines, perhaps all of one sign: the ground between them is what has none
        pattern -= np.median(pattern[present][:: int(present.sum()) // MEDIAN_PIXELS | 1], axis=0)
    return pattern
