"""What is known of a finished run: its public summary, and the rest that the command and the reports show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hsidenoise.pipeline.artefacts import Artefact
from hsidenoise.pipeline.bands import bands_option_without, skipped_text
from hsidenoise.pipeline.diagnostics import Diagnostics
from hsidenoise.pipeline.noise_table import BandNoise
from hsidenoise.pipeline.verdict import Level, Verdict
from hsidenoise.wording import bands_text, option, worded_for


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a run did. Bands count from 0, except in the sentences, which are those of the reports.

    Attributes
    ----------
    verdict
        "passed", "caution" or "failed", from the run's own checks.
    reasons, reason_codes
        Why it did not pass, as sentences and as fixed names such as "lost_signal".
    lossy_bands
        The bands that have lost signal.
    model, parameters, strength
        What was run, with the parameters that it used.
    shape
        The result's rows, columns and bands.
    sigma
        The input's Gaussian noise as a share of a band's range, averaged over the bands with signal.
    gain_db, mean_gain_db
        For each band and as their mean, an estimate of 10·log10 of the input's squared error over the
        result's. They are None with a model that gives none.
    found
        The input's artefacts, in words.
    scene_in_residual
        For each band, the share of the removed variance that is signal.
    without_signal
        The bands that hold nothing but noise.
    skipped
        The reason for each band that was not denoised.
    tiles, steps, converged, seconds
        How the run went. `tiles` is 0 where `resume` found everything done.
    """

    model: str
    parameters: Mapping[str, Any]
    shape: tuple[int, int, int]
    sigma: float | None
    skipped: Mapping[int, str]
    tiles: int
    steps: int
    converged: bool
    seconds: float
    strength: float = 1.0
    found: tuple[str, ...] = ()
    scene_in_residual: tuple[float | None, ...] = field(default=(), repr=False)
    without_signal: tuple[int, ...] = ()
    gain_db: tuple[float | None, ...] | None = field(default=None, repr=False)
    mean_gain_db: float | None = None
    verdict: Level = "passed"
    reasons: tuple[str, ...] = ()
    reason_codes: tuple[str, ...] = field(default=(), repr=False)
    lossy_bands: tuple[int, ...] = field(default=(), repr=False)


@worded_for("command")
def verdict_fields(verdict: Verdict) -> dict[str, Any]:
    """Those of a `Summary`."""
    return {
        "verdict": verdict.level,
        "reasons": verdict.reasons,
        "reason_codes": verdict.codes,
        "lossy_bands": verdict.lossy_bands,
    }


def verdict_in(summary: Summary) -> Verdict:
    return Verdict(summary.reason_codes, summary.lossy_bands)


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    summary: Summary
    bands: list[BandNoise] = field(repr=False)
    artefacts: tuple[Artefact, ...]
    diagnostics: Diagnostics
    resumed: int  # tiles
    noise_left: float | None = None  # as `Summary.sigma` is for the input
    removed: float = 0.0  # the bands' mean standard deviation of all that was, in the same units
    filled: int = 0  # missing values that now hold an estimate
    given_parameters: tuple[str, ...] = ()  # the names of those that the user set
    preparation: Mapping[str, str] = field(default_factory=dict)  # what was done to the input first, by name
    run: str = ""  # a digest of the input and the options, by which --resume knows a report
    spare_bytes: float = math.inf  # of memory, for a report
    drops_bands: bool = False  # whether the output lacks the bands that were skipped

    @property
    def findings(self) -> tuple[str, ...]:
        """The kinds of the artefacts."""
        return tuple(dict.fromkeys(each.kind for each in self.artefacts))

    @property
    def fate_of_skipped(self) -> str:
        return "dropped" if self.drops_bands else "left unchanged"

    @property
    def skipped_in_words(self) -> str:
        skipped = self.summary.skipped
        return f"{bands_text(list(skipped))} ({skipped_text(skipped)})" if skipped else ""

    @property
    def no_signal_text(self) -> str:
        if not (empty := self.summary.without_signal):
            return ""
        others = bands_option_without([*empty, *self.summary.skipped], len(self.bands))
        return (
            f"No signal in {bands_text(empty)}; to leave {'it' if len(empty) == 1 else 'them'} out, "
            f"pass {others} {option('drop_bands', True)}."
        )
