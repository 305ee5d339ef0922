"""All that `compare` is asked for, and the one sequence that the command and the Python function share."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.errors import HsiError, UsageError, warn
from hsidenoise.io import Reader, check_outputs, naming, write_whole
from hsidenoise.jobs.compare.cubes import CaseFolder
from hsidenoise.jobs.compare.experiment import Experiment
from hsidenoise.jobs.compare.methods import Models, methods_of
from hsidenoise.pipeline import Progress, Settings, named_band
from hsidenoise.ranges import spans
from hsidenoise.report import (
    FIGURES,
    TABLE_ENDINGS,
    Comparison,
    View,
    check_endings,
    choose_view,
    comparison_content,
    comparison_page,
    spectrum,
    trace_csv,
)
from hsidenoise.simulation import Recipe
from hsidenoise.wording import numbered, option, worded_for

MAX_SEEDS = 1000
PAGE_PIXELS, FIGURE_PIXELS = 1_500_000, 12_000_000  # in the pictures of all trials
MIN_PICTURE_PIXELS, MAX_PICTURE_PIXELS = 10_000, 160_000
STRIPED_PLACE = 0.73  # case 8's stripes cross the band this far along the spectrum


def _listed_seeds(given: Any) -> list[int]:
    """Empty if `given` is no list of whole numbers."""
    if not isinstance(given, str):
        try:
            return [operator.index(each) for each in (given if isinstance(given, Iterable) else [given])]
        except TypeError:
            return []
    if given.strip().removeprefix("+").isdecimal():  # of any length, which an end of a range is not
        return [int(given)]
    ranges = spans(given)
    if any(
        each.unit or each.low % 1 or each.high % 1 or each.high - each.low >= MAX_SEEDS for each in ranges
    ):
        return []
    return [seed for each in ranges for seed in range(int(each.low), int(each.high) + 1)]


def seeds_of(given: Any) -> list[int]:
    """From a number, several numbers, or a text such as 0-4."""
    seeds = _listed_seeds(given)
    if not 0 < len(seeds) <= MAX_SEEDS or min(seeds) < 0:
        raise UsageError(
            f"{option('seed')} takes a whole number of at least 0, or up to {MAX_SEEDS} of them, "
            f"such as 0-4, not {given!s:.60}."
        )
    return list(dict.fromkeys(seeds))


@dataclass(frozen=True, kw_only=True)
class CompareJob:
    cases: Mapping[int, Recipe]
    seeds: Sequence[int]
    settings: Settings  # that all models share
    as_published: bool = False  # for those that are tensor models
    sweep: str | None = None
    trace: bool = False
    trace_file: Path | None = None
    reports: Sequence[Path] = ()
    cubes: Path | None = None
    figures: Path | None = None
    band: int | str | None = None  # a number from 0, or the text of --band
    pixel: tuple[int, int] | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        check_endings(self.reports, "report", TABLE_ENDINGS)
        if (self.band is not None or self.pixel) and not self._has_pictures:
            raise UsageError(
                f"{option('band')} and {option('pixel')} choose what the pictures show. "
                f"Add {option('figures')}, or {option('report', 'FILE.html')}."
            )
        for name, folder in ((option("cubes"), self.cubes), (option("figures"), self.figures)):
            if folder and folder.exists() and not folder.is_dir():
                raise HsiError(f"{folder} is a file. Give {name} a folder's name.")

    @property
    def _has_page(self) -> bool:
        return any(path.suffix.lower() == ".html" for path in self.reports)

    @property
    def _has_pictures(self) -> bool:
        return self._has_page or bool(self.figures)

    def _figure_paths(self) -> dict[tuple[int, str], Path]:
        if not self.figures:
            return {}
        return {
            (case, name): self.figures / f"case{case}_{name}.pdf" for case in self.cases for name in FIGURES
        }

    def _view(self, clean: Reader, live: list[int], trials: int) -> View:
        band = live[int(len(live) * STRIPED_PLACE)] if self.band is None else self.band
        band = named_band(clean, band) if isinstance(band, str) else band
        if band not in live:
            raise HsiError(
                f"band {numbered(band)} of {clean.name} is not among those that are scored. Give another "
                f"{option('band')}, such as {numbered(live[len(live) // 2])}."
            )
        if self.pixel and np.isnan(spectrum(clean, *self.pixel)[live]).all():
            raise HsiError(f"{clean.name} has no valid value at that pixel. Give another {option('pixel')}.")
        pixels = (PAGE_PIXELS if self._has_page else FIGURE_PIXELS) // trials
        return choose_view(
            clean, live, band, min(MAX_PICTURE_PIXELS, max(MIN_PICTURE_PIXELS, pixels)), self.pixel
        )

    def run(self, clean: Reader, models: Models, progress: Progress) -> Comparison:
        """Check all that can be checked, and then run every trial. `save` writes the tables and figures."""
        methods, swept = methods_of(models, self.sweep, has_cubes=bool(self.cubes))
        experiment = Experiment(
            clean, self.settings, as_published=self.as_published, trace=self.trace, progress=progress
        )
        left_out = experiment.reference.skipped.values()
        if "not selected" in left_out and (self.cubes or any(each.function for each in methods)):
            warn(
                f"the bands outside {option('bands')} get no noise, "
                "so a method of your own sees their clean values, "
                "and our models do not. For a fair comparison, give a cube that has the chosen bands alone."
            )
        if self._has_pictures:
            live = np.flatnonzero(experiment.reference.live).tolist()
            experiment.view = self._view(clean, live, len(self.cases) * (len(methods) + 1))
        if self.figures:
            with naming(self.figures):
                self.figures.mkdir(parents=True, exist_ok=True)
        if self.cubes:
            for case, seed in ((case, seed) for case in self.cases for seed in self.seeds):
                folder = CaseFolder.of(self.cubes, case, seed, self.seeds, self.overwrite)
                is_saved = folder.check(experiment.noisy(self.cases[case], seed), methods, clean.files)
                experiment.folders[case, seed] = folder, is_saved
        paths = [*self.reports, *filter(None, [self.trace_file]), *self._figure_paths().values()]
        check_outputs(paths, clean.files, self.overwrite)
        return experiment.run(self.cases, self.seeds, methods, swept)

    @worded_for("command")
    def _contents(self, result: Comparison) -> dict[Path, bytes]:
        contents = {self.trace_file: trace_csv(result)} if self.trace_file else {}
        for path in self.reports:
            is_page = path.suffix.lower() == ".html"
            contents[path] = comparison_page(result) if is_page else comparison_content(path, result)
        for (case, name), path in self._figure_paths().items():
            from hsidenoise.report.manuscript import manuscript_figure  # which imports matplotlib

            contents[path] = manuscript_figure(result, case, name)
        return contents

    def save(self, result: Comparison) -> None:
        for path, content in self._contents(result).items():
            write_whole(path, content, self.overwrite)
