"""The command line's entry point. It imports next to nothing until it can answer Ctrl-C."""

import _thread
import gc
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from hsidenoise.cli.exit_codes import BAD_USAGE, FAILED, INTERRUPTED

RARELY = 1000  # collections of young objects for each full one
RETRY_SECONDS = 0.05


class _Tracked(KeyboardInterrupt):
    """Tells its owner when it is discarded."""

    def __init__(self, owner: "_Interruption") -> None:
        super().__init__()
        self.owner = owner
        owner.pending += 1

    def __del__(self) -> None:
        self.owner.on_discarded()


class _Interruption:
    """Remembers Ctrl-C and SIGTERM, since libraries turn the exception into others, or drop it."""

    def __init__(self, *, retries: bool) -> None:
        self.retries, self.happened, self.pending = retries, False, 0

    def raise_it(self, number: int, frame: FrameType | None) -> None:
        self.happened = True
        raise _Tracked(self) if self.retries else KeyboardInterrupt

    def on_discarded(self) -> None:
        """A destructor, or a bare `except` as in Cython's imports, drops it. So it is raised again."""
        self.pending -= 1
        if self.retries and not self.pending:
            import threading

            retry = threading.Timer(RETRY_SECONDS, _thread.interrupt_main, [signal.SIGTERM])
            retry.daemon = True
            retry.start()

    def on_dropped(self, dropped: "sys.UnraisableHookArgs") -> None:
        if not self.happened:
            sys.__unraisablehook__(dropped)

    def on_printed(self, kind: type[BaseException], error: BaseException, trace: object) -> None:
        if not self.happened:
            sys.__excepthook__(kind, error, error.__traceback__)


def _run_command(arguments: Sequence[str] | None, interruption: _Interruption) -> int:
    from hsidenoise.cli import terminal
    from hsidenoise.errors import UsageError, explain, show_if_debugging, traceback_of, warnings_to
    from hsidenoise.threads import SERIAL_BLAS

    for name, value in SERIAL_BLAS.items():
        os.environ.setdefault(name, value)
    terminal.allow_any_character()
    said: set[str] = set()

    def warn_once(text: str) -> None:
        if text not in said:
            said.add(text)
            terminal.complain("warning", text)

    try:
        from hsidenoise.cli.app import app

        with warnings_to(warn_once):
            app(arguments, prog_name="hsidenoise")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except Exception as error:
        if interruption.happened:
            return INTERRUPTED
        show_if_debugging(traceback_of(error))
        terminal.complain("error", explain(error))
        return BAD_USAGE if isinstance(error, UsageError) else FAILED
    return 0


def main(arguments: Sequence[str] | None = None, *, is_whole_process: bool = False) -> int:
    """Run a command line, and return its exit code."""
    interruption = _Interruption(retries=is_whole_process)
    # A shell has a background job ignore Ctrl-C, and that stays so.
    numbers = [signal.SIGTERM, *[signal.SIGINT] * (signal.getsignal(signal.SIGINT) != signal.SIG_IGN)]
    afterwards = {each: signal.SIG_IGN if is_whole_process else signal.getsignal(each) for each in numbers}
    if is_whole_process:
        sys.unraisablehook, sys.excepthook = interruption.on_dropped, interruption.on_printed
    try:
        try:
            for each in numbers:
                signal.signal(each, interruption.raise_it)
            code = _run_command(arguments, interruption)
        finally:
            interruption.retries = False
            for each, handler in afterwards.items():
                signal.signal(each, handler)
    except BaseException:
        if not interruption.happened:
            raise
        code = INTERRUPTED
    if code == INTERRUPTED:
        print("interrupted", file=sys.stderr, flush=True)
    return code


def run() -> int:
    """`main` as a whole process. Full garbage collections, during imports and at exit, cost it 0.3 s."""
    gc.set_threshold(*gc.get_threshold()[:2], RARELY)
    code = main(is_whole_process=True)
    gc.freeze()
    return code
