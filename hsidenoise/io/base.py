"""What every format's reader and writer offers."""

import math
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hsidenoise.cube import PER_BAND, Array, Metadata, Shape, Window, native_of, position_of
from hsidenoise.errors import HOW_TO_REPORT, HsiError, one_line, warn
from hsidenoise.io.watch import WatchedFile
from hsidenoise.wording import shape_text, size_text

MAX_EDGE = 10_000_000
MAX_BANDS = 65_535
WINDOW_VALUES = 1 << 21
# A cube that is larger than both allow was never filled, or has a damaged header.
ALWAYS_PLAUSIBLE_BYTES, MAX_COMPRESSION_RATIO = 4e9, 10_000


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What the user says about an input, where the file does not."""

    variable: str | None = None
    axes: str | None = None
    nodata: tuple[float, ...] = ()
    wavelengths: Path | tuple[float, ...] | None = None  # or a text file of them
    window: Window | None = None  # the only part to read
    room: float = math.inf  # bytes that a format which cannot stream may take while it loads


class Closing:
    def close(self) -> None:
        """Release files. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Reader(Closing, ABC):
    name: str  # for messages
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    meta: Metadata
    files: tuple[Path, ...] = ()  # all that it was read from, side files included
    watched: tuple[WatchedFile, ...] = ()  # the same files, as `open_cube` found them
    block: tuple[int, int] = (1, MAX_EDGE)  # the rows and columns that are stored together
    resident: int = 0  # bytes held in memory by a format that cannot stream
    masked: bool = False

    @abstractmethod
    def read(self, window: Window) -> Array:
        """Stored values as rows × columns × bands. The caller must not change them."""

    def mask(self, window: Window) -> Array | None:
        """Where the file's own mask hides values; it broadcasts against them."""
        return None

    def stand_ins(self, window: Window) -> Array | None:
        """Where values were not measured, so that a model's estimate is better. It broadcasts too."""
        return None

    def excluded(self, window: Window) -> Array | None:
        """Values that are not missing, but get no weight and stay as they are. It broadcasts too."""
        return None

    def watch(self, *files: WatchedFile) -> None:
        """From now on, a change to one of these fails the run."""
        known = {each.name for each in self.watched}
        self.watched += tuple(each for each in files if each.name not in known)

    def check_unchanged(self) -> None:
        for each in self.watched:
            each.check()

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around reading. A file that was cut short may give zeros, or an error that hides the true cause."""
        try:
            yield
        except Exception:
            self.check_unchanged()
            raise
        self.check_unchanged()


class Wrapper(Reader):
    """A reader that is made from another, and is like it in all that a subclass does not change."""

    def __init__(self, source: Reader) -> None:
        self.source = source
        for name in Reader.__annotations__:
            setattr(self, name, getattr(source, name))

    def depends_on(self, other: Reader) -> None:
        """Such as a mask or a reference, whose files and memory then count as its own."""
        self.files += other.files
        self.watch(*other.watched)
        self.resident += other.resident

    def read(self, window: Window) -> Array:
        return self.source.read(window)

    def mask(self, window: Window) -> Array | None:
        return self.source.mask(window)

    def stand_ins(self, window: Window) -> Array | None:
        return self.source.stand_ins(window)

    def excluded(self, window: Window) -> Array | None:
        return self.source.excluded(window)

    def close(self) -> None:
        self.source.close()


@dataclass(frozen=True)
class Blueprint:
    """The cube that a writer is to make."""

    name: str  # for messages
    shape: Shape
    dtype: np.dtype[Any]
    meta: Metadata
    masked: bool = False
    room: float = math.inf  # bytes that a format which cannot stream may hold in memory
    axes: str | None = None  # the order for a new file of arrays, as a `Placement` has it
    packing: dict[str, Any] | None = None  # of values that are written unpacked, for our record
    said: set[str] = field(default_factory=set, init=False)  # what was warned of

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def with_history(self, history: tuple[str, ...]) -> "Blueprint":
        return replace(self, meta=replace(self.meta, history=history))

    def native(self, *formats: str) -> Any:
        """The source's own extras, if they are of one of `formats`; otherwise warns of their loss."""
        native = native_of(self.meta)
        if native and native.content is None:
            if native.labels:
                warn(
                    f"{self.name} holds the cube and its metadata alone, since the input's other contents "
                    f"may not fit a cube that is cut or calibrated. Left out are {'; '.join(native.labels)}."
                )
            return None
        if native and native.format in formats:
            return native.content
        self.cannot_hold(*(native.labels if native else ()))
        return None

    def cannot_hold(self, *labels: str) -> None:
        if labels:
            warn(f"{self.name} cannot hold {'; '.join(labels)}. Write the input's format to keep everything.")

    def drop_mask_and_position(self) -> None:
        self.cannot_hold(*["the mask"] * self.masked, *position_of(self.meta).labels)

    def pixel_mask(self, mask: Array) -> Array:
        """For a format that has one mask for all bands."""
        whole = np.asarray(mask.all(2))
        if "mask" not in self.said and (mask.any(2) != whole).any():
            self.said.add("mask")
            warn(f"{self.name} has one mask for all bands: it hides pixels masked in every band.")
        return whole

    def stored_type(self, **wider: str) -> np.dtype[Any]:
        """The type to store, given the next wider one for each that the format lacks."""
        if self.dtype.name in wider:
            warn(f"{self.name} cannot hold {self.dtype.name}, so it is written as {wider[self.dtype.name]}.")
        return np.dtype(wider.get(self.dtype.name, self.dtype.name))


