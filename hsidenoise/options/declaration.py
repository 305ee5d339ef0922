"""What is declared about an option."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

from hsidenoise.wording import option

INPUT, NOISE, CALIBRATION, OUTPUT = "Input", "Noise", "Calibration", "Output"
SCRIPTS, RESOURCES = "Scripts", "Large scenes"
PARAMETERS = "Parameters of the models other than auto (defaults are those of nonmfwtnn)"
PANELS = (None, INPUT, NOISE, CALIBRATION, OUTPUT, SCRIPTS, RESOURCES, PARAMETERS)  # as --help orders them


@dataclass(frozen=True)
class Option:
    """In its texts, `{name}` stands for another option, which the command and Python each spell their way."""

    help: str
    panel: str | None = None
    metavar: str | None = None  # what --help calls the value
    typed: Any = str  # the type of the flag's value; the keyword may take more
    _: KW_ONLY
    default: Any = None
    other_flags: tuple[str, ...] = ()
    python_help: str | None = None  # in the place of `help`, where the keyword takes other forms
    is_flag: bool = True  # if not, only Python has it

    def text(self, *, for_python: bool) -> str:
        text = (for_python and self.python_help) or self.help
        return re.sub(r"\{([a-z_]+)\}", lambda found: option(found[1]).removesuffix("="), text)


def switch(help: str, panel: str | None = None, **more: Any) -> Option:
    """An option that takes no value, and is off by default."""
    return Option(help, panel, None, bool, default=False, **more)


Table = dict[str, Option]  # by keyword


def declared_in(keywords: type) -> Table:
    """From a TypedDict whose types are each `Annotated` with an `Option`."""
    return {name: each.__metadata__[0] for name, each in keywords.__annotations__.items()}
