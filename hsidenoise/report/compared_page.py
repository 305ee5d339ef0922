"""The results of `compare`, as a page with pictures and charts."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.quality import INDICES, Scores
from hsidenoise.report import page
from hsidenoise.report.compared import case_name, comparison_table, level_words, mean_values, over_seeds
from hsidenoise.report.scored import LEGEND, index_table
from hsidenoise.report.text import Table
from hsidenoise.report.trials import NOISY, Comparison, Trial
from hsidenoise.report.views import Look
from hsidenoise.simulation import Recipe
from hsidenoise.wording import counted, parameter_text, shape_text

MAX_LINES = 4  # of models in a chart of profiles or spectra


def _case_title(case: int, recipe: Recipe) -> str:
    gaussian = " to ".join(f"{each:g}" for each in dict.fromkeys(recipe.gaussian))
    impulse = " to ".join(f"{100 * each:g}%" for each in dict.fromkeys(recipe.impulse))
    return ", ".join(
        [f"{case_name(case)}: Gaussian σ {gaussian}", f"{impulse} impulses", *level_words(recipe)[2:]]
    )


def _overview(result: Comparison) -> Table:
    """MPSNR, with a row for each model and a column for each case, best first."""
    cases = result.by_case
    rows: list[tuple[list[str], dict[str, Any]]] = []
    for trials in zip(*cases.values(), strict=True):
        scores = {str(each.case): mean_values(each)["mpsnr"] for each in trials}
        means = {} if None in scores.values() else {"mean": float(np.mean(list(scores.values())))}
        seconds = [time for each in trials for time in over_seeds(each, "seconds")]
        rows.append(
            (
                [trials[0].method.label],
                scores | means | {"seconds": float(np.mean(seconds)) if seconds else None},
            )
        )
    columns = {str(case): (case_name(case), 2, True) for case in cases}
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
            lines.append(Line(model, values, [mean_values(trials[number])[key] for number in numbers]))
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


def comparison_page(result: Comparison) -> bytes:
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
        settings[each.method.label] += [f"{case_name(each.case)}: {used}."] if used else []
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
