"""The gains that a cube's bands share, by which it is divided before any fit."""

import numpy as np

from hsidenoise.models.base import Problem
from hsidenoise.noise import LineGains, Sensor, find_gains, group_brightness, total_logs, without_gains

ANGLES = 90.0, 0.0  # of the lines along each axis


def shared_gains(problem: Problem) -> list[LineGains]:
    """Those that were learnt from the whole scene, and those that this cube shows in other directions."""
    sensor: Sensor | None = problem.learnt
    light = group_brightness(problem.cube, problem.missing, problem.zero)
    learnt = [
        LineGains(ANGLES[axis], np.broadcast_to(np.expand_dims(logs, axis), light.shape[:2]))
        for axis, logs in enumerate(sensor.gains if sensor else ())
        if logs is not None
    ]
    light = without_gains(light, 0.0, total_logs(learnt))
    found = find_gains(light, problem.stripes, [each.angle for each in learnt])
    return [each for each in (*learnt, *found) if each.logs.any()]
