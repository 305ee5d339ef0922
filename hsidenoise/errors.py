"""Errors and warnings whose text is meant for users."""

import errno
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from hsidenoise.wording import option

HOW_TO_REPORT = (
    "please report it in the issue tracker of the repository that you installed it from, with the traceback "
    "that HSIDENOISE_DEBUG=1 prints."
)


class HsiError(Exception):
    """A bad file or a failed run. The message names the cause and the way out."""


class UsageError(HsiError):
    """An option that is wrong whatever the file holds."""


class InputChanged(HsiError):
    """A file changed while a run was reading it, so nothing that was made from it can be trusted."""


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
        return f"out of memory. Close other programs, or pass a lower {option('max_memory')}."
    if isinstance(error, OSError) and error.errno:
        advice = {
            errno.ENOSPC: " Free some space, or write to another disk.",
            errno.EACCES: " Check its permissions.",
        }
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror}.{advice.get(error.errno, '')}"
    return (
        f"unexpected {type(error).__name__}: {one_line(error)}. This is a fault in hsidenoise; "
        f"{HOW_TO_REPORT}"
    )


def traceback_of(error: BaseException) -> str:
    """As text, which unlike the traceback itself can come back from another process."""
    return "".join(traceback.format_exception(error))


def show_if_debugging(text: str) -> None:
    """Every place that turns an exception into a message passes its traceback here."""
    if os.environ.get("HSIDENOISE_DEBUG"):
        print(text, end="", file=sys.stderr, flush=True)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
