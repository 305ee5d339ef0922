"""`compare`: the paper's experiment on a clean cube, with its table, its figures and its cubes."""

from hsidenoise.jobs.compare.job import CompareJob, seeds_of
from hsidenoise.jobs.compare.methods import model_names

__all__ = ["CompareJob", "model_names", "seeds_of"]
