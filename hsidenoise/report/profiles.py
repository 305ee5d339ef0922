"""The plot of `profile`."""

from collections.abc import Sequence
from typing import Any


def profile_chart(
    x: Any, series: Sequence[tuple[str, Any]], *, x_label: str, y_label: str, kind: str
) -> bytes:
    """A line for each name and its values. matplotlib loads only now."""
    from hsidenoise.report.plots import Line, chart

    return chart([Line(name, x, values) for name, values in series], x_label, y_label, kind=kind)
