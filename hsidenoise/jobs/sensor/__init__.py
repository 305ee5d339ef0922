"""A camera that is learnt once: learning it from captures, and using it on another."""

from hsidenoise.jobs.sensor.captures import capture_paths
from hsidenoise.jobs.sensor.learning import learn_sensor
from hsidenoise.jobs.sensor.lines import filter_lines
from hsidenoise.jobs.sensor.matching import check_fit, misfit_error, with_sensor

__all__ = ["capture_paths", "check_fit", "filter_lines", "learn_sensor", "misfit_error", "with_sensor"]
