"""What noise to simulate: the paper's cases, and the user's levels."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hsidenoise.errors import UsageError
from hsidenoise.simulation.artefacts import ARTEFACTS, SHAPING
from hsidenoise.wording import option

Range = tuple[float, float]
OWN_CASE = 0  # the number that `compare` gives to noise of the user's own
COLUMNS = 90.0  # degrees clockwise from the rows


@dataclass(frozen=True)
class Recipe:
    """Levels are shares of a band's range, drawn once a band. Lines hit a share or a stretch of bands."""

    gaussian: Range = (0, 0)
    impulse: Range = (0, 0)
    stripes: float | Range = 0
    dead_lines: float = 0
    clip: bool = True
    artefacts: Mapping[str, float] = field(default_factory=dict)
    angle: float = COLUMNS

    def words(self) -> list[str]:
        """As key=value, for a file's history."""
        levels = {key: value for key, value in vars(self).items() if key not in ("artefacts", "angle")}
        if self.artefacts:
            levels |= {**self.artefacts, "angle": self.angle}
        return [
            f"{key}={':'.join(f'{float(v):g}' for v in np.ravel(value))}" for key, value in levels.items()
        ]


_LEVELS = ("gaussian", "impulse", "stripes", "dead_lines")
_MILD, _MIXED = (0.1, 0.1), (0.1, 0.3)
CASES = {
    1: Recipe(_MILD, (0.2, 0.2)),
    2: Recipe(_MILD, (0.3, 0.3)),
    3: Recipe(_MILD, (0.4, 0.4)),
    4: Recipe((0.15, 0.15), (0.2, 0.2)),
    5: Recipe((0.2, 0.2), (0.2, 0.2)),
    6: Recipe(_MILD, (0.2, 0.4)),
    7: Recipe(_MIXED, (0.2, 0.2)),
    8: Recipe(_MIXED, (0.2, 0.4), stripes=(53 / 80, 64 / 80)),  # the paper's bands 54 to 64 of 80
}


def _range(name: str, value: Any, most: float) -> Range:
    try:
        parts = value.split(":") if isinstance(value, str) else np.ravel(value)
        low, high = map(float, [*parts, *parts][: max(2, len(parts))])
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low <= high <= most:
        raise UsageError(
            f"{option(name)} takes a number from 0 to {most}, or a rising range such as 0.1:0.3, not {value}."
        )
    return low, high


def case_recipe(case: int) -> Recipe:
    if case not in CASES:
        raise UsageError(f"there is no noise case {case}. Choose from 1 to {len(CASES)}.")
    return CASES[case]


def _strengths(artefacts: Mapping[str, float | None] | Iterable[str]) -> dict[str, float]:
    """From names, each with or without a strength: a mapping, or texts such as drift=0.03."""
    texts = [artefacts] if isinstance(artefacts, str) else artefacts
    pairs = (
        artefacts.items() if isinstance(artefacts, Mapping) else (each.partition("=")[::2] for each in texts)
    )
    found = {}
    for given, value in pairs:
        if (name := given.strip().lower()) not in ARTEFACTS:
            raise UsageError(f"there is no artefact '{given}'. Choose from {', '.join(ARTEFACTS)}.")
        usual, largest = ARTEFACTS[name]
        try:
            found[name] = usual if value is None or value == "" else float(value)
        except (TypeError, ValueError):
            found[name] = math.nan
        if not 0 <= found[name] <= largest:
            raise UsageError(
                f"the artefact {name} takes a strength from 0 to {largest:g}, "
                f"such as {name}={usual:g}, not {value}."
            )
    return found


def make_recipe(
    case: int | None,
    gaussian: Any,
    impulse: Any,
    stripes: float | None,
    dead_lines: float | None,
    clip: bool,
    artefacts: Mapping[str, float | None] | Iterable[str] = (),
    angle: float | None = None,
) -> Recipe:
    """A case with any levels replaced; with nothing given, case 1."""
    given: dict[str, Any] = {}
    for name, value, most in (("gaussian", gaussian, 10), ("impulse", impulse, 1)):
        if value is not None:
            given[name] = _range(name, value, most)
    for name, share in (("stripes", stripes), ("dead_lines", dead_lines)):
        if share is not None:
            if not 0 <= share <= 1:
                raise UsageError(f"{option(name)} takes the share of bands to hit, from 0 to 1, not {share}.")
            given[name] = share
    if strengths := _strengths(artefacts):
        given["artefacts"] = strengths
    if angle is not None:
        if not (strengths and math.isfinite(angle)):
            raise UsageError(
                f"{option('angle')} takes the degrees of an artefact's lines. "
                f"Give a number, and an {option('artefacts')}."
            )
        given["angle"] = angle
    base = case_recipe(case) if case is not None else Recipe() if given else CASES[1]
    shaping = [name for name in SHAPING if strengths.get(name)]
    if shaping and not given.get("gaussian", base.gaussian)[1]:
        raise UsageError(
            f"the artefact {shaping[0]} shapes the Gaussian noise. "
            f"Add a level, such as {option('gaussian', 0.02)}."
        )
    # Photon counts pass the top of the range by nature.
    return replace(base, **given, clip=clip and "photons" not in strengths)


def make_cases(cases: Iterable[int] | None, **levels: Any) -> dict[int, Recipe]:
    """The `cases`, each with any of `make_recipe`'s levels replaced.

    Without `cases`, the levels make a case of the user's own. Without those either, all eight are taken.
    """
    if cases is None and (levels["artefacts"] or any(levels[key] is not None for key in _LEVELS)):
        return {OWN_CASE: make_recipe(None, **levels)}
    recipes = {int(case): make_recipe(case, **levels) for case in (CASES if cases is None else cases)}
    if not recipes:
        raise UsageError(f"{option('cases')} takes at least one case, from 1 to {len(CASES)}.")
    return recipes
