"""Solving tiles side by side on this machine."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from hsidenoise.errors import HsiError
from hsidenoise.models import MODELS

K = TypeVar("K")


def _get_ready(model: str, parent: int) -> None:
    """Runs first in each process, which leaves Ctrl-C to the parent and ends when the parent does."""
    import psutil

    def follow() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    MODELS[model].load()


def _result(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise HsiError(
            "a worker process ended, most likely for lack of memory. "
            "Pass a lower --max-memory, or --threads 1."
        ) from error


class Workers:
    def __init__(self, executor: Executor, count: int) -> None:
        self.executor, self.count = executor, count

    def run(
        self, task: Callable[..., Any], calls: Iterator[tuple[K, tuple[Any, ...]]]
    ) -> Iterator[tuple[K, Callable[[], Any]]]:
        """As `Cluster.run`. A spare task is in flight, so that reading and storing overlap with solving."""
        flying: dict[Future[Any], K] = {}
        while True:
            while len(flying) <= self.count and (call := next(calls, None)):
                flying[self.executor.submit(task, *call[1])] = call[0]
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                yield flying.pop(future), lambda future=future: _result(future)  # type: ignore[misc]


@contextmanager
def local_workers(model: str, count: int) -> Iterator[Workers]:
    """Processes, since threads wait for the GIL. A per-pixel model is done before a process has started."""
    if MODELS[model].per_pixel:
        threads = ThreadPoolExecutor(count)
        try:
            yield Workers(threads, count)
        finally:
            threads.shutdown(cancel_futures=True)
        return
    # Unlike multiprocessing, loky does not run the user's script again in each process.
    from loky import ProcessPoolExecutor

    options = {
        "initializer": _get_ready,
        "initargs": (model, os.getpid()),
        "env": {"OPENBLAS_NUM_THREADS": "1"},
    }
    processes = ProcessPoolExecutor(count, **options)
    try:
        processes.submit(int)  # starts them, while the model still learns from the scene
        yield Workers(processes, count)
    finally:
        processes.shutdown(kill_workers=True)
