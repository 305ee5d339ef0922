"""What the commands print: results on stdout; progress, warnings and errors on stderr."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from hsidenoise.report import Table

LINE_SECONDS = 10


def printable(text: str) -> str:
    """Names from files must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str, stream: TextIO | None = None) -> None:
    print(printable(text), file=stream or sys.stdout, flush=True)


def complain(kind: str, text: str) -> None:
    say(f"{kind}: {text}", sys.stderr)


def show_table(content: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=0, header_style="")
    for column, title in enumerate(content.header):
        table.add_column(title, justify="left" if column < content.labels else "right", overflow="fold")
    for row, cells in enumerate(content.rows):
        texts = (
            Text(printable(cell), "bold" if (row, i) in content.best else "") for i, cell in enumerate(cells)
        )
        table.add_row(*texts, end_section=row + 1 in content.breaks)
    table.padding = 0, 1, 0, 0
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def _lines() -> Callable[[str, float], None]:
    """A line as the main work starts, and then one every few seconds."""
    stage_start = last_line = time.monotonic()
    current = ""

    def report(stage: str, done: float) -> None:
        nonlocal stage_start, last_line, current
        now, is_new = time.monotonic(), stage != current
        if is_new:
            current, stage_start = stage, now
        if now - last_line > LINE_SECONDS or (is_new and stage in ("denoising", "comparing")):
            left = (
                f", about {(now - stage_start) * (1 - done) / done:.0f} s left" if done and not is_new else ""
            )
            say(f"{stage}: {done:.0%}{left}", sys.stderr)
            last_line = now

    return report


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[[str, float], None]]:
    if quiet or not sys.stderr.isatty():
        yield (lambda stage, done: None) if quiet else _lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left"
    options = {"transient": True, "redirect_stdout": sys.stdout.isatty()}
    with Progress(*columns, console=Console(stderr=True), speed_estimate_period=300, **options) as bar:  # type: ignore[arg-type]
        task = bar.add_task("opening", total=1)

        def report(stage: str, done: float) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage)
            bar.update(task, completed=done)

        yield report
