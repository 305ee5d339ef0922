"""Collaborative filtering of eigen-images, as in BM3D (Dabov et al. 2007): group, shrink, aggregate.

A group of patches with mean m and signal covariance C, under noise of variance v, becomes
m + C·(C + v·I)⁻¹·(y − m), as in non-local Bayes (Lebrun, Buades and Morel 2013).
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from hsidenoise.cube import Array
from hsidenoise.models.auto.groups import group_patches
from hsidenoise.threads import Pool, blocks

REGION = 152  # patches are grouped within regions of up to this edge, which bounds time and memory
GUIDES = 6  # the leading images, by which patches are compared
# The pilot holds some of the very noise being filtered, which makes its covariance too confident.
CAUTION = 1.25
MAX_SINGLE = 1000  # standard deviations; the squares of larger values would round the noise away in float32


@dataclass(frozen=True, kw_only=True)
class Pass:
    edge: int  # of a patch, in pixels
    group: int  # patches in an average group
    together: int  # images filtered jointly
    piloted: bool  # whether covariances come from the last estimate, or from the noisy patches
    step: int = 1  # with 2, only the patches on the dark squares of a chessboard are filtered


def _shrink(noisy: Array, count: Array) -> tuple[Array, Array]:
    """Filters, as two factors, from Gavish and Donoho's (2017) optimal shrinkage of singular values.

    `noisy` is groups × patches × values, with unit noise and less each group's mean. `count` is groups × 1.
    """
    aspect = noisy.shape[2] / count
    power, axes = np.linalg.eigh(noisy.swapaxes(1, 2) @ noisy)
    power = np.maximum(power / count, (1 + aspect**0.5) ** 2)
    factors = np.sqrt(np.maximum((power - aspect - 1) ** 2 - 4 * aspect, 0)) / power
    kept = np.s_[..., -max(1, int((factors > 1e-3).sum(1).max())) :]
    return axes[kept] * factors[:, None][kept].astype(axes.dtype), axes[kept].swapaxes(1, 2)


def _solved(matrices: Array, sides: Array) -> Array:
    """By Cholesky's method in their own precision, which takes a third of NumPy's time."""
    solve, results = scipy.linalg.get_lapack_funcs("posv", [matrices]), np.empty_like(sides)
    for matrix, side, result in zip(matrices, sides, results, strict=True):
        _, found, is_indefinite = solve(matrix.T, side)  # as rounding may leave it
        result[...] = np.linalg.solve(matrix, side) if is_indefinite else found
    return results


def _wiener(pilot: Array, count: Array) -> tuple[Array, Array]:
    """Wiener filters for the pilot's covariances, as two factors, by way of the smaller Gram matrix."""
    transposed, is_wide = pilot.swapaxes(1, 2), pilot.shape[1] < pilot.shape[2]
    gram = pilot @ transposed if is_wide else transposed @ pilot
    identity = np.eye(gram.shape[1], dtype=gram.dtype)
    damped = gram + (count * CAUTION).astype(gram.dtype)[..., None] * identity
    return (transposed, _solved(damped, pilot)) if is_wide else (_solved(damped, gram), identity[None])


