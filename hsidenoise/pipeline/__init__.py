"""One scene through one model: `examine`, `plan_tiles`, `solve` and `assemble`, in that order."""

from hsidenoise.pipeline.artefacts import AS_ASKED, MAY_BE_SIGNAL, Artefact
from hsidenoise.pipeline.assembly import RunRecord, Summary, assemble
from hsidenoise.pipeline.bands import BandChoice, live_bands, named_band, skipped_text
from hsidenoise.pipeline.cluster import Cluster, connect
from hsidenoise.pipeline.dispatch import solve
from hsidenoise.pipeline.doubts import MAX_SCENE_SHARE
from hsidenoise.pipeline.noise_table import LINES
from hsidenoise.pipeline.plan import Plan, plan_tiles
from hsidenoise.pipeline.scene import examine
from hsidenoise.pipeline.settings import Settings, history_line, without_estimates
from hsidenoise.pipeline.survey import Progress, Survey, silent, survey_scene, warn_of_fill
from hsidenoise.pipeline.task import Scaling
from hsidenoise.pipeline.tiling.memory import BASE_BYTES, default_budget
from hsidenoise.pipeline.values import Block, merge

__all__ = [
    "AS_ASKED",
    "BASE_BYTES",
    "LINES",
    "MAX_SCENE_SHARE",
    "MAY_BE_SIGNAL",
    "Artefact",
    "BandChoice",
    "Block",
    "Cluster",
    "Plan",
    "Progress",
    "RunRecord",
    "Scaling",
    "Settings",
    "Summary",
    "Survey",
    "assemble",
    "connect",
    "default_budget",
    "examine",
    "history_line",
    "live_bands",
    "merge",
    "named_band",
    "plan_tiles",
    "silent",
    "skipped_text",
    "solve",
    "survey_scene",
    "warn_of_fill",
    "without_estimates",
]
