"""What a run found in the input, in an analyst's words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import PerBand
from hsidenoise.noise import Pattern, Stripes, allows
from hsidenoise.pipeline.noise_table import LINES, BandNoise
from hsidenoise.wording import bands_text, counted

# A band is named for a pattern that has this share of its noise, and of the pattern in the worst bands.
MIN_OVER_NOISE, MIN_OVER_WORST = 0.25, 0.2

# A band's field: its kind, the least figure worth naming, and words for the mean, or None to count.
_KINDS: dict[str, tuple[str, float, Callable[[float], str] | None]] = {
    "gain_error": ("gain errors", 2e-3, lambda x: f"gain errors of {_percent(x)}"),
    **{name: (name.replace("_", " "), 1, None) for name in LINES},
    "impulse_share": ("impulses", 1e-3, lambda x: f"{_percent(x)} impulses"),
    "spikes": ("spikes", 1, None),
    "photon": ("few photons", 1e-9, lambda x: f"about {x:.2g} photons per value"),
    "band_correlation": (
        "correlated bands",
        0.15,
        lambda x: f"noise correlated by {x:.2f} with the next band's",
    ),
    "pixel_correlation": (
        "correlated pixels",
        0.15,
        lambda x: f"noise correlated by {x:.2f} with the next pixel's",
    ),
    "noise_contrast": ("uneven noise", 1.5, lambda x: f"noise that varies {x:.1f}-fold across the scene"),
    "interpolated": ("interpolated bands", 1, lambda x: "interpolated values"),
}
MAX_KEPT = 2  # directions of lines that were kept, and are named


@dataclass(frozen=True, kw_only=True)
class Artefact:
    """`bands` count from 0. `amount` is the figure in `what`; docs/commands.md gives it for each kind."""

    kind: str
    what: str  # in words, without its bands
    bands: tuple[int, ...]
    amount: float
    is_in_all_bands: bool = False
    angle: float | None = None
    period: float | None = None
    may_be_signal: bool = False  # lines that were kept for that reason
    is_ruled_out: bool = False  # lines that were kept since the user named another direction
    shared: bool = False  # by bands, for lines

    @property
    def removed(self) -> bool:
        return not (self.may_be_signal or self.is_ruled_out)

    @property
    def description(self) -> str:
        return f"{self.what} in {'all bands' if self.is_in_all_bands else bands_text(self.bands)}"

    @property
    def text(self) -> str:
        """The description, and why it was kept if it was."""
        if self.is_ruled_out:
            return f"{self.description} (kept, since destriping is off in that direction)"
        return (
            f"{self.description} (kept, since they may be signal)" if self.may_be_signal else self.description
        )


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def _pattern(pattern: Pattern, level: PerBand, rows: Sequence[BandNoise]) -> Artefact | None:
    """`level` is in stored units, for each of `rows`."""
    over_noise = level / [row.noise for row in rows]
    least = max(MIN_OVER_NOISE, MIN_OVER_WORST * float(np.quantile(over_noise, 0.97)))
    if pattern.shared and pattern.removed:  # what may have been scene is named however faint it is
        least = min(least, MIN_OVER_WORST * over_noise.max())
    chosen = (over_noise >= least) | pattern.is_gain
    if not chosen.any():
        return None
    hit = [row for row, is_hit in zip(rows, chosen, strict=True) if is_hit]
    signal = np.mean([max(abs(row.snr or 0), 1) * (row.noise or 0) for row in rows])
    share = float(np.sqrt(np.mean(level[chosen] ** 2)) / signal)
    direction = {0: "along the columns", 1: "along the rows", None: f"at {pattern.angle:.0f}°"}[pattern.axis]
    kind = "banding" if pattern.period else "stripes" if pattern.removed else "lines"
    period = f" with a period of {pattern.period:.0f} pixels" if pattern.period else ""
    name = (
        "shared gains"
        if pattern.is_gain
        else "shared stripes"
        if pattern.shared and pattern.removed
        else kind
    )
    return Artefact(
        kind=kind,
        what=f"{name} {direction}{period}, {_percent(share)} of the signal,",
        is_in_all_bands=len(hit) == len(rows),
        bands=tuple(row.band for row in hit),
        amount=share,
        angle=pattern.angle,
        period=pattern.period,
        may_be_signal=not pattern.removed,
        shared=pattern.shared and len(hit) > 1,
    )


def _figure(row: BandNoise, field: str) -> float:
    value = getattr(row, field)
    if field == "photon":
        return (row.noise / value) ** 2 if value else 0
    return len(value) if isinstance(value, tuple) else value or 0


def _by_band(rows: Sequence[BandNoise]) -> Iterator[Artefact]:
    for field, (kind, least, text) in _KINDS.items():
        if hit := [row for row in rows if _figure(row, field) >= least]:
            amount = sum(_figure(row, field) for row in hit) / (len(hit) if text else 1)
            words = text(amount) if text else counted(int(amount), kind.removesuffix("s"))
            words += " in total," if field in LINES and len(hit) > 1 else ""
            bands = tuple(row.band for row in hit)
            angle = {"striped_columns": 90.0, "striped_rows": 0.0}.get(field)
            yield Artefact(
                kind=kind,
                what=words,
                is_in_all_bands=len(hit) == len(rows),
                bands=bands,
                amount=amount,
                angle=angle,
            )


def _as_asked(found: Artefact, stripes: Stripes) -> Artefact:
    if found.angle is None or allows(stripes, found.angle):
        return found
    return replace(found, is_ruled_out=True)


def describe(
    table: Sequence[BandNoise],
    patterns: Sequence[Pattern],
    live: Sequence[int],
    span: PerBand,
    stripes: Stripes,
) -> tuple[Artefact, ...]:
    """`patterns` and `span` are for the `live` bands."""
    measured = [number for number, band in enumerate(live) if table[band].noise]
    if not (rows := [table[live[number]] for number in measured]):
        return ()
    found = [made for each in patterns if (made := _pattern(each, (each.level * span)[measured], rows))]
    # Bent lines show another direction in each tile.
    kept = sorted((each for each in found if not each.removed), key=lambda each: -each.amount)
    found = [each for each in found if each not in kept[MAX_KEPT:]]
    return tuple(_as_asked(each, stripes) for each in (*found, *_by_band(rows)))
