"""One scene through one model: `examine`, `plan_tiles`, `solve` and `assemble`, in that order."""

from hsidenoise.pipeline.artefacts import Artefact
from hsidenoise.pipeline.assembly import assemble
from hsidenoise.pipeline.bands import BandChoice, live_bands, named_band, skipped_text
from hsidenoise.pipeline.cluster import Cluster, cluster_at
from hsidenoise.pipeline.correction import Correction
from hsidenoise.pipeline.diagnostics import MAX_SIGNAL_SHARE, advice_on_loss, checked_shares, unchecked_bands
from hsidenoise.pipeline.dispatch import solve
from hsidenoise.pipeline.fill import is_usual_fill
from hsidenoise.pipeline.noise_table import LINES, BandNoise
from hsidenoise.pipeline.plan import Plan, plan_tiles
from hsidenoise.pipeline.scene import examine
from hsidenoise.pipeline.settings import Settings, history_line, without_estimates
from hsidenoise.pipeline.summary import RunRecord, Summary, verdict_fields, verdict_in
from hsidenoise.pipeline.survey import Progress, Survey, silent, survey_scene, warn_of_fill
from hsidenoise.pipeline.task import Scaling
from hsidenoise.pipeline.tiling.memory import BASE_BYTES, default_budget, room_for_loading
from hsidenoise.pipeline.values import Block, cast, merge
from hsidenoise.pipeline.verdict import LEVELS, WARNED_OF, Verdict
from hsidenoise.pipeline.wrapped import exclude_wrapped_counts

__all__ = [
    "BASE_BYTES",
    "LEVELS",
    "LINES",
    "MAX_SIGNAL_SHARE",
    "WARNED_OF",
    "Artefact",
    "BandChoice",
    "BandNoise",
    "Block",
    "Cluster",
    "Correction",
    "Plan",
    "Progress",
    "RunRecord",
    "Scaling",
    "Settings",
    "Summary",
    "Survey",
    "Verdict",
    "advice_on_loss",
    "assemble",
    "cast",
    "checked_shares",
    "cluster_at",
    "default_budget",
    "examine",
    "exclude_wrapped_counts",
    "history_line",
    "is_usual_fill",
    "live_bands",
    "merge",
    "named_band",
    "plan_tiles",
    "room_for_loading",
    "silent",
    "skipped_text",
    "solve",
    "survey_scene",
    "unchecked_bands",
    "verdict_fields",
    "verdict_in",
    "warn_of_fill",
    "without_estimates",
]
