"""Running tasks on a dask.distributed cluster. Dask is imported only here, and only when asked for."""

import logging
import math
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, TypeVar

from hsidenoise.errors import HsiError, one_line, warn
from hsidenoise.version import __version__
from hsidenoise.wording import counted, option, worded_as_here

K = TypeVar("K")

CONNECT_SECONDS = 5
# How long a task may wait for a first worker. A cluster that starts its own may have to queue for them.
WORKERLESS_SECONDS, MANAGED_WORKERLESS_SECONDS, SILENT_SECONDS = 60, 1800, 10
POLL_SECONDS = 0.05


def _installed_version() -> str:
    return __version__


# In a worker's process: the runs that were told to stop. Dask cannot stop a task that has begun.
_stopped: set[str] = set()


def _stop(run: str) -> None:
    _stopped.add(run)


def _wrong_version(found: str, wanted: str) -> HsiError:
    return HsiError(f"every worker needs hsidenoise {wanted}, but one has {found}. Install it there.")


def _with_version(wanted: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """For a worker that joins after the run has begun."""
    if wanted != __version__:
        raise _wrong_version(__version__, wanted)
    return task(*arguments)


def _until_stopped(run: str, task: Callable[..., Any], *arguments: Any) -> Any:
    def progress(stage: str, done: float) -> None:
        if run in _stopped:
            raise HsiError("the run was interrupted.")

    return task(*arguments, progress)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.name = uuid.uuid4().hex
        self.stoppable: dict[Any, Any] = {}  # the futures in flight
        is_managed = bool(client.get_metadata(["cluster-manager-info"], None))
        self.patience = MANAGED_WORKERLESS_SECONDS if is_managed else WORKERLESS_SECONDS
        self.workerless_since: float | None = None
        self.has_warned = False

    def _threads(self) -> int:
        """Those of all workers. There may be none for a while: one may be starting, or on its way back."""
        try:
            threads = sum(self.client.nthreads().values())
        except (OSError, AttributeError, RuntimeError) as error:
            raise self._lost() from error
        now = time.monotonic()
        self.workerless_since = None if threads else self.workerless_since or now
        waited = now - (self.workerless_since or now)
        if waited > self.patience:
            raise HsiError(
                f"the scheduler at {self.address} has no workers. Start one: dask worker {self.address}"
            )
        if waited > SILENT_SECONDS and not self.has_warned:
            self.has_warned = True
            warn(f"waiting up to {self.patience} s for a worker to join the scheduler at {self.address}.")
        return threads

    def _lost(self) -> HsiError:
        return HsiError(
            f"lost the scheduler at {self.address}. Start it again, and rerun with {option('resume', True)}."
        )

    def check_workers(self) -> None:
        try:
            versions = set(self.client.run(_installed_version).values())
        except Exception as error:
            versions = {f"none ({one_line(error)})"}
        if others := versions - {__version__}:
            raise _wrong_version(others.pop(), __version__)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            raise HsiError(
                "one task brought down several workers, most likely for lack of memory. "
                f"Pass a {option('max_memory')} below each worker thread's share."
            ) from error
        except BaseException as error:
            if future.cancelled():
                raise self._lost() from error
            raise

    def stop(self) -> None:
        """End the stoppable tasks and wait for them, so that no file appears after the run has ended."""
        told = False
        while unfinished := [each for each in self.stoppable if not each.done()]:
            try:
                self.client.run(_stop, self.name, on_error="ignore")  # each time, for workers that join
                self._threads()
            except Exception as error:
                warn(f"the workers could not be told to stop ({one_line(error)}), so they may go on.")
                return
            if not told:
                told = True
                warn(f"stopping {counted(len(unfinished), 'file')} on the workers, and waiting for them.")
            time.sleep(4 * POLL_SECONDS)

    def run(
        self,
        task: Callable[..., Any],
        calls: Iterable[tuple[K, tuple[Any, ...]]],
        most: int | None = None,
        *,
        stoppable: bool = False,
    ) -> Iterator[tuple[K, Callable[[], Any]]]:
        """Yield each key as its task ends, with a call that returns its result or raises its error.

        `calls` is drawn from only as places come free. Arguments travel inside the task, so the scheduler
        can run it again when a worker is lost. A `stoppable` task gets a last argument to report its
        progress to, which raises once the run is interrupted.
        """
        waiting, flying = iter(calls), dict[Any, K]()
        submitted: tuple[Any, ...] = (task,)
        if stoppable:
            self.stoppable, submitted = flying, (_until_stopped, self.name, task)
        checked_task = worded_as_here(partial(_with_version, __version__))
        checked = places = 0.0
        while True:
            if time.monotonic() > checked + 1 or not places:
                threads, checked = self._threads(), time.monotonic()
                # An adaptive cluster grows only while tasks wait, so there is always one more than can run.
                places = min(threads + max(1, threads // 4), most or math.inf)
            while len(flying) < places and (call := next(waiting, None)):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    flying[self.client.submit(checked_task, *submitted, *call[1], pure=False)] = call[0]
            if not flying:
                return
            time.sleep(POLL_SECONDS)
            for future in [each for each in flying if each.done() and each.status != "lost"]:
                yield flying.pop(future), lambda future=future: self._result(future)  # type: ignore[misc]
                future.release()


def cluster_at(address: str | None) -> AbstractContextManager[Cluster | None]:
    return connect(address) if address else nullcontext()


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise HsiError(
            f"{option('scheduler')} needs Dask. "
            "Install it with 'pip install \"dask[distributed]\"' (the extra hsidenoise[distributed])."
        ) from None
    # They log tracebacks for the failures that we explain.
    names = [
        name
        for name in logging.root.manager.loggerDict
        if name.startswith(("distributed", "tornado", "asyncio"))
    ]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    client = None
    try:
        with dask.config.set({"distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s"}):
            try:
                client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                raise HsiError(
                    f"cannot reach a Dask scheduler at {address} ({one_line(error)}). "
                    "Start one with 'dask scheduler', or check the address."
                ) from error
            cluster = Cluster(client, address)
            cluster.check_workers()
            try:
                yield cluster
            except (KeyboardInterrupt, BrokenPipeError):
                cluster.stop()
                raise
    finally:
        if client:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)
        for logger, level in levels.items():
            logger.setLevel(level)
