"""The options of `denoise`, as the command and the Python functions have them, checked and in one place."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hsidenoise.cube import Window
from hsidenoise.io import Reader, Selection
from hsidenoise.jobs.calibration import Calibration
from hsidenoise.jobs.files import EXTRAS
from hsidenoise.jobs.preparation import Mask
from hsidenoise.models import MODELS
from hsidenoise.pipeline import BandChoice, Settings
from hsidenoise.report import check_report_names


@dataclass(frozen=True, kw_only=True)
class Request:
    """All but the cube and where its result goes."""

    settings: Settings
    selection: Selection = field(default_factory=Selection)
    calibration: Calibration = field(default_factory=Calibration)
    mask: Mask = None
    drop_bands: bool = False
    residual: Path | None = None
    uncertainty: Path | None = None
    reports: Sequence[Path] = ()
    overwrite: bool = False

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
        return self.settings.uncertainty or (self.has_page and MODELS[self.settings.model].gives_uncertainty)


def make_request(
    selection: Selection,
    *,
    model: str = "auto",
    strength: float = 1.0,
    stripes: str | float = "auto",
    sigma: float | None = None,
    as_published: bool = False,
    bands: Any = None,
    include_bad_bands: bool = False,
    drop_bands: bool = False,
    dark: Path | Reader | None = None,
    white: Path | Reader | None = None,
    white_dark: Path | Reader | None = None,
    white_window: Window | None = None,
    white_reflectance: Any = None,
    calibrate: bool = False,
    mask: Mask = None,
    fill_gaps: bool = False,
    dtype: Any = None,
    residual: Path | None = None,
    uncertainty: Path | None = None,
    return_uncertainty: bool = False,
    reports: Sequence[Path] = (),
    tile: int | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    overwrite: bool = False,
    parameters: dict[str, Any] | None = None,
) -> Request:
    """`parameters` are the model's own."""
    settings = Settings(
        model=model,
        parameters=parameters or {},
        strength=strength,
        stripes=stripes,
        fill_gaps=fill_gaps,
        sigma=sigma,
        as_published=as_published,
        bands=BandChoice(bands, include_bad_bands),
        dtype=dtype,
        uncertainty=return_uncertainty or uncertainty is not None,
        measure=bool(reports),
        tile=tile,
        threads=threads,
        max_memory=max_memory,
    )
    calibration = Calibration(
        dark=dark,
        white=white,
        white_dark=white_dark,
        white_window=white_window,
        panel=white_reflectance,
        find=calibrate,
    )
    check_report_names(reports)
    return Request(
        settings=settings,
        selection=selection,
        calibration=calibration,
        mask=mask,
        drop_bands=drop_bands,
        residual=residual,
        uncertainty=uncertainty,
        reports=reports,
        overwrite=overwrite,
    )
