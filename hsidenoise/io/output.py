"""A cube on its way to a file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hsidenoise.cube import DEFAULT_FILLS, Array, ValidValues, Window, holds, valid_values
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import registry
from hsidenoise.io.base import Blueprint, Reader, Selection, Writer
from hsidenoise.io.inputs import open_cube
from hsidenoise.io.physical import PhysicalWriter, has_gains_by_band, physical_plan
from hsidenoise.io.staging import Stage, naming


def _spare_value(plan: Blueprint, valid: ValidValues) -> float | None:
    """One that can stand for nodata, since the rule hides it."""
    if plan.dtype.kind == "f":
        return math.nan
    limits = np.iinfo(plan.dtype)
    candidates = (each for each in (*valid.fills, limits.min, limits.max) if holds(plan.dtype, each))
    return next((each for each in candidates if valid.hides(np.array([each], plan.dtype)).all()), None)


class _InvalidAsNodata(Writer):
    """For a file that cannot state the input's valid range, so that what was missing stays so."""

    def __init__(self, writer: Writer, plan: Blueprint, valid: ValidValues) -> None:
        self.writer, self.plan, self.valid, self.block = writer, plan, valid, writer.block
        self.warned = False

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        nodata = np.array(self.plan.meta.nodata, values.dtype)
        if (hidden := self.valid.hides(values) & (values != nodata)).any():
            values = np.where(hidden, nodata, values)
            if not self.warned:
                self.warned = True
                warn(
                    f"{self.plan.name} cannot hold the input's valid range or further missing values, "
                    f"so what they hide is written as nodata ({nodata:g})."
                )
        self.writer.write(window, values, mask)

    def set_history(self, history: tuple[str, ...]) -> None:
        self.writer.set_history(history)


class Output:
    def __init__(self, target: Path, format: str | None = None, files: list[Path] | None = None) -> None:
        if target.is_dir():
            raise HsiError(f"{target} is a folder. Give a file's name, such as {target / 'denoised.tif'}.")
        self.target = target
        self.format = registry.adapter(registry.output_format(target, format))
        self.files, self.has_own_names = files or self.format.outputs(target), bool(files)
        self.axes: str | None = None

    @contextmanager
    def writer(self, stage: Stage, plan: Blueprint) -> Iterator[Writer]:
        """Writes into `stage`. Nothing shows until `commit`."""
        assert self.format.create
        nodata, valid = plan.meta.nodata, valid_values(plan.meta, plan.shape[2])
        if nodata in DEFAULT_FILLS.values() and nodata and not holds(plan.dtype, nodata):
            nodata = None  # it came with the input's type, and goes with it
        if valid and self.format.keeps_valid_values(self.files[0], plan):
            valid = None
        if valid and (nodata is None or not holds(plan.dtype, nodata)):
            nodata = _spare_value(plan, valid)
        plan = replace(plan, meta=replace(plan.meta, nodata=nodata))
        unpacks = has_gains_by_band(plan.meta) and self.format.has_one_gain(self.files[0], plan)
        with naming(self.target):
            writer = self.format.create(stage.paths, physical_plan(plan) if unpacks else plan)
            self.axes = writer.axes
            try:
                front = PhysicalWriter(writer, plan) if unpacks else writer
                yield _InvalidAsNodata(front, plan, valid) if valid and nodata is not None else front
                writer.finish()
            finally:
                with suppress(OSError, HsiError):
                    writer.close()

    def axes_like(self, other: "Output") -> str | None:
        """The order of `other`, once that is being written. A NetCDF file beside another kind suits GDAL."""
        is_netcdf = [each.target.suffix.lower() in (".nc", ".nc4") for each in (self, other)]
        return None if is_netcdf == [True, False] else other.axes

    def check(self, stage: Stage) -> None:
        """Refuse what has come in the way since the run began, such as another cube with this header."""
        stage.check()
        if not self.has_own_names:
            self.format.outputs(self.files[0])

    def commit(self, stage: Stage) -> None:
        self.check(stage)
        with naming(self.target):
            stage.commit(self.format.sidecars)

    def reopen(self, axes: str | None = None) -> Reader:
        """`axes` are for a file that does not say them, and that this run did not write."""
        unsaid = self.axes.replace("1", "") if self.axes else axes
        return open_cube(self.files[0], Selection(axes=None if self.format.holds_history else unsaid))
