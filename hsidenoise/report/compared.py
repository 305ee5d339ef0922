"""The results of `compare`, as the paper's table and as a page."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.quality import INDICES, Scores
from hsidenoise.report import page
from hsidenoise.report.paper_table import paper_table
from hsidenoise.report.scored import LEGEND, index_table, table_content
from hsidenoise.report.text import Table, csv_text, encoded
from hsidenoise.report.trials import NOISY, Comparison, Trial
from hsidenoise.report.views import Look
from hsidenoise.simulation import OWN_CASE, Recipe
from hsidenoise.wording import counted, parameter_text, shape_text

COLUMNS = INDICES | {"seconds": ("Seconds", 1, False)}
TRACE_KEYS = ("step", "mpsnr", "mssim", "change")
MAX_LINES = 4  # of models in a chart of profiles or spectra


def _samples(trial: Trial, key: str) -> list[float]:
    """A column's value for each seed. There are none if it failed, or was not timed."""
    trials = () if trial.error else (trial, *trial.repeats)
    if key == "seconds":
        return [each.seconds for each in trials if each.seconds is not None]
    return [each.scores.indices[key] for each in trials if each.scores]


def _values(trial: Trial) -> dict[str, Any]:
    """The mean of each column over the seeds."""
    return {key: float(np.mean(values)) if (values := _samples(trial, key)) else None for key in COLUMNS}


def _deviations(trial: Trial) -> dict[str, Any]:
    """The sample standard deviation of each column, if there are several seeds."""
    with np.errstate(invalid="ignore"):  # the PSNR of a perfect result is infinite
        return {
            f"{key}_sd": float(np.std(values, ddof=1)) if (values := _samples(trial, key)) else None
            for key in (COLUMNS if trial.repeats else ())
        }


def comparison_table(trials: list[Trial]) -> Table:
    groups = [
        [
            (
                [str(case), f"{each.method.label} (failed)" if each.error else each.method.label],
                _values(each) | _deviations(each),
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
        | _values(each)
        | {"error": each.error, "parameters": dict(each.parameters or each.method.parameters)}
        | {"trace": [dict(zip(TRACE_KEYS, step, strict=True)) for step in each.trace]}
        | _deviations(each)
        for each in result.trials
    ]


def trace_csv(result: Comparison) -> bytes:
    rows = ([each.case, each.method.label, *step] for each in result.trials for step in each.trace)
    return encoded(csv_text(["case", "model", *TRACE_KEYS], rows))


def comparison_content(path: Path, result: Comparison) -> bytes:
    if path.suffix.lower() == ".html":
        return _page(result)
    if path.suffix.lower() == ".tex":
        return encoded(_latex(result))
    return table_content(path, comparison_table(result.trials), comparison_records(result))


def _case_name(case: int) -> str:
    return "Own case" if case == OWN_CASE else f"Case {case}"


def _levels(recipe: Recipe) -> list[str]:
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
            (_case_name(case), _levels(result.cases[case]), comparison_table(trials))
            for case, trials in cases.items()
        ],
    )


def _case_title(case: int, recipe: Recipe) -> str:
    gaussian = " to ".join(f"{each:g}" for each in dict.fromkeys(recipe.gaussian))
    impulse = " to ".join(f"{100 * each:g}%" for each in dict.fromkeys(recipe.impulse))
    return ", ".join(
        [f"{_case_name(case)}: Gaussian σ {gaussian}", f"{impulse} impulses", *_levels(recipe)[2:]]
    )


def _overview(result: Comparison) -> Table:
    """MPSNR, with a row for each model and a column for each case, best first."""
    cases = result.by_case
    rows: list[tuple[list[str], dict[str, Any]]] = []
    for trials in zip(*cases.values(), strict=True):
        scores = {str(each.case): _values(each)["mpsnr"] for each in trials}
        means = {} if None in scores.values() else {"mean": float(np.mean(list(scores.values())))}
        seconds = [time for each in trials for time in _samples(each, "seconds")]
        rows.append(
            (
                [trials[0].method.label],
                scores | means | {"seconds": float(np.mean(seconds)) if seconds else None},
            )
        )
    columns = {str(case): (_case_name(case), 2, True) for case in cases}
    columns |= {"mean": ("Mean", 2, True), "seconds": ("Mean seconds", 1, False)}
    return index_table(["Model"], [sorted(rows, key=lambda row: -row[1].get("mean", -np.inf))], columns)


