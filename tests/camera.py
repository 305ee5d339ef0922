"""A made-up push-broom camera, whose elements each have an offset and a gain."""

import numpy as np
from scenes import sample, without_own_noise

COLUMNS, BANDS, BLACK = 48, 40, 200


def ground(number, lines=48):
    """A part of the sample, in counts above the black level. Each number shows another."""
    part = np.rot90(sample()[..., ::2], number)[: lines + 2, 2 : COLUMNS + 2][2:]
    return 300 + 2500 * without_own_noise(part, 5)


class Camera:
    def __init__(self, seed=0, read_noise=15.0, shot_gain=0.6):
        self.rng = rng = np.random.default_rng(seed)
        self.read_noise, self.shot_gain = read_noise, shot_gain
        self.offset, self.gain = rng.normal(0, 25, (COLUMNS, BANDS)), rng.normal(1, 0.02, (COLUMNS, BANDS))
        self.defective = rng.random((COLUMNS, BANDS)) < 0.004

    def record(self, light):
        signal = light * self.gain
        counts = self.rng.normal(
            BLACK + self.offset + signal, np.sqrt(self.read_noise**2 + self.shot_gain * signal)
        )
        return np.where(self.defective, 0, counts).round().astype("uint16")

    def flat(self, level, lines=30):
        return self.record(np.full((lines, COLUMNS, BANDS), float(level)))
