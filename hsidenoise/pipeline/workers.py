"""Solving tiles side by side on this machine.

Each process has two pipes of its own, and a thread here that serves it. So its death ends a read or a write
at whatever moment it comes, where a queue that all share would wait for the rest of a message for ever.
"""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from hsidenoise.errors import HsiError, traceback_of
from hsidenoise.io import uninterrupted
from hsidenoise.models import Model
from hsidenoise.threads import SERIAL_BLAS, thread_pool
from hsidenoise.wording import option, worded_as_here

K = TypeVar("K")

# glibc then keeps a tile's memory for the next, where the kernel would clear it page by page anew.
ENVIRONMENT = SERIAL_BLAS | {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 40)}


def _serve(tasks: Any, results: Any, model: Model, parent: int) -> None:
    """A process's whole life. It leaves Ctrl-C to the parent, and ends when the parent does."""
    import psutil

    def follow() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    with thread_pool(1):  # which loads SciPy, while the parent still learns from the scene
        model.load()
    with suppress(EOFError, OSError):
        while True:
            results.send(_outcome(*tasks.recv()))


def _outcome(task: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return task(*arguments), None
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback_of(error)}")
        return None, error


def _ended() -> HsiError:
    return HsiError(
        "a worker process ended, most likely for lack of memory. "
        f"Pass a lower {option('max_memory')}, or {option('threads', 1)}."
    )


class _Process:
    def __init__(self, model: Model) -> None:
        # Unlike multiprocessing, loky does not run the user's script again in each process.
        from loky.backend import get_context

        context = get_context("loky")
        (tasks, self.tasks), (self.results, results) = context.Pipe(duplex=False), context.Pipe(duplex=False)
        arguments = tasks, results, model, os.getpid()
        self.process = context.Process(target=_serve, args=arguments, env=ENVIRONMENT)
        with tasks, results:
            try:
                self.process.start()
            except BrokenPipeError as error:
                raise _ended() from error

    def call(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            self.tasks.send((task, arguments))
            result, error = self.results.recv()
        except (EOFError, OSError) as broken:
            raise _ended() from broken
        if error:
            raise error
        return result

    def kill(self) -> None:
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.process.join()


def _start(model: Model, count: int, started: list[_Process]) -> None:
    """In a thread of its own, whose blocking of Ctrl-C the processes inherit while they load Python."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker as python_tracker

        from loky.backend import resource_tracker

        for tracker in (resource_tracker, python_tracker):  # each unblocks it as it starts
            tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    started.extend(_Process(model) for _ in range(count))


class Workers:
    """With no `processes`, the threads do the work themselves."""

    def __init__(self, threads: ThreadPoolExecutor, count: int, processes: list[_Process]) -> None:
        self.threads, self.count, self.processes = threads, count, processes
        self.idle = queue.SimpleQueue[_Process]()
        for each in processes:
            self.idle.put(each)

    def check(self) -> None:
        if not all(each.process.is_alive() for each in self.processes):
            raise _ended()

    def _call(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if not self.processes:
            return task(*arguments)
        process = self.idle.get()
        try:
            return process.call(task, arguments)
        finally:
            self.idle.put(process)

    def run(
        self, task: Callable[..., Any], calls: Iterator[tuple[K, tuple[Any, ...]]]
    ) -> Iterator[tuple[K, Callable[[], Any]]]:
        """As `Cluster.run`. A spare task is in flight, so that reading and storing overlap with solving."""
        flying: dict[Future[Any], K] = {}
        while True:
            while len(flying) <= self.count and (call := next(calls, None)):
                flying[self.threads.submit(worded_as_here(self._call), worded_as_here(task), call[1])] = call[
                    0
                ]
            if not flying:
                return
            # What is finished is kept before a failure ends the run.
            done = wait(flying, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield flying.pop(future), future.result


@contextmanager
def local_workers(model: Model, count: int) -> Iterator[Workers]:
    """Processes, since threads wait for the GIL.

    But a per-pixel model is done before a process has started, and a daemon, such as a worker of
    multiprocessing or of Dask, may start none.
    """
    threads, processes = ThreadPoolExecutor(count), list[_Process]()
    starting = None
    try:
        if not (model.per_pixel or multiprocessing.current_process().daemon):
            starting = threads.submit(_start, model, count, processes)
            starting.result()
        yield Workers(threads, count, processes)
    finally:
        with uninterrupted():
            wait([starting] if starting else [])
            for each in processes:
                each.kill()
        threads.shutdown(cancel_futures=True)
        for each in processes:
            each.tasks.close()
            each.results.close()
