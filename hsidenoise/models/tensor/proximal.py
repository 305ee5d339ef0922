"""Proximal operators: the minimisers of ½(x − s)² + t·φ(x)."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array


def soft(values: Array, threshold: float | Array) -> Array:
    """The operator of φ(x) = |x|."""
    return values - np.clip(values, -threshold, threshold)


def log_shrink(values: Array, threshold: float | Array, eps: float) -> Array:
    """The operator of φ(x) = log(x + ε) on x ≥ 0: the larger stationary point, or 0 without one.

    That point is the global minimiser whenever t ≤ ε², where the objective is convex.
    """
    discriminant = (values + eps) ** 2 - 4 * threshold
    # Written as a difference from `values`, which keeps its digits when ε is far larger than they are.
    root = values - 2 * threshold / (values + eps + np.sqrt(np.maximum(discriminant, 0)))
    return np.where(discriminant > 0, np.maximum(root, 0), 0)


@dataclass(frozen=True)
class Penalty:
    """A penalty on singular values: log(σ + eps), or σ where `eps` is None. The `spared` largest go free."""

    eps: float | None = None
    spared: int = 0

    def floor(self, threshold: float) -> float:
        """The value at or below which `shrink` gives zero."""
        if self.spared:
            return 0.0
        if self.eps is None:
            return threshold
        return threshold / self.eps if threshold <= self.eps**2 else 2 * threshold**0.5 - self.eps

    def shrink(self, ascending: Array, threshold: float | Array) -> Array:
        shrunk = (
            soft(ascending, threshold) if self.eps is None else log_shrink(ascending, threshold, self.eps)
        )
        if self.spared:
            shrunk[-self.spared :] = ascending[-self.spared :]
        return shrunk
