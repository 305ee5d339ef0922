"""The cube (rows × columns × bands) and its metadata."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsidenoise.errors import UsageError
from hsidenoise.position import Position
from hsidenoise.units import nanometres
from hsidenoise.wording import shape_text

Array = NDArray[Any]
# These tell the reader an array's axes. To a type checker, the masks are one type and the rest another.
CubeArray = NDArray[Any]  # rows × columns × bands
CubeMask = NDArray[np.bool_]
Image = NDArray[Any]  # rows × columns
PixelMask = NDArray[np.bool_]
PerBand = NDArray[Any]  # one value a band
BandMask = NDArray[np.bool_]
PerLine = NDArray[Any]  # columns × bands, or rows × bands
Spectra = NDArray[Any]  # pixels × bands
Shape = tuple[int, int, int]
Window = tuple[slice, slice]  # rows and columns, both with a start and a stop
Transform = tuple[float, float, float, float, float, float]

PER_BAND = ("wavelengths", "fwhm", "band_names", "good_bands", "scales", "offsets")
# What NetCDF puts where nothing was written. Bytes have none, since they need all their values.
DEFAULT_FILLS: dict[str, float] = {"int16": -32767, "int32": -2147483647, "int64": -9223372036854775806}
DEFAULT_FILLS |= {"uint16": 65535, "uint32": 4294967295, "uint64": 18446744073709551614}
DEFAULT_FILLS |= dict.fromkeys(("float32", "float64"), 9.969209968386869e36)


@dataclass(frozen=True)
class ValidValues:
    """NetCDF's rule for what else is missing, besides nodata: values outside a range, and further fills.

    `low` and `high` are in stored units, with one entry for all bands or one for each.
    """

    low: tuple[float, ...] = (-math.inf,)
    high: tuple[float, ...] = (math.inf,)
    fills: tuple[float, ...] = ()

    def hides(self, values: CubeArray) -> CubeMask:
        hidden = (values < np.array(self.low)) | (values > np.array(self.high))
        for fill in self.fills:
            hidden |= values == np.float64(fill)
        return hidden

    def within(self, other: "ValidValues") -> "ValidValues":
        """The rule that hides what either does."""
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return ValidValues(tuple(low.tolist()), tuple(high.tolist()), self.fills + other.fills)

    def in_bands(self, bands: BandMask) -> "ValidValues":
        low, high = (tuple(np.compress(bands, end)) if len(end) > 1 else end for end in (self.low, self.high))
        return ValidValues(low, high, self.fills)


@dataclass(frozen=True, kw_only=True)
class Cut:
    """How a cube is made from another: where its corner lies, and which bands it keeps."""

    bands: BandMask
    top: int = 0
    left: int = 0
    rows: float = math.inf  # that it has at most
    is_rescaled: bool = False  # whether its values have other units
    is_window: bool = False

    @property
    def is_of_bands_only(self) -> bool:
        return not (self.is_window or self.is_rescaled)

    def of(self, per_band: Iterable[Any]) -> tuple[Any, ...]:
        return tuple(item for item, is_kept in zip(per_band, self.bands, strict=True) if is_kept)


@dataclass(frozen=True)
class Native:
    """What only the source's own format can hold. `labels` name it in warnings.

    `cut` makes `content` true of a part of the cube. Where it cannot, a part's content is None.
    """

    format: str
    content: Any
    labels: tuple[str, ...] = ()
    valid: ValidValues | None = None
    cut: Callable[[Any, Cut], Any] | None = None
    keys: Mapping[str, str] = field(default_factory=dict)  # its further entries, such as a camera's settings


def _plain(key: str, value: Any) -> Any:
    """A field's value as Python's own types."""
    if key == "crs" and not isinstance(value, str):
        if not (isinstance(value, int | np.integer) or hasattr(value, "to_wkt")):
            raise UsageError(
                f'crs takes WKT, a code such as "EPSG:32611", or a CRS object, not {value!r:.60}.'
            )
        return value.to_wkt() or None if hasattr(value, "to_wkt") else f"EPSG:{value}"
    if key not in (*PER_BAND, "transform", "history"):
        return value.item() if isinstance(value, np.generic) else value
    if key == "transform" and hasattr(value, "to_gdal"):
        return tuple(value)[:6]
    if type(value) is tuple and not (value and isinstance(value[0], np.generic)):
        return value
    items = np.ravel(value)
    if key in ("band_names", "history", "good_bands"):
        return tuple(items.astype(bool if key == "good_bands" else str).tolist())
    try:
        return tuple(float(str(each)) for each in items)  # float32 as the decimals it was rounded from
    except ValueError:
        raise UsageError(f"{key} takes numbers, not {value!r:.60}.") from None


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What a file says about its cube. A field is None where the file is silent.

    A stored value v stands for ``(v * scale + offset) / reflectance_scale``.
    """

    wavelengths: tuple[float, ...] | None = None
    wavelength_units: str | None = None
    fwhm: tuple[float, ...] | None = None
    band_names: tuple[str, ...] | None = None
    good_bands: tuple[bool, ...] | None = None
    scales: tuple[float, ...] | None = None
    offsets: tuple[float, ...] | None = None
    reflectance_scale: float | None = None
    nodata: float | None = None
    crs: str | None = None  # WKT, or a code such as "EPSG:32611"
    transform: Transform | None = None  # x = a·column + b·row + c and y = d·column + e·row + f
    description: str | None = None
    variable: str | None = None  # the cube's name in a MAT or HDF5 file
    history: tuple[str, ...] = ()  # one line for each run of hsidenoise
    _native: Native | None = field(default=None, repr=False, compare=False)
    _special_values: tuple[float, ...] = field(default=(), repr=False, compare=False)
    _measured: ValidValues | None = field(default=None, repr=False, compare=False)
    _position: Position = field(default_factory=Position, repr=False, compare=False)

    def __post_init__(self) -> None:
        """Takes what a notebook holds: arrays and lists, rasterio's Affine, and its CRS or pyproj's."""
        for key, value in vars(self).items():
            if key[0] != "_" and value is not None and (plain := _plain(key, value)) is not value:
                object.__setattr__(self, key, plain)

    @property
    def wavelengths_nm(self) -> tuple[float, ...] | None:
        """The wavelengths in nanometres, or None if their unit is no spectral one, as for m/z.

        Where the file names no unit, their size tells it.
        """
        return nanometres(self.wavelengths, self.wavelength_units)