def _studies(swept: str | None, trials: list[Trial]) -> list[str]:
    from hsidenoise.report.figures import figure
    from hsidenoise.report.plots import Line

    html = []
    points = sorted(
        (each.method.model, each.method.swept, i)
        for i, each in enumerate(trials)
        if each.method.swept is not None and each.scores
    )
    for key in ("mpsnr", "mssim") if swept and points else ():
        lines = []
        for model, group in itertools.groupby(points, lambda point: point[0]):
            _, values, numbers = zip(*group, strict=True)
            lines.append(Line(model, values, [_values(trials[number])[key] for number in numbers]))
        html.append(
            figure(f"{INDICES[key][0]} against {swept}", lines, str(swept), INDICES[key][0], dots=True)
        )
    if traced := [
        (each.method.label, np.array(each.trace).T, i) for i, each in enumerate(trials[1:]) if len(each.trace)
    ]:
        for row, name in enumerate(("MPSNR", "MSSIM", "Relative change"), 1):
            lines = [Line(label, steps[0], steps[row], role) for label, steps, role in traced]
            html.append(figure(f"{name} after each step", lines, "step", name, log="y" if row == 3 else ""))
    return html


def _page(result: Comparison) -> bytes:
    from hsidenoise.report import figures

    view, clean, cases = result.view, result.clean, result.by_case
    assert view and clean
    errors = [
        each.look.picture - clean.picture
        for each in result.trials
        if each.look and each.method.model != NOISY
    ]
    painter = figures.Painter(
        view, clean, errors, lossless=sum(each[..., 0].size for each in errors) < 200_000
    )

    def card(caption: str, picture: Any) -> str:
        views = (
            (picture, figures.GREY, False),
            (picture, figures.COLOUR, False),
            (picture - clean.picture, figures.GREY, True),
        )
        return page.figure(
            caption, page.grid("pictures", (painter.picture(v, c, caption, d) for v, c, d in views))
        )

    def section(case: int, trials: list[Trial]) -> str:
        done: list[tuple[Look, Scores, str | int]] = [
            (each.look, each.scores, number - 1 if number else "noisy")
            for number, each in enumerate(trials)
            if each.look and each.scores
        ]
        leaders = sorted(done[1:], key=lambda each: -each[1].indices["mpsnr"])[:MAX_LINES]
        cards = [
            card("clean", clean.picture),
            *(card(f"{look.name}, {s.indices['mpsnr']:.2f} dB", look.picture) for look, s, _ in done),
        ]
        charts = _studies(result.swept, trials)
        charts += figures.score_figures(
            view, [(look.name, scores, role) for look, scores, role in done[1:] or done]
        )
        charts += figures.look_figures(
            painter, [(clean, "reference"), *((look, role) for look, _, role in [done[0], *leaders])]
        )
        parts = [
            page.table(comparison_table(trials)),
            *(page.paragraph(f"{each.method.label} failed: {each.error}") for each in trials if each.error),
            page.paragraph(
                f"Left to right: band {painter.band_name(view.band)}, false colour from bands "
                f"{painter.colour_names}, "
                "and the band's difference from the clean cube."
            ),
            page.grid("cards", cards),
            page.grid("charts", charts),
        ]
        if len(done) > MAX_LINES + 1:
            parts.append(page.paragraph(f"Profiles and spectra show the {MAX_LINES} best models.", note=True))
        return page.folded(_case_title(case, result.cases[case]), parts, case == next(iter(cases)))

    settings: dict[str, list[str]] = {}  # a rule may give each case other values
    for each in (each for each in result.trials if each.method.model != NOISY):
        used = ", ".join(
            f"{key} {parameter_text(value)}" for key, value in each.parameters.items() if value is not None
        )
        settings.setdefault(each.method.label, [f"{each.method.summary}."])
        settings[each.method.label] += [f"{_case_name(each.case)}: {used}."] if used else []
    seeds = f"seed {result.seeds[0]}"
    if len(result.seeds) > 1:
        seeds = f"tables give the mean of {len(result.seeds)} seeds, and pictures show {seeds}"
    return page.document(
        f"Models compared on {Path(result.name).name}",
        [
            page.paragraph(
                f"{counted(len(cases), 'case')} of noise ({seeds}) added to "
                f"{shape_text(result.shape)} clean values. "
                "No model was told the noise level."
            ),
            page.heading("MPSNR in dB"),
            page.table(_overview(result)),
            page.heading("Case by case"),
            page.paragraph(LEGEND, note=True),
            painter.note(),
            *(section(case, trials) for case, trials in cases.items()),
            page.heading("Models and parameters"),
            page.definitions((label, " ".join(parts)) for label, parts in settings.items()),
        ],
    )
