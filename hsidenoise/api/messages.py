"""Errors and warnings as Python's callers need them: with keywords for flags, and counting from 0."""

import functools
import re
import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

from hsidenoise.errors import HsiError, HsiWarning, warnings_to
from hsidenoise.models import MODELS
from hsidenoise.wording import counting_from

P = ParamSpec("P")
R = TypeVar("R")

SWITCHES = (
    "include-bad-bands",
    "drop-bands",
    "calibrate",
    "fill-gaps",
    "overwrite",
    "resume",
    "recursive",
    "as-published",
)
OTHER_FLAGS = """model models strength stripes sigma variable axes nodata wavelengths window bands band
pixel mask exclude dark white white-dark white-window white-reflectance report residual uncertainty dtype
format threads tile max-memory scheduler data-range per-band output plot case cases gaussian impulse
dead-lines artefact angle seed sweep trace cubes figures""".split()  # noqa: SIM905
_PARAMETERS = {name.replace("_", "-") for model in MODELS.values() for name in model.defaults}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WORDS = "|".join([*MODELS, "none", "columns", "rows", r"u?int\d+", r"float\d+", r"FILE\.html"])
_VALUE = rf"(?:rows|columns|bands)(?:,[a-z]+){{2}}|\d+(?:[-,]\d+)+|{_NUMBER}(?: --nodata {_NUMBER})*|{_WORDS}"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z][a-z\d-]*)(?![\w/]|\.\w)(?: ({_VALUE})(?![\w-]|\.\w))?")


def _keyword(found: re.Match[str]) -> str:
    flag, value = found[1], found[2]
    name = {"artefact": "artefacts"}.get(flag, flag.replace("-", "_"))
    if flag in SWITCHES:
        return f"{name}=True{f' {value}' if value else ''}"
    if flag not in OTHER_FLAGS and flag not in _PARAMETERS:  # another program's
        return found[0]
    if not value:
        return f"{name}="
    if " --nodata " in value:
        return f"{name}=[{value.replace(' --nodata', ',')}]"
    # As text, a list of bands counts from 1.
    return f"{name}={value}" if re.fullmatch(_NUMBER, value) and flag != "bands" else f'{name}="{value}"'


def with_keywords(message: str) -> str:
    return _FLAG.sub(_keyword, message)


def _warn_the_caller(message: str) -> None:
    frame: FrameType | None = sys._getframe()
    level, outermost = 1, 1
    while frame:
        if frame.f_globals.get("__name__", "").startswith("hsidenoise."):
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(with_keywords(message), HsiWarning, stacklevel=outermost + 1)


def for_python(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        try:
            with counting_from(0), warnings_to(_warn_the_caller):
                return function(*arguments, **keywords)
        except HsiError as error:
            error.args = (with_keywords(str(error)),)
            raise

    return call
