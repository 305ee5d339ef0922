"""Collaborative filtering of eigen-images, as in BM3D (Dabov et al. 2007): group, shrink, aggregate.

Patches are grouped by k-means. A group with mean m and signal covariance C, under noise of variance v,
becomes m + C·(C + v·I)⁻¹·(y − m), as in non-local Bayes (Lebrun, Buades and Morel 2013).
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hsidenoise.cube import Array
from hsidenoise.threads import Pool, blocks

REGION = 152  # patches are clustered within regions of up to this edge, which bounds time and memory
GUIDES = 6  # the leading images, by which patches are compared
FEATURES = 16
# The pilot holds some of the very noise being filtered, which makes its covariance too confident.
CAUTION = 1.25


@dataclass(frozen=True, kw_only=True)
class Pass:
    edge: int
    cluster: int  # patches in an average cluster
    together: int  # images filtered jointly
    piloted: bool  # whether covariances come from the last estimate, or from the noisy patches


def _patches(images: Array, shape: tuple[int, int]) -> Array:
    return sliding_window_view(np.ascontiguousarray(images), shape, (0, 1)).transpose(0, 1, 3, 4, 2)


def _cluster(patches: Array, size: int, rng: np.random.Generator, pool: Pool) -> list[Array]:
    """A few rounds of k-means on rows of `patches`; returns each cluster's members."""
    points = patches - patches.mean(0)
    some = rng.permutation(len(points))
    sample = points[some[:3000]].astype(float)
    variances, axes = np.linalg.eigh(sample.T @ sample / len(sample))
    # Partly whitened, so that texture counts beside brightness.
    points = points @ (axes * np.maximum(variances, 1) ** -0.3)[:, -FEATURES:].astype(np.float32)
    points = np.hstack([points, np.ones((len(points), 1), np.float32)])
    centres = points[some[: max(1, len(points) // size)]]

    def nearest(rows: Array) -> Array:
        centres[:, -1] = -0.5 * (centres[:, :-1] ** 2).sum(1)
        runs = blocks(len(rows), len(centres), 1 << 18)
        return np.concatenate(pool.map(lambda run: (rows[run] @ centres.T).argmax(1), runs))

    sample = points[some[: 30 * len(centres)]]
    for _ in range(2):
        labels = nearest(sample)
        members = np.bincount(labels, minlength=len(centres)) + 1
        for axis, values in enumerate(sample.T):
            centres[:, axis] = (centres[:, axis] + np.bincount(labels, values, len(centres))) / members
    labels = nearest(points)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [group for group in groups if len(group)]


def _shrink(noisy: Array, noise: float) -> tuple[Array, Array]:
    """A filter, as two factors, from Gavish and Donoho's (2017) optimal shrinkage of singular values."""
    aspect = noisy.shape[1] / len(noisy)
    power, axes = np.linalg.eigh(noisy.T @ noisy / (len(noisy) * noise))
    kept = power > (1 + aspect**0.5) ** 2
    power, axes = power[kept], axes[:, kept]
    return axes * (np.sqrt(np.maximum((power - aspect - 1) ** 2 - 4 * aspect, 0)) / power), axes.T


def _wiener(pilot: Array, noise: float) -> tuple[Array, Array]:
    """The Wiener filter for the pilot's covariance, as two factors, by way of the smaller Gram matrix."""
    count, size = pilot.shape
    gram = pilot @ pilot.T if count < size else pilot.T @ pilot
    damped = gram.copy()
    damped.flat[:: len(gram) + 1] += count * noise * CAUTION
    inverse = np.linalg.inv(damped)
    return (pilot.T, inverse @ pilot) if count < size else (gram, inverse)


def _filter_group(
    images: Array, pilot: Array, noise: Array, clusters: list[Array], plan: Pass, window: Array, pool: Pool
) -> tuple[Array, Array]:
    """The weighted sum of all filtered patches of `images`, and each patch's gains."""
    noisy, guide = _patches(images, window.shape), _patches(pilot, window.shape)
    rows, columns = noisy.shape[:2]
    filtered = np.empty(noisy.shape, np.float32)

    gains = np.empty((rows, columns, images.shape[2]), np.float32)

    def filter_clusters(run: slice) -> None:
        for members in clusters[run]:
            at, count = np.divmod(members, columns), len(members)
            values = noisy[at].reshape(count, -1).astype(float)
            mean, level = values.sum(0) / count, float(noise[members].sum()) / count
            values -= mean
            if plan.piloted:
                clean = guide[at].reshape(count, -1).astype(float)
                left, right = _wiener(clean - clean.sum(0) / count, level)
            else:
                left, right = _shrink(values, level)
            filtered[at] = (values @ left @ right + mean).reshape(count, *noisy.shape[2:])
            own = np.einsum("ij,ji->i", left, right).reshape(window.size, -1)
            gains[at] = ((count - 1) * (window.ravel() @ own) / window.sum() + 1) / count

    pool.map(filter_clusters, blocks(len(clusters), 1, 4))
    total = np.zeros(images.shape, np.float32)
    for (i, j), weight in np.ndenumerate(window):
        total[i : i + rows, j : j + columns] += weight * filtered[:, :, i, j]
    return total, gains


def _regions(length: int) -> list[slice]:
    return blocks(length, 1, -(-length // -(-length // REGION)))


def filter_images(
    images: Array, pilot: Array, pixel_variance: Array, plan: Pass, seed: int, pool: Pool
) -> tuple[Array, Array]:
    """Filter `images`, whose noise has the variance `pixel_variance` in each pixel. `pilot` estimates them.

    Also returns, for each value, the share that it has in its own output.
    """
    rows, columns, rank = images.shape
    height, width = min(plan.edge, rows), min(plan.edge, columns)
    margins = ((height // 2, height // 2), (width // 2, width // 2), (0, 0))
    images, pilot, pixel_variance = (
        np.pad(each, margins, "reflect") for each in (images, pilot, pixel_variance[..., None])
    )
    tapers = [np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) ** 1.5 for n in (height, width)]
    window = np.outer(*tapers).astype(np.float32)
    total, gains = np.zeros_like(images), np.zeros_like(images)
    rng = np.random.default_rng(seed)
    down, across = len(images) - height + 1, images.shape[1] - width + 1
    for top in _regions(down):
        for left in _regions(across):
            area = slice(top.start, top.stop + height - 1), slice(left.start, left.stop + width - 1)
            noise = _patches(pixel_variance[area], window.shape).mean((2, 3, 4)).ravel()
            guide = _patches(pilot[area][..., :GUIDES], window.shape).reshape(len(noise), -1)
            clusters = _cluster(guide, plan.cluster, rng, pool)
            for group in blocks(rank, 1, -(-rank // -(-rank // plan.together))):
                part = (*area, group)
                summed, gain = _filter_group(images[part], pilot[part], noise, clusters, plan, window, pool)
                total[part] += summed
                gains[top, left, group] = gain
    total /= np.outer(np.convolve(np.ones(down), tapers[0]), np.convolve(np.ones(across), tapers[1]))[
        ..., None
    ]
    return total[height // 2 :, width // 2 :][:rows, :columns], gains[:rows, :columns]
