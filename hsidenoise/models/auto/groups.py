"""Grouping similar patches by k-means, in batches of groups of about one size."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.threads import blocks

FEATURES = 16  # principal components of a patch, by which patches are compared
SAMPLE_A_GROUP, ROUNDS = 30, 2
BATCH_PATCHES = 2500  # enough to outlast NumPy's overhead, and few enough for the cache
MAX_PADDING = 1.2  # of a batch's largest group over its smallest


@dataclass(frozen=True)
class Groups:
    """`members` is groups × patches. A group that is short repeats its last patch, with no weight."""

    members: Array
    weights: Array


def _labels(patches: Array, size: int, rng: np.random.Generator) -> Array:
    some = rng.permutation(len(patches))
    sample = patches[some[:3000]].astype(float)
    sample -= (mean := sample.mean(0))
    variances, axes = np.linalg.eigh(sample.T @ sample / len(sample))
    # Partly whitened, so that texture counts beside brightness.
    axes = (axes * np.maximum(variances, 1) ** -0.3)[:, -FEATURES:]
    points = np.ones((len(patches), axes.shape[1] + 1), np.float32)
    points[:, :-1] = patches @ axes.astype(np.float32) - (mean @ axes).astype(np.float32)
    centres = points[some[: max(1, len(points) // size)]]

    def nearest(rows: Array) -> Array:
        centres[:, -1] = -0.5 * (centres[:, :-1] ** 2).sum(1)
        return np.concatenate(
            [(rows[run] @ centres.T).argmax(1) for run in blocks(len(rows), len(centres), 1 << 17)]
        )

    sample = points[some[: SAMPLE_A_GROUP * len(centres)]]
    for _ in range(ROUNDS):
        labels = nearest(sample)
        members = np.bincount(labels, minlength=len(centres)) + 1
        for axis, values in enumerate(sample.T):
            centres[:, axis] = (centres[:, axis] + np.bincount(labels, values, len(centres))) / members
    return nearest(points)


def group_patches(patches: Array, size: int, rng: np.random.Generator) -> list[Groups]:
    """For the rows of `patches`, in groups of `size` on average."""
    labels = _labels(patches, size, rng)
    order, counts = np.argsort(labels.astype(np.uint16), kind="stable"), np.bincount(labels)
    starts, by_size = (
        np.cumsum(counts) - counts,
        np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)],
    )
    batches = []
    while len(by_size):
        longest = counts[by_size[0]]
        alike = int((counts[by_size] * MAX_PADDING + 2 >= longest).sum())
        chosen, by_size = np.split(by_size, [min(alike, max(1, BATCH_PATCHES // longest))])
        places = np.arange(longest)
        members = order[starts[chosen, None] + np.minimum(places, counts[chosen, None] - 1)]
        batches.append(Groups(members, (places < counts[chosen, None]).astype(np.float32)))
    return batches
