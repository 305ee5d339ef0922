"""The work on one piece of a scene. This is all that a cluster's worker runs."""

from hsidenoise.pipeline.task.job import Job, Outcome, TileResult
from hsidenoise.pipeline.task.sampler import SceneSampler
from hsidenoise.pipeline.task.scaling import Scaling, robust_scaling
from hsidenoise.pipeline.task.solve import denoise_tile

__all__ = ["Job", "Outcome", "Scaling", "SceneSampler", "TileResult", "denoise_tile", "robust_scaling"]
