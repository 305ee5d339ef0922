"""The verdict in full: what the run's own checks show, in plain words, and no more than that."""

from statistics import median

from hsidenoise.models import MODELS
from hsidenoise.pipeline import (
    MAX_SIGNAL_SHARE,
    RunRecord,
    advice_on_loss,
    checked_shares,
    skipped_text,
    unchecked_bands,
)
from hsidenoise.wording import bands_text, counted, option

NOTABLE_SHARE = 0.1  # past it, a reader will ask why the band passed
LIMITS = (
    "The check estimates what share of each band's residual (input minus result) is signal, and looks for "
    "pixels whose residual resembles a spectrum. It cannot detect the loss of a feature a few pixels and "
    "bands wide, so inspect the places that matter to you below."
)


def percent(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def _check(record: RunRecord) -> str:
    if not (shares := checked_shares(record.bands)):
        return "The check needs a non-zero residual in about 100 pixels that have all their neighbours."
    if lossy := record.summary.lossy_bands:
        worst = max(lossy, key=shares.__getitem__)
        advice = advice_on_loss(record.summary.model, record.given_parameters, lossy, record.bands)
        return (
            f"Signal makes up {shares[worst]:.0%} of the variance removed from band {worst + 1}, the worst. "
            f"Use the input where a band has lost signal, or {advice}."
        )
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] < 0.01:
        return "Signal makes up under 1% of the variance removed from each band that was checked."
    text = (
        f"Signal makes up {percent(median(shares.values()))} of the removed variance in the median band, and "
        f"{shares[worst]:.0%} at most (band {worst + 1})."
    )
    if shares[worst] > NOTABLE_SHARE:
        text += f" A band fails the check above {MAX_SIGNAL_SHARE:.0%}."
    return text


def _caution(code: str, record: RunRecord) -> str | None:
    """The details of a reason. `_check` has those of the others."""
    model = record.summary.model
    ambiguous = "; ".join(each.description for each in record.artefacts if each.may_be_signal)
    match code:
        case "unconverged":
            steps = counted(record.summary.steps, "step")
            return (
                f"{model} stopped unconverged after {steps}. Raise {option('max_iter')} or {option('tol')}."
            )
        case "shared_lines_removed":
            lines = "; ".join(each.text for each in record.artefacts if each.shared and each.removed)
            return (
                f"These stripes are common to several bands, and were removed: {lines}. "
                f"If they are signal, pass {option('stripes', 'none')}."
            )
        case "lost_spectra":
            pixel = next(each for each in record.diagnostics.pixels if each.looks_like_signal)
            return (
                f"What was removed at row {pixel.row + 1}, column {pixel.column + 1} is large and smooth "
                "along the bands, like a material's spectrum. The list below marks such pixels."
            )
        case "little_removed":
            return (
                "Almost nothing was removed. "
                f"Either the input has hardly any noise, or {model} took it for signal."
            )
        case "lines_kept":
            return f"These were kept, since they may be signal: {ambiguous}."
        case "lines_may_be_signal":
            return f"These may be signal, and {model} may have removed them: {ambiguous}."
        case "bands_not_checked":
            return f"The check could not be computed for {bands_text(unchecked_bands(record.bands))}."
    return None


def _findings(record: RunRecord) -> str:
    model = record.summary.model
    if found := "; ".join(each.text for each in record.artefacts if each.removed):
        if MODELS[model].removes_artefacts:
            return f"Found in the input and removed: {found}."
        return f"Found in the input: {found}. {model} may have left some of this in the result."
    if any(row.sigma is not None for row in record.bands):
        return f"Nothing {'else ' if record.artefacts else ''}but random noise was found in the input."
    return "The input's noise was not measured."


def verdict_points(record: RunRecord) -> list[str]:
    """What stands under the verdict's headline."""
    cautions = filter(None, (_caution(code, record) for code in record.summary.reason_codes))
    ruled_out = [f"Found {each.text}." for each in record.artefacts if each.is_ruled_out]
    points = [_check(record), *cautions, *ruled_out, _findings(record)]
    points += [record.no_signal_text] if record.summary.without_signal else []
    if (strength := record.summary.strength) < 1:
        points.append(
            f"{option('strength', strength)} left {1 - strength:.0%} of the random noise in the result."
        )
    dropped = record.summary.skipped if record.drops_bands else {}
    if dropped:
        points.append(f"Dropped from the output: {record.skipped_in_words}.")
    rest = (row for row in record.bands if row.band not in dropped)
    if unchanged := {row.band: row.status for row in rest if row.status != "denoised"}:
        points.append(f"Left unchanged: {bands_text(list(unchanged))} ({skipped_text(unchanged)}).")
    return points
