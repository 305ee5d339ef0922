"""Flags from the declared options, and what several commands make of them."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_origin

import typer

from hsidenoise.errors import UsageError
from hsidenoise.options import PANELS, Option, Table
from hsidenoise.ranges import parse_window
from hsidenoise.wording import option

if TYPE_CHECKING:
    from hsidenoise.io import Reader, Selection

F = TypeVar("F", bound=Callable[..., Any])


def argument(metavar: str, text: str) -> Any:
    # Typer's own check for readability would answer with a usage error.
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


def _as_flag(parameter: inspect.Parameter, declared: Option) -> inspect.Parameter:
    flag = typer.Option(
        option(parameter.name),
        *declared.other_flags,
        help=declared.text(for_python=False),
        metavar=declared.metavar,
        rich_help_panel=declared.panel,
        show_default=False,
        readable=False,
    )
    return parameter.replace(annotation=Annotated[parameter.annotation, flag])


def with_flags(table: Table) -> Callable[[F], F]:
    """Make a flag of each of a command's keywords. ``**options`` stands for all the others in `table`."""

    def decorate(command: F) -> F:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        arguments = [each for each in own if get_origin(each.annotation) is Annotated]
        flags = [each for each in own if each not in arguments]
        if len(own) < len(signature.parameters):
            flags += [
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.typed
                )
                for name, each in table.items()
                if each.is_flag and name not in signature.parameters
            ]
            flags.sort(key=lambda each: (PANELS.index(table[each.name].panel), list(table).index(each.name)))
        parameters = [*arguments, *(_as_flag(each, table[each.name]) for each in flags)]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def window_of(text: str | None) -> tuple[slice, slice] | None:
    return None if text is None else parse_window(text)


def selection(
    variable: str | None,
    axes: str | None = None,
    nodata: list[float] | None = None,
    wavelengths: Path | None = None,
    window: str | None = None,
) -> "Selection":
    from hsidenoise.io import Selection

    return Selection(
        variable=variable,
        axes=axes,
        nodata=tuple(nodata or ()),
        wavelengths=wavelengths,
        window=window_of(window),
    )


def open_all(
    stack: ExitStack,
    paths: Sequence[Path],
    variables: list[str] | None,
    window: str | None,
    **options: Any,
) -> tuple[list["Reader"], list[str]]:
    """The cubes, and a name for each that tells it from the others."""
    from hsidenoise.io import cropped_alike, open_cube

    part = window_of(window)
    if variables and len(variables) not in (1, len(paths)):
        raise UsageError(f"give --variable once, or once for each of the {len(paths)} cubes.")
    names = (variables or [""]) * len(paths)
    cubes = [
        stack.enter_context(open_cube(p, selection(n or None, **options)))
        for p, n in zip(paths, names, strict=False)
    ]
    return cropped_alike(cubes, part), [
        f"{c.name}:{c.meta.variable}" if paths.count(p) > 1 and c.meta.variable else c.name
        for c, p in zip(cubes, paths, strict=True)
    ]
