"""A cube that is stored as two arrays of integers: value = whole + fraction / scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, CubeArray, holds
from hsidenoise.errors import HsiError
from hsidenoise.io.hdf5.contents import Contents, Variable
from hsidenoise.wording import option


def _fill(array: Variable) -> Any:
    """What marks a missing value. One that the type cannot hold stands for the type's largest."""
    stated = array.own.number("Data_Ignore_Value")
    fits = stated is not None and holds(array.dtype, stated)
    return array.dtype.type(stated if fits else np.iinfo(array.dtype).max)


@dataclass(frozen=True)
class Fraction:
    """`fills` are NumPy scalars, for the whole part and for the fraction."""

    name: str
    scale: float
    fills: tuple[Any, Any]

    @classmethod
    def beside(cls, contents: Contents, whole: str, name: str, file: str) -> "Fraction":
        name = f"{whole.rpartition('/')[0]}/{name}"
        first, second = contents.variables[whole], contents.variables.get(name)
        scale = second.own.number("Scale_Factor", "Scale") if second else None
        if not (
            second
            and scale
            and second.shape == first.shape
            and {first.dtype.kind, second.dtype.kind} <= {"i", "u"}
        ):
            raise HsiError(
                f"{file}: {whole} needs {name} beside it, as integers of the same shape with a Scale_Factor. "
                f"Get a new copy, or name one array with {option('variable')}."
            )
        return cls(name, scale, (_fill(first), _fill(second)))

    def joined(self, whole: Array, fraction: Array, nodata: float) -> CubeArray:
        # Either fill may be a true digit: 255.3, say.
        is_missing = (whole == self.fills[0]) & ((fraction == self.fills[1]) | (whole < 0))
        values = (whole + fraction / self.scale).astype(np.float32)
        values[is_missing | (fraction > self.scale)] = nodata
        return values

    def split(self, values: CubeArray, nodata: float | None) -> tuple[Array, Array]:
        is_missing, limits = ~np.isfinite(values) | (values == nodata), np.iinfo(self.fills[0].dtype)
        steps = np.rint(np.where(is_missing, 0, values).astype(float) * self.scale)
        parts = np.divmod(
            np.clip(steps, limits.min * self.scale, (limits.max + 1) * self.scale - 1), self.scale
        )
        whole, fraction = (
            np.where(is_missing, fill, part).astype(fill.dtype)
            for part, fill in zip(parts, self.fills, strict=True)
        )
        return whole, fraction
