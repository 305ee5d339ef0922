"""Finished tiles, kept until they are blended. On disk, they also let a run resume."""

import json
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, warn
from hsidenoise.pipeline.task import Outcome, TileResult
from hsidenoise.pipeline.tiling.record import load_record, save_record

Layer = Literal["values", "uncertainty"]
LEARNT = "learnt.record"
VERSION = "version of hsidenoise"  # a key of a run's identity


class MemoryStore:
    def __init__(self) -> None:
        self.tiles: dict[int, TileResult] = {}

    def __contains__(self, number: int) -> bool:
        return number in self.tiles

    def put(self, number: int, result: TileResult) -> None:
        self.tiles[number] = result

    def read(self, number: int, layer: Layer, part: Window) -> Array:
        return getattr(self.tiles[number], layer)[part]

    def outcome(self, number: int) -> Outcome:
        return self.tiles[number].outcome


class DiskStore:
    """`identity` has all that decides the tiles' values, under names fit for a message."""

    def __init__(self, folder: Path, identity: Mapping[str, Any], edges: tuple[int, int]) -> None:
        self.folder, self.manifest = folder, {"identity": identity, "edges": edges}
        self.learnt: Any = None  # by the model, from the scene; it is kept with the first tile

    @staticmethod
    def earlier_edges(folder: Path, identity: Mapping[str, Any]) -> tuple[int, int] | None:
        """The tile size of the unfinished run in `folder`, if there is one. Refuses that of another job."""
        try:
            manifest = json.loads((folder / "run.json").read_text())
            earlier, (height, width) = manifest["identity"], manifest["edges"]
        except (OSError, ValueError, KeyError):
            shutil.rmtree(folder, ignore_errors=True)
            return None
        if earlier.get(VERSION) != identity[VERSION]:
            warn(
                "the unfinished run is that of another version of hsidenoise, so its tiles are solved again."
            )
            shutil.rmtree(folder, ignore_errors=True)
            return None
        if changed := [
            key for key, value in json.loads(json.dumps(identity)).items() if earlier.get(key) != value
        ]:
            raise HsiError(
                f"cannot resume: the {changed[0]} changed since the unfinished run. "
                "Undo that, or leave out --resume to start again."
            )
        return height, width

    def _save(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        partial = self.folder / "partial"
        try:
            with partial.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.folder / name)
        finally:
            partial.unlink(missing_ok=True)

    def __contains__(self, number: int) -> bool:
        return (self.folder / f"{number}.npz").exists() and (self.folder / f"{number}.values.npy").exists()

    def _save_array(self, name: str, values: Array) -> None:
        def write(file: IO[bytes]) -> None:
            # np.save would report a full disk without saying so.
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
            file.write(values.data)

        self._save(name, write)

    def put(self, number: int, result: TileResult) -> None:
        self.folder.mkdir(exist_ok=True)
        if not (self.folder / "run.json").exists():
            self._save("run.json", lambda file: file.write(json.dumps(self.manifest).encode()))
        if self.learnt and not (self.folder / LEARNT).exists():
            self._save(LEARNT, lambda file: save_record(file, self.learnt))
        self._save_array(f"{number}.values.npy", result.values)
        if result.uncertainty is not None:
            self._save_array(f"{number}.uncertainty.npy", result.uncertainty)
        self._save(f"{number}.npz", lambda file: save_record(file, result.outcome))

    def read(self, number: int, layer: Layer, part: Window) -> Array:
        return np.array(np.load(self.folder / f"{number}.{layer}.npy", mmap_mode="r")[part])

    def outcome(self, number: int) -> Outcome:
        return load_record(self.folder / f"{number}.npz")

    def earlier_learnt(self) -> Any:
        """What the model of the unfinished run learnt from the scene, if anything."""
        return load_record(path) if (path := self.folder / LEARNT).exists() else None

    def forget_lacking(self, *, findings: bool, uncertainty: bool) -> int:
        """Forget the tiles that were solved without what is needed now, and count them."""
        lacking = [
            path
            for path in self.folder.glob("*.npz")
            if (uncertainty and not path.with_suffix(".uncertainty.npy").exists())
            or (findings and (outcome := load_record(path)).counts.any() and not outcome.findings)
        ]
        for path in lacking:
            path.unlink()
        return len(lacking)

    def drop_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            shutil.rmtree(self.folder, ignore_errors=True)


Store = MemoryStore | DiskStore
