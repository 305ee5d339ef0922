"""A command's errand on files."""

from hsidenoise.jobs.compare import Experiment, methods_of
from hsidenoise.jobs.denoise import FileJob, folder_jobs, run_folder
from hsidenoise.jobs.evaluate import Reference, check_comparable
from hsidenoise.jobs.files import save
from hsidenoise.jobs.simulate import NoisyCube

__all__ = [
    "Experiment",
    "FileJob",
    "NoisyCube",
    "Reference",
    "check_comparable",
    "folder_jobs",
    "methods_of",
    "run_folder",
    "save",
]
