"""Where a layer of a run goes: into a file, or into memory."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from hsidenoise.errors import HsiError, InputChanged, warn
from hsidenoise.io import (
    ArrayCube,
    Blueprint,
    Closing,
    Output,
    Reader,
    ScratchCube,
    Stage,
    Writer,
    check_space,
    naming,
    scratch_space,
)
from hsidenoise.jobs.resume import note_history
from hsidenoise.wording import option


class Destination(Closing, ABC):
    """`denoise_into` calls these methods in their order here."""

    layer: str
    tile_folder: Path | None = None  # where the result's finished tiles wait; with none, they wait in memory

    def keeping_tiles(self) -> AbstractContextManager[None]:
        """Around all the work that follows the first tile."""
        return scratch_space()

    @abstractmethod
    def writer(self, plan: Blueprint, tile_bytes: float) -> AbstractContextManager[Writer]: ...

    def check(self) -> None:
        """Refuse what has come in the way, before any layer appears."""

    def commit(self, history_line: str) -> None:
        """Make it appear."""

    @abstractmethod
    def reopen(self, held: ExitStack) -> Reader: ...


class InFile(Destination):
    """One that `is_finished` was left by an earlier run, and stays as it is. It takes the axes of `like`."""

    def __init__(
        self,
        layer: str,
        output: Output,
        *,
        overwrite: bool,
        is_finished: bool = False,
        like: Output | None = None,
    ) -> None:
        self.layer, self.output, self.is_finished, self.like = layer, output, is_finished, like
        self.stage = Stage(output.files, overwrite)
        self.tile_folder = self.stage.keep

    @contextmanager
    def keeping_tiles(self) -> Iterator[None]:
        try:
            with naming(self.output.target):
                yield
        except InputChanged:
            shutil.rmtree(self.stage.keep, ignore_errors=True)
            raise
        except (HsiError, KeyboardInterrupt, MemoryError):
            if self.stage.keep.is_dir():
                warn(
                    f"finished tiles are kept in {self.stage.folder}. "
                    f"Add {option('resume', True)} to go on from them, or delete that folder."
                )
            raise
        shutil.rmtree(self.stage.keep, ignore_errors=True)

    def writer(self, plan: Blueprint, tile_bytes: float) -> AbstractContextManager[Writer]:
        check_space(self.output.target, plan.size + tile_bytes)
        axes = self.output.axes_like(self.like) if self.like else None
        return self.output.writer(self.stage, replace(plan, name=str(self.output.target), axes=axes))

    def check(self) -> None:
        if not self.is_finished:
            self.output.check(self.stage)

    def commit(self, history_line: str) -> None:
        if not self.is_finished:
            with naming(self.output.target):
                note_history(self.output, self.stage, history_line)
            self.output.commit(self.stage)

    def reopen(self, held: ExitStack) -> Reader:
        return held.enter_context(self.output.reopen())

    def close(self) -> None:
        self.stage.close()


class InMemory(Destination):
    cube: ArrayCube

    def __init__(self, layer: str, tile_folder: Path | None = None) -> None:
        self.layer, self.tile_folder = layer, tile_folder

    def writer(self, plan: Blueprint, tile_bytes: float) -> AbstractContextManager[Writer]:
        self.cube = ArrayCube(np.empty(plan.shape, plan.dtype), plan.meta, f"the {self.layer}")
        return nullcontext(self.cube)

    def reopen(self, held: ExitStack) -> Reader:
        return self.cube


class InScratch(Destination):
    """For a layer that only a report needs."""

    cube: ScratchCube | None = None

    def __init__(self, layer: str) -> None:
        self.layer = layer

    def writer(self, plan: Blueprint, tile_bytes: float) -> AbstractContextManager[Writer]:
        self.cube = ScratchCube(self.layer, plan.shape, plan.dtype, plan.meta)
        return nullcontext(self.cube)

    def reopen(self, held: ExitStack) -> Reader:
        assert self.cube
        return self.cube

    def close(self) -> None:
        if self.cube:
            self.cube.close()
