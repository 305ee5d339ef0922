"""What the user asks of calibration, and opening the files that this takes."""

import os
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import PerBand, Window
from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.io import MAX_REFLECTANCE, Reader, Selection, WatchedFile, open_cube, read_reflectance
from hsidenoise.jobs.calibration.combine import Applied, calibrate
from hsidenoise.jobs.calibration.levels import check_reference
from hsidenoise.jobs.calibration.mosaic import Repeated, is_one_tile
from hsidenoise.jobs.calibration.names import dark_of_white, references_of, usual_names
from hsidenoise.wording import number_text, option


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
            f"{option('white_reflectance')} takes a share such as 0.99, a percentage such as 99%, "
            "or a spectrum's file, "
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
    """With `find`, the references that are not given are looked for beside the capture, and inside it."""

    dark: Path | Reader | None = None
    white: Path | Reader | None = None
    white_dark: Path | Reader | None = None
    white_window: Window | None = None
    panel: Any = None  # the white panel's reflectance
    find: bool = False

    def __post_init__(self) -> None:
        if self.white_window and (self.white or self.white_dark):
            other = option("white") if self.white else option("white_dark")
            raise UsageError(
                f"{option('white_window')} takes the white from the capture, so leave out {other}."
            )
        if self.white_dark and not (self.find or (self.white and self.dark)):
            raise UsageError(
                f"{option('white_dark')} needs both other references. "
                f"Add {option('dark')} and {option('white')}, or {option('calibrate', True)}."
            )
        if self.panel is not None:
            self.panel = _panel(self.panel)
            if not (self.white or self.white_window or self.find):
                raise UsageError(
                    f"{option('white_reflectance')} needs a white reference. "
                    f"Add {option('white')} or {option('calibrate', True)}."
                )

    @property
    def is_asked(self) -> bool:
        return bool(self.dark or self.white or self.white_window or self.find)

    @property
    def paths(self) -> dict[str, Path]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Path)}

    def for_capture(self, capture: Path, *, has_dark_lines: bool) -> "Calibration":
        if not self.find:
            return self
        needs_dark, needs_white = not (self.dark or has_dark_lines), not (self.white or self.white_window)
        found = references_of(capture) if needs_dark or needs_white else {}
        dark = found.get("dark") if needs_dark else self.dark
        white = found.get("white") if needs_white else self.white
        lacks_dark, lacks_white = needs_dark and not dark, needs_white and not white
        if lacks_white and (lacks_dark or self.panel is not None or self.white_dark):
            raise HsiError(
                f"{capture} has no {'references' if lacks_dark else 'white reference'} beside it. "
                f"{option('calibrate', True)} looks for {usual_names(capture)}; "
                f"name others with {option('dark')} and {option('white')}."
            )
        if lacks_dark or lacks_white:
            lack = (
                "dark reference, so none is subtracted"
                if lacks_dark
                else "white reference, so it stays in counts"
            )
            warn(f"{capture} has no {lack}. {option('calibrate', True)} looks for {usual_names(capture)}.")
        return replace(self, dark=dark, white=white)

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

    def _references(
        self, capture: Reader, selection: Selection, held: ExitStack, *, has_dark: bool
    ) -> dict[str, Reader]:
        given = {"dark": self.dark, "white": self.white, "white's dark": self.white_dark}
        if has_dark and isinstance(self.white, Path) and not self.white_dark:
            given["white's dark"] = dark_of_white(self.white)
        found = {}
        for kind, each in given.items():
            if each:
                found[kind] = held.enter_context(_open(each, selection)) if isinstance(each, Path) else each
        tile = found.get("white") or found.get("dark")
        if tile and is_one_tile(tile, capture, is_white="white" in found):
            found = {
                kind: Repeated(each, capture.shape) if each.shape == tile.shape else each
                for kind, each in found.items()
            }
        for kind, reference in found.items():
            check_reference(reference, capture, kind)
        return found

    def apply(self, capture: Reader, dark_from: int | None, selection: Selection, held: ExitStack) -> Applied:
        """The capture's lines are dark from the line `dark_from` on. `held` closes the references."""
        if not self.is_asked:
            return Applied(capture)
        references = self._references(capture, selection, held, has_dark=bool(self.dark or dark_from))
        spectrum = [WatchedFile(self.panel)] if isinstance(self.panel, Path) else []
        applied = calibrate(capture, dark_from, references, self.white_window, self._reflectance(capture))
        applied.reader.files += tuple(Path(each.name) for each in spectrum)
        applied.reader.watch(*spectrum)
        if self.panel is None:
            return applied
        is_number = isinstance(self.panel, tuple) and len(self.panel) == 1
        value = number_text(self.panel[0]) if is_number else "spectrum"
        named = self.panel if isinstance(self.panel, Path) else value if is_number else "one for each band"
        words, notes = (
            (*applied.words, f"white_reflectance={value}"),
            (*applied.notes, f"the panel's reflectance: {named}"),
        )
        return Applied(applied.reader, words, notes)
