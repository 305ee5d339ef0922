"""The command line's entry point, and its exit codes."""

import gc
import inspect
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from hsidenoise.cli import compare, denoise, evaluate, info, profile, simulate_noise, terminal
from hsidenoise.errors import UsageError, explain, warnings_to
from hsidenoise.version import __version__

COMMANDS = (denoise, info, evaluate, profile, simulate_noise, compare)
FAILED, BAD_USAGE, INTERRUPTED = 1, 2, 130
RARELY = 1000  # collections of young objects for each full one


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


def main(arguments: Sequence[str] | None = None) -> int:
    # BLAS's own threads would only spin beside ours. It reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace" if stream.encoding.lower() != "utf-8" else "backslashreplace")
    said: set[str] = set()

    def warn_once(text: str) -> None:
        if text not in said:
            said.add(text)
            terminal.complain("warning", text)

    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings_to(warn_once):
            app(arguments, prog_name="hsidenoise")
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:
            terminal.say("interrupted", sys.stderr)
        return int(leaving.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("HSIDENOISE_DEBUG"):
            raise
        terminal.complain("error", explain(error))
        return BAD_USAGE if isinstance(error, UsageError) else FAILED
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return 0


def run() -> int:
    """`main` as a whole process. Full garbage collections, during imports and at exit, cost it 0.3 s."""
    gc.set_threshold(*gc.get_threshold()[:2], RARELY)
    code = main()
    gc.freeze()
    return code
