"""Finished tiles, kept until they are blended. On disk, they also let a run resume."""

import json
import shutil
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import flush_to_disk
from hsidenoise.pipeline.task import Outcome, TileResult
from hsidenoise.pipeline.tiling.record import load_record, save_record
from hsidenoise.wording import option

Layer = Literal["values", "uncertainty"]
LEARNT = "learnt.record"
VERSION = "version of hsidenoise"  # a key of a run's identity


def _checksum(values: Array) -> int:
    return zlib.crc32(values.data, zlib.crc32(repr((values.shape, values.dtype.str)).encode()))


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
        except (OSError, ValueError, KeyError, TypeError):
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
                f"Undo that, or leave out {option('resume', True)} to start again."
            )
        return height, width

    def _save(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        partial = self.folder / "partial"
        try:
            with partial.open("wb") as file:
                write(file)
                flush_to_disk(file)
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
        layers = {"values": result.values, "uncertainty": result.uncertainty}
        checksums = []
        for layer, values in layers.items():
            if values is not None:
                self._save_array(name := f"{number}.{layer}.npy", values)
                checksums.append((name, _checksum(values)))
        # This file comes last, and vouches for the others. As a ZIP file it has checksums of its own.
        self._save(f"{number}.npz", lambda file: save_record(file, (result.outcome, checksums)))

    def read(self, number: int, layer: Layer, part: Window) -> Array:
        return np.array(np.load(self.folder / f"{number}.{layer}.npy", mmap_mode="r")[part])

    def outcome(self, number: int) -> Outcome:
        return load_record(self.folder / f"{number}.npz")[0]

    def earlier_learnt(self) -> Any:
        """What the model of the unfinished run learnt from the scene, if anything."""
        try:
            return load_record(self.folder / LEARNT)
        except Exception:  # it is missing or damaged, and is learnt again
            (self.folder / LEARNT).unlink(missing_ok=True)
            return None

    def _is_sound(self, record: Path) -> bool:
        try:
            return all(
                name.startswith(f"{record.stem}.") and _checksum(np.load(self.folder / name)) == checksum
                for name, checksum in load_record(record)[1]
            )
        except Exception:  # a damaged file can make NumPy and zipfile raise almost anything
            return False

    def forget_damaged(self) -> int:
        """Forget the tiles whose files are not as they were written, and count them."""
        damaged = [path for path in self.folder.glob("*.npz") if not self._is_sound(path)]
        for path in damaged:
            path.unlink()
        return len(damaged)

    def forget_lacking(self, *, findings: bool, uncertainty: bool) -> int:
        """Forget the tiles that were solved without what is needed now, and count them."""
        lacking = [
            path
            for path in self.folder.glob("*.npz")
            if (uncertainty and not path.with_suffix(".uncertainty.npy").exists())
            or (findings and (outcome := load_record(path)[0]).counts.any() and not outcome.findings)
        ]
        for path in lacking:
            path.unlink()
        return len(lacking)

    def drop_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            shutil.rmtree(self.folder, ignore_errors=True)


Store = MemoryStore | DiskStore
