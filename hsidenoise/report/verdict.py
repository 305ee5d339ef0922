"""What the run's own checks show, in plain words, and no more than that."""

from dataclasses import dataclass
from statistics import median
from typing import Literal

from hsidenoise.pipeline import AS_ASKED, MAX_SCENE_SHARE, MAY_BE_SIGNAL, RunRecord, skipped_text
from hsidenoise.wording import bands_text, counted

NOTABLE_SHARE = 0.1  # past it, a reader will ask why the band passed
LIMITS = (
    "The check measures, band by band, how much of all that was removed follows the signal, and looks for "
    "pixels that lost a spectrum. It cannot see the loss of a feature a few pixels and bands wide, so look "
    "at what matters to you below."
)


@dataclass(frozen=True)
class Verdict:
    level: Literal["passed", "caution", "failed"]
    headline: str
    points: list[str]


def percent(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def _check(record: RunRecord, shares: dict[int, float]) -> str:
    if not shares:
        return "The check needs something removed from about 100 pixels that have all their neighbours."
    if record.doubts.lossy_bands:
        worst = max(record.doubts.lossy_bands, key=shares.__getitem__)
        advice = "leave it out with --bands" if record.summary.model == "auto" else "try --model auto"
        return (
            f"Signal makes up {shares[worst]:.0%} of what was removed from band {worst + 1}, the worst. "
            f"Use the input where a band has lost signal, or {advice}."
        )
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] < 0.01:
        return "Signal makes up under 1% of what was removed from each band that was checked."
    text = (
        f"Signal makes up {percent(median(shares.values()))} of what was removed from the median band, and "
        f"{shares[worst]:.0%} at most (band {worst + 1})."
    )
    if shares[worst] > NOTABLE_SHARE:
        text += f" A band with signal fails from {MAX_SCENE_SHARE:.0%}."
    return text


def _cautions(record: RunRecord, shares: dict[int, float]) -> list[tuple[str, str]]:
    """Each in a few words for the headline, and in full."""
    summary, found = record.summary, []
    if not summary.converged:
        text = f"{summary.model} stopped unconverged after {counted(summary.steps, 'step')}."
        found.append(("the model did not converge", f"{text} Raise --max-iter or --tol."))
    if record.doubts.has_unasked_lines:
        lines = [each.text for each in record.artefacts if each.shared and each.removed]
        text = f"Removed without being told to: {'; '.join(lines)}. If they are signal, pass --stripes none."
        found.append(("lines that bands share were removed", text))
    if pixels := [each for each in record.doubts.pixels if each.looks_like_signal]:
        text = (
            f"What was removed at row {pixels[0].row + 1}, column {pixels[0].column + 1} is large and smooth "
            "along the bands, like a material's spectrum. The list below marks such pixels."
        )
        found.append(("some pixels may have lost their spectrum", text))
    if record.doubts.removed_little:
        text = f"Either the input has hardly any noise, or {summary.model} took it for signal."
        found.append(("next to nothing was removed", f"Next to nothing was removed. {text}"))
    kept = (each.text.partition(MAY_BE_SIGNAL) for each in record.artefacts)
    if lines := [text for text, is_doubtful, _ in kept if is_doubtful]:
        if summary.model == "auto":
            text = (
                f"Kept, since they may be signal: {'; '.join(lines)}. If they are noise, it is still there."
            )
            found.append(("some lines were kept", text))
        else:
            text = f"These may be signal, and {summary.model} may have removed them: {'; '.join(lines)}."
            found.append(("some lines may be signal", text))
    unchecked = [
        row.band for row in record.bands if row.status == "denoised" and row.scene_in_residual is None
    ]
    if shares and unchecked:
        found.append(("some bands were not checked", f"The check has no figure for {bands_text(unchecked)}."))
    return found


def _findings(record: RunRecord) -> str:
    model = record.summary.model
    if found := "; ".join(each.text for each in record.artefacts if each.removed):
        if model == "auto":
            return f"Found in the input and removed: {found}."
        return f"Found in the input: {found}. {model} may have left some of this in the result."
    if any(row.sigma is not None for row in record.bands):
        return f"Nothing {'else ' if record.artefacts else ''}but random noise was found in the input."
    return "The input's noise was not measured."


def verdict_of(record: RunRecord) -> Verdict:
    rows = (row for row in record.bands if row.has_signal is not False)
    shares = {row.band: row.scene_in_residual for row in rows if row.scene_in_residual is not None}
    cautions = _cautions(record, shares)
    points = [_check(record, shares), *(text for _, text in cautions), _findings(record)]
    points += [f"Found {each.text}." for each in record.artefacts if each.text.endswith(AS_ASKED)]
    points += [record.no_signal_text] if record.summary.without_signal else []
    if (strength := record.summary.strength) < 1:
        points.append(f"--strength {strength:g} left {1 - strength:.0%} of the random noise in the result.")
    dropped = record.summary.skipped if record.drops_bands else {}
    if dropped:
        points.append(f"Dropped from the output: {record.skipped_in_words}.")
    rest = (row for row in record.bands if row.band not in dropped)
    if unchanged := {row.band: row.status for row in rest if row.status != "denoised"}:
        points.append(f"Left unchanged: {bands_text(list(unchanged))} ({skipped_text(unchanged)}).")
    if record.doubts.lossy_bands:
        return Verdict(
            "failed", f"The result has lost signal in {bands_text(record.doubts.lossy_bands)}.", points
        )
    if not shares:
        return Verdict("caution", "The result could not be checked for lost signal.", points)
    passed = "The check found no marked loss of signal"
    if cautions:
        return Verdict("caution", f"{passed}, but {' and '.join(short for short, _ in cautions)}.", points)
    return Verdict("passed", f"{passed}.", points)
