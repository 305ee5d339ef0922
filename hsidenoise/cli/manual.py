"""The man pages, made from the commands' own help: python -m hsidenoise.cli.manual man"""

import inspect
import itertools
import sys
from pathlib import Path
from typing import Any

import typer

from hsidenoise.cli import exit_codes
from hsidenoise.cli.app import app
from hsidenoise.version import __version__


def _roff(text: str) -> str:
    text = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-")
    text = "".join(c if c.isascii() else f"\\[u{ord(c):04X}]" for c in text)
    return rf"\&{text}" if text.startswith((".", "'")) else text


def _paragraphs(text: str, macro: str) -> str:
    return f"\n{macro}\n".join(map(_roff, inspect.cleandoc(text).split("\n\n")))


def _entry(term: str, text: str) -> str:
    return f".TP\n\\fB{_roff(term)}\\fR\n{_paragraphs(text, '.IP')}"


def _summary(command: Any) -> str:
    return inspect.cleandoc(command.help).split("\n\n")[0]


def _page(name: str, command: Any, related: list[str]) -> str:
    title, below = name.replace(" ", "-"), getattr(command, "commands", {})
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    words = [f"{each.metavar}..." if each.nargs < 0 else each.metavar for each in arguments]
    usage = " ".join(["[OPTIONS]", *(["COMMAND"] if below else words)])
    lines = [f'.TH {title.upper()} 1 "" "hsidenoise {__version__}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", f"{_roff(title)} \\- {_roff(_summary(command))}"]
    lines += [
        ".SH SYNOPSIS",
        f"\\fB{_roff(name)}\\fR {usage}",
        ".SH DESCRIPTION",
        _paragraphs(command.help, ".PP"),
    ]
    lines += [_entry(each.metavar, each.help) for each in arguments]
    lines += [_entry(word, _summary(each)) for word, each in below.items()]
    lines.append(".SH OPTIONS")
    for panel, group in itertools.groupby(options, lambda each: each.rich_help_panel):
        lines += [f".SS {_roff(panel)}"] if panel else []
        lines += [_entry(f"{', '.join(each.opts)} {each.metavar or ''}", each.help) for each in group]
    examples = (_roff(line) for line in command.epilog.split("\n\n")[1:])
    lines += [".SH EXAMPLES", ".nf", *examples, ".fi", ".SH EXIT STATUS", _roff(exit_codes.IN_WORDS)]
    lines += [".SH SEE ALSO", ", ".join(f"\\fB{_roff(each)}\\fR(1)" for each in related), ""]
    return "\n".join(lines)


def pages() -> dict[str, str]:
    """Each page by its file's name."""
    root: Any = typer.main.get_command(app)
    found = {
        f"hsidenoise-{word}": _page(f"hsidenoise {word}", each, ["hsidenoise"])
        for word, each in root.commands.items()
    }
    found["hsidenoise"] = _page("hsidenoise", root, list(found))
    return {f"{title}.1": text for title, text in found.items()}


if __name__ == "__main__":
    for file, content in pages().items():
        Path(sys.argv[1], file).write_text(content)
