"""The results of `compare`, as records and as tables."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.quality import INDICES
from hsidenoise.report.paper_table import paper_table
from hsidenoise.report.scored import index_table, table_content
from hsidenoise.report.text import Table, csv_text, encoded
from hsidenoise.report.trials import Comparison, Trial
from hsidenoise.simulation import OWN_CASE, Recipe

COLUMNS = INDICES | {"seconds": ("Seconds", 1, False)}
TRACE_KEYS = ("step", "mpsnr", "mssim", "change")


def over_seeds(trial: Trial, key: str) -> list[float]:
    """A column's value for each seed. There are none if it failed, or was not timed."""
    trials = () if trial.error else (trial, *trial.repeats)
    if key == "seconds":
        return [each.seconds for each in trials if each.seconds is not None]
    return [each.scores.indices[key] for each in trials if each.scores]


def mean_values(trial: Trial) -> dict[str, Any]:
    """The mean of each column over the seeds."""
    return {key: float(np.mean(values)) if (values := over_seeds(trial, key)) else None for key in COLUMNS}


def _deviations(trial: Trial) -> dict[str, Any]:
    """The sample standard deviation of each column, if there are several seeds."""
    with np.errstate(invalid="ignore"):  # the PSNR of a perfect result is infinite
        return {
            f"{key}_sd": float(np.std(values, ddof=1)) if (values := over_seeds(trial, key)) else None
            for key in (COLUMNS if trial.repeats else ())
        }


def comparison_table(trials: list[Trial]) -> Table:
    groups = [
        [
            (
                [str(case), f"{each.method.label} (failed)" if each.error else each.method.label],
                mean_values(each) | _deviations(each),
            )
            for each in group
        ]
        for case, group in itertools.groupby(trials, lambda trial: trial.case)
    ]
    return index_table(["Case", "Model"], groups, COLUMNS)


def comparison_records(result: Comparison) -> list[dict[str, Any]]:
    return [
        {"case": each.case, "model": each.method.name or each.method.model}
        | ({"parameter": result.swept, "value": each.method.swept} if result.swept else {})
        | mean_values(each)
        | {"error": each.error, "parameters": dict(each.parameters or each.method.parameters)}
        | {"trace": [dict(zip(TRACE_KEYS, step, strict=True)) for step in each.trace]}
        | _deviations(each)
        for each in result.trials
    ]


def trace_csv(result: Comparison) -> bytes:
    rows = ([each.case, each.method.label, *step] for each in result.trials for step in each.trace)
    return encoded(csv_text(["case", "model", *TRACE_KEYS], rows))


def comparison_content(path: Path, result: Comparison) -> bytes:
    """The table, in the format that the extension of `path` names."""
    if path.suffix.lower() == ".tex":
        return encoded(_latex(result))
    return table_content(path, comparison_table(result.trials), comparison_records(result))


def case_name(case: int) -> str:
    return "Own case" if case == OWN_CASE else f"Case {case}"


def level_words(recipe: Recipe) -> list[str]:
    """G and P are the paper's names for the Gaussian standard deviation and the share of impulses."""
    ranges = {"G": recipe.gaussian, "P": recipe.impulse}
    levels = [
        f"{name} = {'–'.join(f'{end:g}' for end in dict.fromkeys(ends))}" for name, ends in ranges.items()
    ]
    lines = {"stripes": recipe.stripes, "dead lines": recipe.dead_lines}
    return [*levels, *(name for name, share in lines.items() if share), *recipe.artefacts]


def _latex(result: Comparison) -> str:
    cases = result.by_case
    return paper_table(
        [each.method.title for each in next(iter(cases.values()))],
        [
            (case_name(case), level_words(result.cases[case]), comparison_table(trials))
            for case, trials in cases.items()
        ],
    )
