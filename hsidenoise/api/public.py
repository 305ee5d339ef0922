"""What makes a function public: its help, its signature, and messages that are worded for Python."""

import functools
import inspect
import sys
import textwrap
import warnings
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

from hsidenoise.errors import HsiWarning, warnings_to
from hsidenoise.options import MODEL_PARAMETERS, SHARED_BY_FUNCTIONS, Table
from hsidenoise.wording import worded_for

P = ParamSpec("P")
R = TypeVar("R")

KEYWORDS = "(keywords)"  # the line of a docstring that stands for them
HELP_WIDTH = 100


def _warn_the_caller(message: str) -> None:
    frame: FrameType | None = sys._getframe()
    level, outermost = 1, 1
    while frame:
        if frame.f_globals.get("__name__", "").startswith("hsidenoise."):
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HsiWarning, stacklevel=outermost + 1)


def _spelt_out(signature: inspect.Signature, table: Table) -> inspect.Signature:
    """With each keyword of ``**options``, for help() and a notebook's completion. A model's stay together."""
    *own, rest = signature.parameters.values()
    if rest.kind is not rest.VAR_KEYWORD:
        return signature
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=table[name].default)
        for name in SHARED_BY_FUNCTIONS
        if name not in MODEL_PARAMETERS
    ]
    rest = rest.replace(name="parameters", annotation=inspect.Parameter.empty)
    return signature.replace(parameters=[*own, *keywords, rest])


@worded_for("python")
def _described(signature: inspect.Signature, table: Table) -> str:
    names = [name for name in signature.parameters if name in table]
    names += [name for name in table if name in MODEL_PARAMETERS and "parameters" in signature.parameters]
    wrapper = textwrap.TextWrapper(HELP_WIDTH, initial_indent=4 * " ", subsequent_indent=4 * " ")
    lines = []
    for name in names:
        lines += [name, *map(wrapper.fill, table[name].text(for_python=True).split("\n\n"))]
    return "\n".join(lines)


def public(table: Table) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`table` declares the function's keywords."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            with worded_for("python"), warnings_to(_warn_the_caller):
                return function(*arguments, **keywords)

        signature = _spelt_out(inspect.signature(function), table)
        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            KEYWORDS, _described(signature, table)
        )
        return call

    return decorate
