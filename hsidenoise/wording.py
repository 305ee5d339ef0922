"""Options, numbers and lists as messages show them, to a user of the command or of Python."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Literal

Interface = Literal["command", "python"]

MAX_RUNS = 8  # of bands that a message lists
_FLAGS = {"artefacts": "artefact"}  # those that are not named like their keywords
_interface = ContextVar[Interface]("interface", default="command")


@contextmanager
def worded_for(interface: Interface) -> Iterator[None]:
    """The command's messages name flags and count from 1. Python's name keywords and count from 0."""
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


def _call_worded_for(interface: Interface, task: Callable[..., Any], *arguments: Any) -> Any:
    with worded_for(interface):
        return task(*arguments)


def worded_as_here(task: Callable[..., Any]) -> Callable[..., Any]:
    """`task`, for another thread, process or machine, which would not know whom its messages are for."""
    return partial(_call_worded_for, _interface.get(), task)


def numbered(index: int) -> int:
    """A band, row or column as messages count it."""
    return index + (_interface.get() == "command")


def option(name: str, value: Any = None) -> str:
    """An option as the user would type it: ``--max-memory 1GB``, or ``max_memory="1GB"``.

    `name` is the keyword. The `value` of a switch is True, and that of a repeated option is a list.
    """

    def text(item: Any) -> str:
        return number_text(item) if isinstance(item, int | float) else str(item)

    if _interface.get() == "command":
        flag = "--" + _FLAGS.get(name, name).replace("_", "-")
        items = value if isinstance(value, list) else [value]
        return flag if value is None or value is True else " ".join(f"{flag} {text(each)}" for each in items)
    if value is None or value is True:
        return f"{name}={value or ''}"
    if isinstance(value, list):
        return f"{name}={text(value[0])}" if len(value) == 1 else f"{name}=[{', '.join(map(text, value))}]"
    return f"{name}={text(value)}" if isinstance(value, int | float) else f'{name}="{value}"'


def size_text(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def shape_text(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value if isinstance(value, int) else float(value)).removesuffix(".0")


def parameter_text(value: float | tuple[float, ...]) -> str:
    return ":".join(map(number_text, value)) if isinstance(value, tuple) else number_text(value)


def _runs(bands: Sequence[int], dash: str) -> list[str]:
    starts = [band for band, before in zip(bands, [None, *bands], strict=False) if before != band - 1]
    stops = [band for band, after in zip(bands, [*bands[1:], None], strict=False) if after != band + 1]
    ends = zip(map(numbered, starts), map(numbered, stops), strict=True)
    return [f"{a}" if a == b else f"{a}{dash}{b}" for a, b in ends]


def ranges_text(bands: Sequence[int]) -> str:
    """Rising bands that count from 0, as --bands takes them."""
    with worded_for("command"):
        return ",".join(_runs(bands, "-"))


def lines_text(numbers: Sequence[int], noun: str) -> str:
    """Rising numbers that count from 0, as 'columns 3, 141–150'."""
    runs = _runs(numbers, "–")
    if len(runs) > MAX_RUNS:
        return f"{len(numbers)} {noun}s from {numbered(numbers[0])} to {numbered(numbers[-1])}"
    return f"{noun}{'' if len(numbers) == 1 else 's'} {', '.join(runs)}"


def bands_text(bands: Sequence[int]) -> str:
    return lines_text(bands, "band")