def _filter_region(
    images: Array, pilot: Array, variance: Array, plan: Pass, window: Array, seed: list[int]
) -> tuple[Array, ...]:
    """The weighted sums of the filtered patches, of their Wiener factors, and of their weights."""
    (height, width, rank), (down, across) = images.shape, np.subtract(images.shape[:2], window.shape) + 1
    row, column = np.indices((down, across))
    corners = (row * width + column)[
        ((row + column) % plan.step == 0) | (min(down, across, *window.shape) < 2)
    ]
    steps = (np.arange(window.shape[0])[:, None] * width + np.arange(window.shape[1])).ravel()
    pixels, shares = corners[:, None] + steps, window.ravel() / window.sum()
    noise = variance.reshape(height * width, -1)[pixels].mean(1)
    dtype = np.float32 if np.abs(images[..., 0]).max() < MAX_SINGLE else np.float64

    def flat(stack: Array, part: slice) -> Array:
        return np.ascontiguousarray(stack[..., part], dtype).reshape(height * width, -1)

    guides = flat(pilot, slice(GUIDES)).astype(np.float32).take(pixels, 0).reshape(len(pixels), -1)
    batches = group_patches(guides, plan.group, np.random.default_rng(seed))
    del guides
    # Aggregation is a sparse matrix from the patches' pixels, in their batches' order, to the picture.
    places = np.concatenate([pixels[each.members].ravel() for each in batches])
    weights = np.concatenate([(each.weights[..., None] * window.ravel()).ravel() for each in batches])
    spread = scipy.sparse.csc_array(
        (weights, places, np.arange(len(places) + 1)), (height * width, len(places))
    )
    by_group = np.cumsum([0, *(each.members.shape[1] * len(steps) for each in batches for _ in each.members)])
    spread_groups = scipy.sparse.csc_array((weights, places, by_group), (height * width, len(by_group) - 1))

    total, factors = np.empty((2, height * width, rank), np.float32)
    for part in blocks(rank, 1, -(-rank // -(-rank // plan.together))):
        noisy, clean = flat(images, part), flat(pilot, part)
        filtered, own, start = np.empty((len(places), noisy.shape[1]), np.float32), [], 0
        for batch in batches:
            at, shape = pixels[batch.members], (*batch.members.shape, -1)
            count = batch.weights.sum(1, keepdims=True)
            average = (batch.weights / count).astype(dtype)[:, None]
            sigma = np.sqrt(average @ noise[batch.members])
            if sigma.shape[2] > 1:
                sigma = np.tile(sigma[..., part], len(steps))
            scale = batch.weights[..., None] / sigma
            values = noisy.take(at, 0).reshape(shape)
            values -= (mean := average @ values)
            if plan.piloted:
                guide = clean.take(at, 0).reshape(shape)
                guide -= average @ guide
                guide *= scale
                left, right = _wiener(guide, count)
            else:
                left, right = _shrink(values * scale, count)
            np.add(
                values @ (left / sigma.swapaxes(1, 2)) @ (right * sigma),
                mean,
                out=filtered[start : start + at.size].reshape(values.shape),
                casting="same_kind",
            )
            diagonal = np.einsum("gij,gji->gi", left, right).reshape(len(at), len(steps), -1)
            own.append(((count - 1) * (shares @ diagonal) + 1) / count)
            start += at.size
        total[:, part], factors[:, part] = spread @ filtered, spread_groups @ np.concatenate(own)
    cover = np.bincount(places, weights, height * width)
    return tuple(each.reshape(height, width, -1) for each in (total, factors, cover))


def _regions(length: int, edge: int) -> list[slice]:
    """Of the pixels that the patches at `length` places cover."""
    return [
        slice(run.start, run.stop + edge - 1) for run in blocks(length, 1, -(-length // -(-length // REGION)))
    ]


def filter_images(
    images: Array, pilot: Array, variance: Array, plan: Pass, seed: int, pool: Pool
) -> tuple[Array, Array]:
    """Filter `images` (rows × columns × rank), of which `pilot` is an estimate.

    `variance` is the noise's, for each value, or as rows × columns × 1 if it is the same in all images.
    Also returns, for each value, the share that it has in its own output.
    """
    rows, columns, _ = images.shape
    height, width = min(plan.edge, rows), min(plan.edge, columns)
    margins = ((height // 2, height // 2), (width // 2, width // 2), (0, 0))
    images, pilot, variance = (np.pad(each, margins, "reflect") for each in (images, pilot, variance))
    tapers = [np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) ** 1.5 for n in (height, width)]
    window = np.outer(*tapers).astype(np.float32)
    areas = [
        (down, across)
        for down in _regions(len(images) - height + 1, height)
        for across in _regions(images.shape[1] - width + 1, width)
    ]

    def filter_area(number: int) -> tuple[Array, ...]:
        area = areas[number]
        return _filter_region(images[area], pilot[area], variance[area], plan, window, [seed, number])

    total, factors, cover = np.zeros_like(images), np.zeros_like(images), np.zeros_like(images[..., :1])
    for area, parts in zip(areas, pool.map(filter_area, range(len(areas))), strict=True):
        for whole, part in zip((total, factors, cover), parts, strict=True):
            whole[area] += part
    inner = np.s_[height // 2 : height // 2 + rows, width // 2 : width // 2 + columns]
    return total[inner] / cover[inner], factors[inner] / cover[inner]
