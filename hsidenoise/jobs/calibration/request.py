"""What the user asks of calibration, and opening the files that this takes."""

import os
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import PerBand
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.io import MAX_REFLECTANCE, Reader, Selection, open_cube, read_reflectance
from hsidenoise.jobs.calibration.levels import Level
from hsidenoise.jobs.calibration.names import references_of, usual_names
from hsidenoise.jobs.calibration.reader import Calibrated
from hsidenoise.wording import number_text


def _panel(given: Any) -> Path | tuple[float, ...]:
    """From a path, one share or one for each band, or text such as 0.99 or 99%."""
    if isinstance(given, str) and (typed := re.fullmatch(r"\s*([-+]?\d*[.,]?\d+)\s*(%?)\s*", given)):
        values = np.array([float(typed[1].replace(",", ".")) / (100 if typed[2] else 1)])
    elif isinstance(given, str | os.PathLike):
        return Path(given)
    else:
        values = np.asarray(given, float).ravel()
    if not (len(values) and ((values > 0) & (values <= MAX_REFLECTANCE)).all()):
        raise UsageError(
            "--white-reflectance takes a share such as 0.99, a percentage such as 99%, or a spectrum's file, "
            f"not {given if len(values) == 1 else 'these values'}."
        )
    return tuple(values.tolist())


def _open(reference: Path, selection: Selection) -> Reader:
    """As the capture is opened, though a reference's variable may have a name of its own."""
    selection = replace(selection, wavelengths=None, window=None)
    if selection.variable:
        with suppress(HsiError):
            return open_cube(reference, selection)
    return open_cube(reference, replace(selection, variable=None))


@dataclass(kw_only=True)
class Calibration:
    """With `find`, the references that are not given are looked for beside the capture."""

    dark: Path | Reader | None = None
    white: Path | Reader | None = None
    panel: Any = None  # the white panel's reflectance
    find: bool = False

    def __post_init__(self) -> None:
        if self.panel is not None:
            self.panel = _panel(self.panel)
            if not (self.white or self.find):
                raise UsageError("--white-reflectance needs a white reference. Add --white or --calibrate.")

    @property
    def is_asked(self) -> bool:
        return bool(self.dark or self.white or self.find)

    @property
    def paths(self) -> dict[str, Path]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Path)}

    def for_capture(self, capture: Path) -> "Calibration":
        if not self.find:
            return self
        found = {} if self.dark and self.white else references_of(capture)
        dark, white = self.dark or found.get("dark"), self.white or found.get("white")
        if not white and (not dark or self.panel is not None):
            raise HsiError(
                f"{capture} has no {'white reference' if dark else 'references'} beside it. --calibrate "
                f"looks for {usual_names(capture)}; name others with --dark and --white."
            )
        if not (dark and white):
            lack = (
                "white reference, so it stays in counts" if dark else "dark reference, so none is taken off"
            )
            warn(f"{capture} has no {lack}. --calibrate looks for {usual_names(capture)}.")
        return replace(self, dark=dark, white=white, find=False)

    def words(self) -> list[str]:
        """For a line of history."""
        words = [f"{kind}=true" for kind in ("dark", "white") if getattr(self, kind)]
        if self.panel is not None:
            is_number = isinstance(self.panel, tuple) and len(self.panel) == 1
            words.append(f"white_reflectance={number_text(self.panel[0]) if is_number else 'spectrum'}")
        return words

    def _reflectance(self, capture: Reader) -> PerBand:
        bands = capture.shape[2]
        if isinstance(self.panel, Path):
            return read_reflectance(self.panel, capture.meta, bands, capture.name)
        if self.panel and len(self.panel) not in (1, bands):
            raise HsiError(
                f"the panel's reflectance has {len(self.panel)} values, but {capture.name} has {bands} "
                "bands. Give one number, or one for each band."
            )
        return np.array(self.panel or (1.0,))

    def apply(self, capture: Reader, selection: Selection, held: ExitStack) -> Reader:
        """`held` closes the references."""
        if not (self.dark or self.white):
            return capture

        def level(given: Path | Reader | None, kind: str) -> Level | None:
            if isinstance(given, Path):
                given = held.enter_context(_open(given, selection))
            return Level(given, capture, kind) if given else None

        panel = self._reflectance(capture)
        result = Calibrated(capture, level(self.dark, "dark"), level(self.white, "white"), panel)
        if isinstance(self.panel, Path):
            result.files += (self.panel,)
        return result
