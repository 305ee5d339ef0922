"""The noise found in a cube."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.flags import Flags
from hsidenoise.noise.model import NoiseModel

# A stripe is listed where it is all but certain, and large enough to see.
MIN_PROBABILITY, MIN_SIGMAS, MIN_OFFSET = 0.95, 0.5, 0.005


@dataclass(frozen=True)
class Findings:
    """`sigma` and `impulse_share` are per band; the masks are lines × bands."""

    sigma: Array
    impulse_share: Array
    striped_columns: Array
    dead_columns: Array
    striped_rows: Array
    dead_rows: Array


def findings_of(noise: NoiseModel, flags: Flags) -> Findings:
    visible = np.maximum(MIN_SIGMAS * noise.sigma, MIN_OFFSET)
    columns, rows = (
        (probability > MIN_PROBABILITY) & (np.abs(offsets) > visible)
        for probability, offsets in zip(noise.stripes.probability, noise.stripes.offsets, strict=True)
    )
    return Findings(
        sigma=noise.sigma,
        impulse_share=flags.spike_share + (1 - flags.spike_share) * noise.mixture.impulse_share,
        striped_columns=columns,
        dead_columns=flags.dead[0],
        striped_rows=rows,
        dead_rows=flags.dead[1],
    )
