"""A cube on its way to a file."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io import registry
from hsidenoise.io.base import Blueprint, Writer
from hsidenoise.io.staging import Stage, naming


class Output:
    def __init__(self, target: Path, format: str | None = None, files: list[Path] | None = None) -> None:
        if target.is_dir():
            raise HsiError(f"{target} is a folder. Give a file's name, such as {target / 'denoised.tif'}.")
        self.target = target
        self.format = registry.adapter(registry.output_format(target, format))
        self.files = files or self.format.outputs(target)

    @contextmanager
    def writer(self, stage: Stage, plan: Blueprint) -> Iterator[Writer]:
        """Writes into `stage`. Nothing shows until `commit`."""
        with naming(self.target):
            writer = self.format.create(stage.paths, plan)
            try:
                yield writer
                writer.finish()
            finally:
                with suppress(OSError, HsiError):
                    writer.close()

    def commit(self, stage: Stage) -> None:
        with naming(self.target):
            stage.commit(self.format.sidecars)