class Writer(Closing, ABC):
    block: tuple[int, int] = (1, 1)  # windows should start on multiples of this
    axes: str | None = None  # the order that its users see, in a file of arrays

    @abstractmethod
    def write(self, window: Window, values: Array, mask: Array | None = None) -> None: ...

    def set_history(self, history: tuple[str, ...]) -> None:
        """In the place of the blueprint's, since a run knows its verdict only at its end."""

    def finish(self) -> None:
        """Complete the file, or raise. Closing without this abandons it."""
        self.close()


@dataclass(frozen=True)
class Format:
    """`outputs` lists the files that a target stands for, and `create` gets a path for each of them."""

    open: Callable[[Path, Selection], Reader]
    create: Callable[[Sequence[Path], Blueprint], Writer] | None = None  # None for a format that is only read
    outputs: Callable[[Path], list[Path]] = lambda target: [target]
    sidecars: tuple[str, ...] = ()  # endings of other programs' files, which a new output makes stale
    is_scene: Callable[[Path], bool] = lambda path: True  # whether a folder run should take this file
    keeps_valid_values: Callable[[Path, Blueprint], bool] = lambda path, plan: False  # see `ValidValues`
    holds_history: bool = True  # one that does not says nothing of its axes either
    has_one_gain: Callable[[Path, Blueprint], bool] = lambda path, plan: (
        False
    )  # and one offset, for all bands


def windows(source: Reader, align: tuple[int, int] = (1, 1), budget: int = WINDOW_VALUES) -> list[Window]:
    """Cover the cube with windows of about `budget` values that suit its storage and start on `align`."""
    rows, columns, bands = source.shape
    pixels = max(budget // bands, align[0] * align[1])

    def fit(room: int, units: tuple[int, int], length: int) -> int:
        unit = math.lcm(*units) if math.lcm(*units) <= room else units[1]
        return length if room >= length else max(unit, room // unit * unit)

    tall = min(rows, max(source.block[0], align[0]))
    narrowest = max(align[1], min(source.block[1], columns, pixels // align[0]))
    width = fit(max(pixels // tall, narrowest), (source.block[1], align[1]), columns)
    height = fit(pixels // width, (source.block[0], align[0]), rows)
    return [
        (slice(top, min(top + height, rows)), slice(left, min(left + width, columns)))
        for top in range(0, rows, height)
        for left in range(0, columns, width)
    ]


def check_cube(name: str, shape: Sequence[int], dtype: np.dtype[Any], file_size: float = math.inf) -> None:
    """Refuse what cannot be a cube of real numbers, before anything of its size is allocated."""
    if dtype.kind == "c" or dtype.names in (("real", "imag"), ("r", "i")):
        raise HsiError(f"{name} holds complex values. Save their magnitude or real part as a new cube.")
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise HsiError(f"{name} holds {dtype} values. A cube needs integers or floats of up to 64 bits.")
    if len(shape) != 3 or min(shape) < 1:
        raise HsiError(f"{name} has the shape {shape_text(shape)}. A cube needs rows, columns and bands.")
    size = math.prod(shape) * dtype.itemsize
    if max(shape[:2]) > MAX_EDGE or shape[2] > MAX_BANDS:
        raise HsiError(
            f"{name} claims {shape_text(shape)} values, past the limits of {MAX_EDGE:,} rows or columns "
            f"and {MAX_BANDS:,} bands. Check its header."
        )
    if size > max(ALWAYS_PLAUSIBLE_BYTES, MAX_COMPRESSION_RATIO * file_size):
        raise HsiError(
            f"{name} claims {shape_text(shape)} values ({size_text(size)}) in a file of "
            f"{size_text(file_size)}. It is damaged or was never filled; get a new copy."
        )


def checked(meta: Metadata, name: str, bands: int) -> Metadata:
    """Drop, with a warning, each list that does not have one entry a band."""
    for key in PER_BAND:
        if (values := getattr(meta, key)) is not None and len(values) != bands:
            warn(
                f"{name} lists {len(values)} {key.replace('_', ' ')} for {bands} bands, so they are not used."
            )
            meta = replace(meta, **{key: None})  # type: ignore[arg-type]
    return meta


def unusable_name(name: str) -> HsiError:
    return HsiError(
        f"the path of {name} is not UTF-8 text, which the library for its format needs. "
        "Rename the file, or the folder that has the odd letter."
    )


def _may_be_our_fault(error: Exception) -> bool:
    """Whether our own code failed, and not a library that found the file unsound."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").startswith("hsidenoise.") and not isinstance(
        error, EOFError | OSError
    )


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Blame the file for whatever a library raises while it parses it."""
    try:
        yield
    except (HsiError, MemoryError, PermissionError):
        raise
    except UnicodeEncodeError as error:
        raise unusable_name(name) from error
    except Exception as error:
        cause = one_line(error.__cause__ or error)
        if _may_be_our_fault(error):
            raise HsiError(
                f"{name} could not be read ({type(error).__name__}: {cause}). "
                f"It may be a truncated or damaged {kind} file. "
                f"If other programs open it, this is a fault in hsidenoise; {HOW_TO_REPORT}"
            ) from error
        raise HsiError(f"{name} is a truncated or damaged {kind} file ({cause}). Get a new copy.") from error
