"""The noise found in a cube."""

from dataclasses import dataclass

from hsidenoise.cube import Array


@dataclass(frozen=True)
class Findings:
    """`sigma` and `impulse_share` are per band; the masks are lines × bands."""

    sigma: Array
    impulse_share: Array
    striped_columns: Array
    dead_columns: Array
    striped_rows: Array
    dead_rows: Array
