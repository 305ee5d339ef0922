"""Each command's work on files."""

from hsidenoise.jobs.arrays import denoise_in_memory
from hsidenoise.jobs.batch import Batch, plan_batch
from hsidenoise.jobs.calibration import Calibration
from hsidenoise.jobs.compare import CompareJob, model_names, seeds_of
from hsidenoise.jobs.denoise import FileJob
from hsidenoise.jobs.evaluate import Reference, check_comparable
from hsidenoise.jobs.files import save
from hsidenoise.jobs.on_disk import denoise_on_disk
from hsidenoise.jobs.profile import Profiles
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.sensor import capture_paths, filter_lines, learn_sensor
from hsidenoise.jobs.simulate import NoisyCube

__all__ = [
    "Batch",
    "Calibration",
    "CompareJob",
    "FileJob",
    "NoisyCube",
    "Profiles",
    "Reference",
    "Request",
    "capture_paths",
    "check_comparable",
    "denoise_in_memory",
    "denoise_on_disk",
    "filter_lines",
    "learn_sensor",
    "model_names",
    "plan_batch",
    "save",
    "seeds_of",
]