@dataclass(frozen=True, eq=False, repr=False)
class Cube:
    """Stored values as rows × columns × bands, and their metadata. `data` may be a masked array."""

    data: Array
    meta: Metadata = field(default_factory=Metadata)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.data)

    def __repr__(self) -> str:
        meta, parts = self.meta, [f"{shape_text(self.shape)} {getattr(self.data, 'dtype', '')}".strip()]
        if known := meta.wavelengths_nm:
            parts.append(f"{min(known):g} to {max(known):g} nm")
        if meta.nodata is not None:
            parts.append(f"nodata {meta.nodata:g}")
        if meta.crs:
            parts.append((meta.crs.split('"')[1] if '"' in meta.crs else meta.crs)[:60])
        return f"<Cube: {', '.join(parts)}>"


def whole(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def extent(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def within(window: Window, outer: Window) -> Window:
    """`window` as an index into an array that holds `outer`."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))
    return rows, columns


def native_of(meta: Metadata) -> Native | None:
    """For readers and writers. The field is private, since it is no part of the public API."""
    return meta._native


def position_of(meta: Metadata) -> Position:
    return meta._position


def with_position(meta: Metadata, position: Position) -> Metadata:
    return replace(meta, _position=position)


def keys_of(meta: Metadata) -> dict[str, str]:
    """The source's further entries, by their names in lower case and with spaces."""
    keys = meta._native.keys if meta._native else {}
    return {
        " ".join(key.lower().replace("_", " ").split()): text.strip("{} \n") for key, text in keys.items()
    }


def valid_values(meta: Metadata, bands: int) -> ValidValues | None:
    valid = meta._native.valid if meta._native else None
    return valid if valid and len(valid.low) in (1, bands) else None


def special_values_of(meta: Metadata) -> tuple[float, ...]:
    """Values besides nodata that are no measurement, such as a saturation flag. No file declares them."""
    return meta._special_values


def measured_range(meta: Metadata) -> ValidValues | None:
    """Outside it lie values that are no measurement either, such as counts that wrapped around."""
    return meta._measured


def with_special_values(
    meta: Metadata, special: Iterable[float], measured: ValidValues | None = None
) -> Metadata:
    return replace(meta, _special_values=tuple(special), _measured=measured)


def with_nodata(meta: Metadata, given: tuple[float, ...]) -> Metadata:
    """The first of the user's values replaces the file's own nodata, and the others are special values."""
    return with_special_values(replace(meta, nodata=given[0]), given[1:]) if given else meta


def gains_of(meta: Metadata, bands: int) -> tuple[PerBand, PerBand]:
    """Each band's scale and offset."""
    return np.array(meta.scales or [1.0] * bands), np.array(meta.offsets or [0.0] * bands)


def stored_zero(meta: Metadata, bands: int) -> PerBand:
    """The stored value that stands for 0 in each band."""
    scales, offsets = gains_of(meta, bands)
    return np.divide(-offsets, scales, out=np.zeros(bands), where=scales != 0, dtype=float)


def with_native(meta: Metadata, native: Native | None) -> Metadata:
    return replace(meta, _native=native)


def holds(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind == "f":
        return not np.isfinite(float(value)) or abs(value) <= float(np.finfo(dtype).max) * 1.00001
    return float(value).is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
