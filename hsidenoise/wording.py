"""Numbers and lists as messages show them."""

from collections.abc import Iterable, Sequence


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
