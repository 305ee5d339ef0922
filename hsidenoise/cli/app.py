"""The commands, joined into one program."""

import inspect
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from hsidenoise.cli import compare, denoise, evaluate, info, learn, profile, simulate_noise
from hsidenoise.version import __version__

COMMANDS = (denoise, learn, info, evaluate, profile, simulate_noise, compare)


def _without_flag_types(parameters: list[Any]) -> list[Any]:
    """Typer shows <bool> beside a flag unless it has a name for the value, and Python's name for a list."""
    for each in parameters:
        if each.nargs < 0:  # older versions have no such method, and show no such name
            each.display_type = lambda ctx: "<paths>"
        if getattr(each, "is_flag", False):
            each.metavar = " "
    return parameters


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_flag_types(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in COMMANDS:
    _function = getattr(_module, _module.__name__.rpartition(".")[2])
    # Typer would keep the docstring's line breaks.
    _help = "\n\n".join(" ".join(each.split()) for each in inspect.cleandoc(_function.__doc__).split("\n\n"))
    app.command(cls=_Command, help=_help, epilog="\n\n".join(["Examples:", *_module.EXAMPLES]))(_function)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hsidenoise {__version__}")
        raise typer.Exit


@app.callback(epilog="Start with:\n\nhsidenoise denoise scene.hdr clean.tif --report report.html")
def hsidenoise(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Remove mixed noise from hyperspectral cubes in ENVI, GeoTIFF, MAT, HDF5, NetCDF and other files."""
