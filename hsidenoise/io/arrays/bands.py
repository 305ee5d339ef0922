"""Which axis of a file's other arrays runs along its cube's bands."""

from collections.abc import Sequence

from hsidenoise.io.arrays.attributes import Attributes, plain_key
from hsidenoise.io.arrays.placement import Placement

_BAND_COUNTS = ("nband", "nbands", "bands")
_PER_BAND = ("fwhm", "bbl", "goodbands", "goodwavelengths")


class UnclearAxis(Exception):
    """An array's lengths do not tell whether it has a band axis, or which."""


def counts_the_bands(name: str) -> bool:
    return plain_key(name) in _BAND_COUNTS


def band_axis(name: str, shape: Sequence[int], cube: Placement) -> int | None:
    """By lengths alone. Raises UnclearAxis."""
    rows, columns, bands = cube.shape
    if tuple(shape) == cube.stored_shape:
        return cube.axes.index("b")
    axes = [axis for axis, length in enumerate(shape) if length == bands]
    if not axes:
        return None
    is_list = Attributes.is_wavelengths(name) or plain_key(name) in _PER_BAND
    if len(axes) == 1 and (is_list or bands not in (rows, columns)):
        return axes[0]
    if sorted(shape) == sorted((rows, columns)):  # a map
        return None
    raise UnclearAxis(name)
