"""Noticing that a file changes while it is being read."""

import hashlib
import threading
from pathlib import Path
from typing import NamedTuple

from hsidenoise.errors import InputChanged


class _Status(NamedTuple):
    size: int
    modified: int
    touched: int  # any change sets this time, and no program can set it back


def _status(path: Path) -> _Status | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return _Status(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class WatchedFile:
    """A file as it was when it was opened."""

    def __init__(self, path: Path) -> None:
        self.name, self.path, self.status = str(path), path.absolute(), _status(path)
        self._digest: str | None = None
        self._lock = threading.Lock()  # the digest is taken while other threads read

    def digest(self) -> str:
        with self._lock:
            self._check()
            digest = self._digest or file_digest(self.path)
            self._check()
            self._digest = digest
        return digest

    def check(self) -> None:
        if _status(self.path) != self.status:
            with self._lock:
                self._check()

    def _check(self) -> None:
        now, before = _status(self.path), self.status
        if now == before:
            return
        # New permissions, a new link or a backup's mark set the last time alone. So does a program that
        # rewrites the values and restores the other two, and only the contents tell which it was.
        if (
            now
            and before
            and now[:2] == before[:2]
            and self._digest
            and self._digest == file_digest(self.path)
        ):
            self.status = now
            return
        event = (
            "was removed" if not now else "was cut short" if before and now.size < before.size else "changed"
        )
        raise InputChanged(
            f"{self.name} {event} during the run, so nothing that was made from it is kept. "
            "Run again when no other program is writing it."
        )
