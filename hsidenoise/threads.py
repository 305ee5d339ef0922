"""A thread pool for NumPy work that keeps BLAS's own threads out of the way."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from hsidenoise import cgroups

T = TypeVar("T")
R = TypeVar("R")

# Values in a block of element-wise work: few enough for the cache, and enough to outlast a thread's waking.
BLOCK_VALUES = 1 << 18
# BLAS's own threads would only spin beside ours. OpenBLAS and Apple's Accelerate read these as they load, and
# for Accelerate there is no other way.
SERIAL_BLAS = {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}


def usable_cores(groups: Path = cgroups.ROOT) -> int:
    """The cores this process may use, given its affinity and a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *cgroups.core_limits(groups)])


def blocks(length: int, values_each: int, budget: int = BLOCK_VALUES) -> list[slice]:
    """Split `length` items of `values_each` values into runs of about `budget` values."""
    step = max(1, budget // max(1, values_each))
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


@dataclass(frozen=True)
class Pool:
    """Runs independent tasks. Callers split work by size alone, so results do not depend on `threads`."""

    threads: int = 1
    executor: ThreadPoolExecutor | None = None

    def map(self, task: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """The caller works too, and each thread takes its next item itself, since waking one is slow."""
        waiting = list(enumerate(items))[::-1]
        results: list[Any] = [None] * len(waiting)

        def work() -> None:
            try:
                while waiting:
                    try:
                        number, item = waiting.pop()
                    except IndexError:  # another thread took the last
                        return
                    results[number] = task(item)
            except BaseException:
                waiting.clear()
                raise

        helpers = (
            [self.executor.submit(work) for _ in range(min(self.threads, len(waiting)) - 1)]
            if self.executor
            else []
        )
        try:
            work()
        finally:
            started = [each for each in helpers if not each.cancel()]
            wait(started)
        for each in started:
            each.result()
        return results


@lru_cache(maxsize=1)
def _loaded_libraries(modules: int) -> Any:
    """Looking for them takes longer than a fixed filter does on one line, so it waits for more `modules`."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SerialBlas:
    """The limit is the whole process's, so it lasts from the first pool's opening to the last's close."""

    def __init__(self) -> None:
        self.lock, self.users, self.limits = threading.Lock(), 0, ExitStack()
        self.covers_scipy = False

    @contextmanager
    def held(self, uses_scipy: bool) -> Iterator[None]:
        if uses_scipy:
            # Its BLAS must be loaded before it can be limited, and threads should not race to load the rest.
            from scipy import fft, linalg, ndimage, special  # noqa: F401
        with self.lock:
            if not self.users or (uses_scipy and not self.covers_scipy):
                self.limits.enter_context(_loaded_libraries(len(sys.modules)).limit(limits=1))
                self.covers_scipy = uses_scipy
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limits.close()


_serial_blas = _SerialBlas()


@contextmanager
def thread_pool(threads: int | None = None, *, uses_scipy: bool = True) -> Iterator[Pool]:
    """SciPy takes half a second to load, which work that needs NumPy alone is spared."""
    count = threads or usable_cores()
    executor = ThreadPoolExecutor(count - 1) if count > 1 else None
    try:
        with _serial_blas.held(uses_scipy):
            yield Pool(count, executor)
    finally:
        if executor:
            executor.shutdown(cancel_futures=True)
