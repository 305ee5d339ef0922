"""The names that cameras' programs give to references."""

import re
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io import by_extension
from hsidenoise.wording import listed, option

# Specim's, then Headwall's. A capture's own reference comes before one for the whole folder.
NAMES = {"dark": ("DARKREF_{}", "darkReference"), "white": ("WHITEREF_{}", "whiteReference")}
_ANY = re.compile(r"(dark|white|whitedark)ref_|(dark|white)reference(?![a-z])", re.IGNORECASE)


def is_reference(path: Path) -> bool:
    return bool(_ANY.match(path.name))


def _stem(path: Path) -> str:
    """Without the one or two extensions of x.raw, x.hdr and x.raw.hdr."""
    return _stem(Path(path.stem)) if by_extension(path) else path.name


def usual_names(capture: Path) -> str:
    return ", or ".join(" and ".join(pair) for pair in zip(*NAMES.values(), strict=True)).replace(
        "{}", _stem(capture)
    )


def _named(name: str, among: list[Path], capture: Path) -> Path | None:
    found = [each for each in among if _stem(each).casefold() == name.casefold()]
    found = [each for each in found if each.suffix.lower() == ".hdr"] or found
    found = [each for each in found if each.suffix.lower() == capture.suffix.lower()] or found
    if len(found) > 1:
        raise HsiError(
            f"{listed([each.name for each in found])} could each be a reference of {capture}. "
            f"Name one with {option('dark')}, {option('white')} or {option('white_dark')}."
        )
    return found[0] if found else None


def references_of(capture: Path) -> dict[str, Path]:
    """Those of "dark" and "white" that lie beside it."""
    among = sorted(each for each in capture.parent.iterdir() if is_reference(each))
    found = {}
    for kind, patterns in NAMES.items():
        names = (pattern.format(stem) for pattern in patterns for stem in (_stem(capture), capture.stem))
        if path := next(filter(None, (_named(name, among, capture) for name in names)), None):
            found[kind] = path
    return found


def dark_of_white(white: Path) -> Path | None:
    """A Specim IQ stores a white that is used again with the dark that was recorded for it."""
    if not (named := re.fullmatch(r"(?i)whiteref_(.*)", _stem(white))) or not white.parent.is_dir():
        return None
    return _named(f"WHITEDARKREF_{named[1]}", sorted(filter(is_reference, white.parent.iterdir())), white)


def is_cameras_own(path: Path, root: Path, *, with_results: bool) -> bool:
    """Whether a camera's program made this cube below `root`: a calibration table, or a capture's result."""
    kinds = ("calibrations", "results") if with_results else ("calibrations",)
    for folder in path.parents[: len(path.relative_to(root).parts) - 1]:
        if folder.name.lower() in kinds and any(
            each.name.lower() == "capture" for each in folder.parent.iterdir()
        ):
            return True
    # Specim's, and Headwall's radiance, reflectance and orthorectified cubes.
    named = re.fullmatch(r"(?i)REFLECTANCE_(.+)|(.+?)(?:_(?:rd|rf|or))+", _stem(path))
    raw = named and (named[1] or named[2])
    return with_results and any(_stem(each) == raw for each in (path.parent.iterdir() if raw else ()))
