"""A run's verdict, as a few facts that a script can act on and an output's history can hold."""

from dataclasses import dataclass
from typing import Literal

from hsidenoise.wording import bands_text

Level = Literal["passed", "caution", "failed"]
LEVELS: tuple[Level, ...] = ("passed", "caution", "failed")

# Each reason's code, which is released, and what it means. The first fails a run, and the others call for
# caution.
REASONS = {
    "lost_signal": "the result has lost signal in {bands}",
    "not_checked": "the result could not be checked for lost signal",
    "unconverged": "the model did not converge",
    "shared_lines_removed": "stripes common to several bands were removed",
    "lost_spectra": "some pixels may have lost spectral features",
    "little_removed": "almost nothing was removed",
    "lines_kept": "some line patterns were kept as possible signal",
    "lines_may_be_signal": "some line patterns may be signal",
    "bands_not_checked": "some bands were not checked",
    "sensor_misfit": "the sensor file may not match the capture",
    "not_recorded": "the output was written by a release that recorded no verdict",
}
WARNED_OF = (
    "lost_signal",
    "unconverged",
    "shared_lines_removed",
    "sensor_misfit",
)  # by the run that finds them


@dataclass(frozen=True)
class Verdict:
    codes: tuple[str, ...] = ()  # keys of `REASONS`, in its order
    lossy_bands: tuple[int, ...] = ()  # in which much of what was removed is signal

    @property
    def level(self) -> Level:
        return "failed" if "lost_signal" in self.codes else "caution" if self.codes else "passed"

    def _clauses(self) -> list[str]:
        bands = bands_text(self.lossy_bands) if self.lossy_bands else "some bands"
        return [REASONS.get(code, code).format(bands=bands) for code in self.codes]

    @property
    def reasons(self) -> tuple[str, ...]:
        return tuple(f"{each[0].upper()}{each[1:]}." for each in self._clauses())

    @property
    def headline(self) -> str:
        if {"lost_signal", "not_checked", "not_recorded"} & set(self.codes):
            return self.reasons[0]
        exceptions = f", but {' and '.join(self._clauses())}" if self.codes else ""
        return f"The check found no significant loss of signal{exceptions}."
