"""Outputs appear whole or not at all: they are written in a hidden folder beside the target, then renamed."""

import errno
import os
import shutil
import signal
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from hsidenoise.errors import HsiError
from hsidenoise.io.base import Closing
from hsidenoise.io.locks import UNSUPPORTED, Lock
from hsidenoise.wording import option, size_text


def check_outputs(outputs: Sequence[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work, paths that cannot or must not be written."""
    inputs = list(inputs)
    for number, path in enumerate(outputs):
        if source := next((each for each in inputs if path.exists() and path.samefile(each)), None):
            raise HsiError(
                f"{path} is the same file as the input {source}, which is never changed. Choose another name."
            )
        if any(path.resolve() == other.resolve() for other in outputs[:number]):
            raise HsiError(f"two outputs would both be written to {path}. Give them different names.")
    for path in outputs:
        if not path.parent.is_dir():
            raise HsiError(f"the folder {path.parent} does not exist. Create it first.")
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise HsiError(f"the folder {path.parent} cannot be written to. Choose another.")
        if path.exists() and not path.is_file():
            raise HsiError(
                f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Give a file's name."
            )
        if os.path.lexists(path) and not overwrite:
            raise HsiError(f"{path} exists. Pass {option('overwrite', True)} to replace it.")


def check_space(target: Path, size: float) -> None:
    if size > (free := shutil.disk_usage(target.parent).free):
        raise HsiError(
            f"writing {target} takes about {size_text(size)} of disk space, and {size_text(free)} is free. "
            "Free some, or write to another disk."
        )


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is not None]
    handlers = {each: signal.signal(each, lambda number, frame: caught.append(number)) for each in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def work_folder(target: Path) -> Path:
    name = os.fsencode(target.name)
    return target.with_name(f".{target.name if len(name) < 200 else zlib.crc32(name)}.hsidenoise")


def flush_to_disk(file: IO[bytes]) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def _appeared(path: Path) -> HsiError:
    return HsiError(
        f"{path} appeared during the run. Move it, or pass {option('overwrite', True)} to replace it."
    )


def _move_unless_taken(staged: Path, target: Path) -> None:
    """A new link fails if its name is taken, where a rename would replace the file. Some disks have none."""
    try:
        os.link(staged, target)
    except OSError:
        if os.path.lexists(target):
            raise _appeared(target) from None
        staged.replace(target)
    else:
        staged.unlink()


class Stage(Closing):
    """The hidden folder for `files`, which are locked against other runs. `keep` outlives a failed run."""

    def __init__(self, files: Sequence[Path], overwrite: bool) -> None:
        self.files, self.overwrite, self.folder = files, overwrite, work_folder(files[0])
        self.new, self.old, self.keep = (self.folder / name for name in ("new", "old", "tiles"))
        self.paths = [self.new / each.name for each in files]
        with naming(files[0]), ExitStack() as held:
            for each in files:
                self._lock(each, held)
            self._roll_back()
            shutil.rmtree(self.new, ignore_errors=True)
            self.new.mkdir()
            self.locks = held.pop_all()

    def _lock(self, file: Path, held: ExitStack) -> None:
        def tidy() -> None:
            if not (folder / self.keep.name).is_dir():
                shutil.rmtree(folder, ignore_errors=True)

        (folder := work_folder(file)).mkdir(exist_ok=True)
        lock = Lock(folder, file)
        held.callback(tidy)
        held.enter_context(lock)

    def check(self) -> None:
        """Refuse a file that was not there when the run began."""
        if taken := next((each for each in self.files if not self.overwrite and os.path.lexists(each)), None):
            raise _appeared(taken)

    def _roll_back(self) -> None:
        """Put back an earlier output whose replacement was cut short."""
        if self.old.is_dir() and self.paths[-1].exists():
            for each in self.old.iterdir():
                each.replace(self.folder.with_name(each.name))
        shutil.rmtree(self.old, ignore_errors=True)

    def commit(self, sidecars: Iterable[str] = ()) -> None:
        """Rename everything that was written. The last of `files` appears last, and marks the whole."""
        written = [*(each for each in self.new.iterdir() if each not in self.paths), *self.paths]
        for each in written:
            with each.open("r+b") as file:
                flush_to_disk(file)
        self.check()
        earlier = [self.files[0].with_name(self.files[0].name + ending) for ending in sidecars]
        if self.overwrite and len(self.files) > 1:  # so that an old header never stands beside new data
            earlier += reversed(self.files)
        with uninterrupted():
            try:
                self.old.mkdir()
                for each in filter(Path.is_file, earlier):
                    each.replace(self.old / each.name)
                for each in written:
                    move = Path.replace if self.overwrite or each not in self.paths else _move_unless_taken
                    move(each, self.folder.with_name(each.name))
            except (OSError, HsiError):
                for path, staged in zip(self.files, self.paths, strict=True):
                    if not staged.exists():
                        path.unlink()
                raise
            finally:
                self._roll_back()
            shutil.rmtree(self.keep, ignore_errors=True)

    def close(self) -> None:
        with uninterrupted():
            shutil.rmtree(self.new, ignore_errors=True)
            self.locks.close()


def write_whole(target: Path, content: bytes, overwrite: bool) -> None:
    with Stage([target], overwrite) as stage, naming(target):
        stage.paths[0].write_bytes(content)
        stage.commit()


@contextmanager
def naming(target: Path) -> Iterator[None]:
    """Name the target in the errors of writing, which name no file or a hidden one."""
    try:
        yield
    except OSError as error:
        if not error.errno:
            raise
        if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
            # Windows will not replace a file that is open.
            advice = "Close it in any other program that has it open, and check its permissions"
        else:
            advice = "Check that its disk has room, and can be written to"
        raise HsiError(f"could not write {target} ({error.strerror}). {advice}.") from error
