"""Finished tiles, kept until they are blended. On disk, they also let a run resume."""

import json
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError
from hsidenoise.noise import Findings
from hsidenoise.pipeline.task import Outcome


class MemoryStore:
    def __init__(self) -> None:
        self.tiles: dict[int, tuple[Array, Outcome]] = {}

    def __contains__(self, number: int) -> bool:
        return number in self.tiles

    def put(self, number: int, values: Array, outcome: Outcome) -> None:
        self.tiles[number] = values, outcome

    def values(self, number: int, part: Window) -> Array:
        return self.tiles[number][0][part]

    def outcome(self, number: int) -> Outcome:
        return self.tiles[number][1]


class DiskStore:
    """`identity` has all that decides the tiles' values, under names fit for a message."""

    def __init__(self, folder: Path, identity: Mapping[str, Any], edges: tuple[int, int]) -> None:
        self.folder, self.manifest = folder, {"identity": identity, "edges": edges}

    @staticmethod
    def earlier_edges(folder: Path, identity: Mapping[str, Any]) -> tuple[int, int] | None:
        """The tile size of the unfinished run in `folder`, if there is one. Refuses that of another job."""
        try:
            manifest = json.loads((folder / "run.json").read_text())
            earlier, (height, width) = manifest["identity"], manifest["edges"]
        except (OSError, ValueError, KeyError):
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
        return (self.folder / f"{number}.npz").exists() and (self.folder / f"{number}.npy").exists()

    def put(self, number: int, values: Array, outcome: Outcome) -> None:
        def write_values(file: IO[bytes]) -> None:
            # np.save would report a full disk without saying so.
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
            file.write(values.data)

        self.folder.mkdir(exist_ok=True)
        if not (self.folder / "run.json").exists():
            self._save("run.json", lambda file: file.write(json.dumps(self.manifest).encode()))
        self._save(f"{number}.npy", write_values)
        notes = {key: value for key, value in vars(outcome).items() if key != "findings"}
        notes |= vars(outcome.findings) if outcome.findings else {}
        self._save(f"{number}.npz", lambda file: np.savez(file, **notes))

    def values(self, number: int, part: Window) -> Array:
        return np.array(np.load(self.folder / f"{number}.npy", mmap_mode="r")[part])

    def outcome(self, number: int) -> Outcome:
        with np.load(self.folder / f"{number}.npz") as file:
            notes = dict(file)
        counts, steps, converged = (notes.pop(key) for key in ("counts", "steps", "converged"))
        return Outcome(counts, int(steps), bool(converged), Findings(**notes) if notes else None)

    def drop_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            shutil.rmtree(self.folder, ignore_errors=True)


Store = MemoryStore | DiskStore
