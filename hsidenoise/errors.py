"""Errors and warnings whose text is meant for users."""

import errno
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class HsiError(Exception):
    """A bad file or a failed run. The message names the cause and the way out."""


class UsageError(HsiError):
    """An option that is wrong whatever the file holds."""


class HsiWarning(UserWarning):
    """Something the user should know about a run that still went through."""


# The warnings module's own hooks are shared by all threads, and a cluster's worker runs many files at once.
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, HsiWarning, stacklevel=3)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def muted() -> AbstractContextManager[None]:
    return warnings_to(lambda message: None)


def explain(error: Exception) -> str:
    """One line about any failure."""
    if isinstance(error, HsiError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Close other programs, or pass a lower --max-memory."
    if isinstance(error, OSError) and error.errno:
        advice = {
            errno.ENOSPC: " Free some space, or write to another disk.",
            errno.EACCES: " Check its permissions.",
        }
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}.{advice.get(error.errno, '')}"
    return (
        f"unexpected {type(error).__name__}: {one_line(error)}. This is a fault in hsidenoise; "
        "please report it with the traceback that HSIDENOISE_DEBUG=1 prints."
    )


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
