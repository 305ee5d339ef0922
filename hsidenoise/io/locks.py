"""Keeping two runs from writing one file."""

import errno
import os
import socket
from contextlib import suppress
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io.base import Closing

# What network and user-space file systems answer to a call that they do not have.
UNSUPPORTED = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


def _has_ended(owner: str) -> bool:
    """Only that of a process on this machine can be told."""
    import psutil

    host, _, process = owner.rpartition(" ")
    return host == socket.gethostname() and process.isdigit() and not psutil.pid_exists(int(process))


class Lock(Closing):
    """On `target`, by a file in `folder`.

    The system's lock ends with its process, however that ends. Where a disk refuses it, a file that names the
    machine and the process takes its place.
    """

    def __init__(self, folder: Path, target: Path) -> None:
        from filelock import FileLock, Timeout

        self.lock = FileLock(folder / "lock", timeout=0)
        self.owner: Path | None = None
        busy = f"another run is writing {target}. Wait for it, or choose another name."
        try:
            self.lock.acquire()
        except Timeout:
            raise HsiError(busy) from None
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in UNSUPPORTED:
                raise
            self._claim(folder / "owner", busy)

    def _claim(self, owner: Path, busy: str) -> None:
        with suppress(FileNotFoundError):
            if _has_ended(owner.read_text("utf-8", "replace")):
                owner.unlink()
        try:
            with owner.open("x", encoding="utf-8") as file:
                self.owner = owner
                file.write(f"{socket.gethostname()} {os.getpid()}")
        except FileExistsError:
            raise HsiError(f"{busy} If that run has ended, delete {owner}.") from None

    def close(self) -> None:
        self.lock.release()
        if self.owner:
            self.owner.unlink(missing_ok=True)
            self.owner = None
