"""The options of `denoise`, as the command and the Python functions have them, checked and in one place."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hsidenoise.io import Reader, Selection
from hsidenoise.jobs.calibration import Calibration
from hsidenoise.jobs.layers import EXTRAS
from hsidenoise.noise import SensorRecord
from hsidenoise.pipeline import Settings
from hsidenoise.report import check_report_names


@dataclass(frozen=True, kw_only=True)
class Request:
    """All but the cube and where its result goes."""

    settings: Settings
    selection: Selection = field(default_factory=Selection)
    calibration: Calibration = field(default_factory=Calibration)
    mask: Path | Reader | None = None
    sensor: SensorRecord | None = None
    sensor_file: Path | None = None  # that it was read from, which no output may replace
    drop_bands: bool = False
    residual: Path | None = None
    uncertainty: Path | None = None
    reports: Sequence[Path] = ()
    overwrite: bool = False

    def __post_init__(self) -> None:
        check_report_names(self.reports)

    @property
    def extras(self) -> dict[str, Path]:
        """The cubes that are asked for beside the result."""
        return {layer: path for layer in EXTRAS if (path := getattr(self, layer))}

    @property
    def has_page(self) -> bool:
        return any(path.suffix.lower() == ".html" for path in self.reports)

    @property
    def needs_errors(self) -> bool:
        """Whether the uncertainty was asked for, or a page is to show it."""
        return self.settings.uncertainty or (self.has_page and self.settings.method.gives_uncertainty)
