"""The forms in which Python's callers may give an option."""

import os
from collections.abc import Collection, Sequence

from numpy.typing import ArrayLike

from hsidenoise.cube import Cube

PathLike = str | os.PathLike[str]
Source = ArrayLike | Cube | PathLike  # a DataArray is array-like
Paths = PathLike | Sequence[PathLike] | None
Wavelengths = ArrayLike | PathLike | None
Bands = ArrayLike | Collection[int] | slice | None
WindowLike = str | tuple[slice | range | tuple[int, int], slice | range | tuple[int, int]]
Nodata = float | Sequence[float] | None
