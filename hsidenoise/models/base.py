"""What a model is given and what it returns."""

# The command line reads the registry as it starts, so this package loads without NumPy.
from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from hsidenoise.threads import Pool

if TYPE_CHECKING:
    from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, Image, PerBand, PixelMask
    from hsidenoise.noise import Bound, Findings, NoiseLevel, Stripes


@dataclass(frozen=True)
class Step:
    """One finished step of a solver. `estimate` is the solver's own array: copy it to keep it."""

    number: int
    done: float  # estimated share of the run
    change: float = math.nan
    estimate: CubeArray | None = None
    band_scales: PerBand | None = None  # that the solver has multiplied the problem's cube by


def share_done(number: int, max_iter: int, change: float, tol: float) -> float:
    """The change falls about geometrically, so its logarithm tells how far along a run is."""
    return max(number / max_iter, math.log(max(change, tol)) / math.log(tol) if 0 < tol < 1 else 0)


@dataclass(frozen=True)
class Problem:
    """A float32 cube with each band scaled to about [0, 1]. Models do not change it.

    Where `missing` is set, `cube` holds stand-ins made from the valid values.
    """

    cube: CubeArray
    missing: CubeMask | None = None
    _: KW_ONLY
    sigma: float = 0.1
    relative_sigma: PerBand | None = None  # each band's over `sigma`, for a model that is to make them equal
    as_published: bool = True  # if not, the tensor models take dead lines for missing values
    pool: Pool = field(default_factory=Pool)
    on_step: Callable[[Step], None] = lambda step: None
    learnt: Any = None  # what the model's own `learn` made of the whole scene, for this tile
    bound: Bound | None = None  # on the noise; a cube of very few pixels has none
    known_noise: NoiseLevel | None = None  # from a saved sensor, if it is independent among bands and pixels
    stripes: Stripes = "auto"
    zero: Any = 0.0  # the value that stands for no light, in all bands or in each
    wants_random: bool = False
    wants_variance: bool = False

    @cached_property
    def present(self) -> PixelMask:
        """The pixels that have a value in some band."""
        import numpy as np

        if self.missing is None:
            return np.ones(self.cube.shape[:2], bool)
        return np.asarray(~self.missing.all(2))

    def in_bands(self, bands: Array) -> Problem:
        """With only the `bands` of these numbers, in their order."""
        return replace(
            self,
            cube=self.cube.take(bands, 2),
            missing=None if self.missing is None else self.missing.take(bands, 2),
            zero=self.zero if isinstance(self.zero, float) else self.zero[bands],
        )


@dataclass(frozen=True)
class Solution:
    cube: CubeArray
    steps: int = 1
    converged: bool = True
    findings: Findings | None = None
    random: CubeArray | None = None  # the Gaussian or photon noise that was removed
    variance: CubeArray | None = None  # of each value's error
    error: PerBand | None = None  # the mean of that variance in each band, if the model can tell it cheaply
    log_gains: Image | None = None  # that all bands of a pixel share, and that were divided out


@dataclass(frozen=True)
class Sample:
    """Some pixels of a scene in some `bands`, as a `Problem` has them."""

    cube: CubeArray
    missing: CubeMask
    bands: BandMask
    first_line: int = 0  # of a strip, in the scene
    line_of: Array | None = None  # for each of a strip's lines, the one of `cube` that stands for it
    own: Array | None = None  # the pixels of a part that belong to no other


class Sampler(Protocol):
    """What a model's `learn` may ask of a scene. Every sample fits into the memory that is allowed."""

    @property
    def size(self) -> tuple[int, int]: ...

    @property
    def stripes(self) -> Stripes: ...

    @property
    def zero(self) -> PerBand: ...

    @property
    def bound(self) -> Bound | None:
        """On the noise of the `mosaic`, in its bands."""

    def squares(self, count: int, edge: int) -> Iterator[Sample]:
        """Squares from all over the scene."""

    def parts(self) -> Iterator[Sample]:
        """The whole scene. Each part also has the next one's first row and column."""

    def mosaic(self) -> Sample | None:
        """Small squares side by side, or the whole of a small scene."""

    def strips(self, axis: int, bands: BandMask, pixels: int) -> Iterator[Sample]:
        """Overlapping runs of the lines along `axis` (0 for columns), with `pixels` from all along each."""


class Learnt(Protocol):
    """What a model's `learn` returns. It is pickled for a cluster."""

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> Any:
        """The part for a tile made of these rows, columns and bands of the scene."""
