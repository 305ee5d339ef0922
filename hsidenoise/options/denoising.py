"""The options of `denoise`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hsidenoise.models import DEFAULT_MODEL, MODELS, RECOMMENDED
from hsidenoise.options.declaration import (
    CALIBRATION,
    INPUT,
    OUTPUT,
    PARAMETERS,
    RESOURCES,
    SCRIPTS,
    Option,
    Table,
    declared_in,
    switch,
)
from hsidenoise.options.shared import SHARED, SharedOptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike

    from hsidenoise.api.sensors import Sensor
    from hsidenoise.options.types import PathLike, Paths, Source, WindowLike

_MODELS = (
    f"The default is {DEFAULT_MODEL}.\n\n"
    + "".join(f"{name}: {MODELS[name].summary}.\n\n" for name in RECOMMENDED)
    + f"For comparisons only: {', '.join(name for name in MODELS if name not in RECOMMENDED)}."
)
_WITH_A_SENSOR = (
    "The camera's offsets and gains are corrected, and the values of its defective elements are estimated. "
    "With a sensor, mnf applies the same fixed filter to every capture."
)


def _parameter(help: str, metavar: str = "X", typed: type = float) -> Option:
    return Option(help, PARAMETERS, metavar, typed)


class Options(SharedOptions, total=False):
    """The keywords that `denoise`, `denoise_file` and `denoise_folder` all take."""

    model: Annotated[str, Option(_MODELS, None, "NAME", default=DEFAULT_MODEL)]
    strength: Annotated[
        float,
        Option(
            "The fraction of the random noise to remove, from 0 to 1 (the default). It does not affect the "
            "removal of stripes, impulses and dead lines. Run RX, ACE and matched filters on the original "
            "cube: denoising at any strength can lower their detection rate.",
            None,
            "S",
            float,
            default=1.0,
        ),
    ]
    stripes: Annotated[
        str | float,
        Option(
            "The direction of the stripes: columns, rows, or degrees clockwise from the rows. Only stripes "
            "in this direction are removed, including those common to all bands. none turns destriping off. "
            "By default the direction is detected. Only the model auto supports this option.",
            None,
            "WHICH",
            default="auto",
        ),
    ]
    sensor: Annotated[
        "Sensor | PathLike | None",
        Option(
            f"A sensor file from 'hsidenoise learn'. {_WITH_A_SENSOR}",
            CALIBRATION,
            "FILE.nc",
            Path,
            python_help=f"A `Sensor`, or the path of one. {_WITH_A_SENSOR}",
        ),
    ]
    mask: Annotated[
        "Source | None",
        Option(
            "A one-band raster or array of the scene's size. Its non-zero pixels, such as clouds, are "
            "excluded from the fit and left unchanged.",
            INPUT,
            "FILE",
            Path,
        ),
    ]
    dark: Annotated["Source | None", Option("A dark reference to subtract.", CALIBRATION, "FILE", Path)]
    white: Annotated[
        "Source | None",
        Option(
            "A white reference. The output is (raw − dark) / (white − dark), as float32.",
            CALIBRATION,
            "FILE",
            Path,
        ),
    ]
    white_dark: Annotated[
        "Source | None",
        Option(
            "A dark reference at the white reference's exposure. By default, "
            "its WHITEDARKREF file or else {dark}.",
            CALIBRATION,
            "FILE",
            Path,
        ),
    ]
    white_window: Annotated[
        "WindowLike | None",
        Option("Use a panel in this part of the scene as the white reference.", CALIBRATION, "ROWS,COLUMNS"),
    ]
    white_reflectance: Annotated[
        "ArrayLike | PathLike | None",
        Option("The white panel's reflectance, such as 0.99, or its spectrum's file.", CALIBRATION, "R|FILE"),
    ]
    calibrate: Annotated[
        bool,
        switch(
            "Convert to reflectance with the references in each capture's folder (DARKREF_NAME and "
            "WHITEREF_NAME, or darkReference and whiteReference) and any embedded dark frames.",
            CALIBRATION,
        ),
    ]
    drop_bands: Annotated[bool, switch("Leave the bands that are not denoised out of the output.", OUTPUT)]
    fill_gaps: Annotated[bool, switch("Write an estimate where a pixel lacks some of its bands.", OUTPUT)]
    report: Annotated[
        "Paths",
        Option(
            "Write a report: .html to inspect the result, or .json or .csv for each band's noise. "
            "May be repeated.",
            OUTPUT,
            "FILE",
            list[Path],
            python_help=(
                "A path, or a list of them, for each band's noise as .json or .csv, "
                "or a page with pictures as .html."
            ),
        ),
    ]
    reports: Annotated["Paths", Option("Another name for {report}.", OUTPUT, is_flag=False)]
    residual: Annotated[
        "PathLike | None", Option("Also write the removed noise as a cube.", OUTPUT, "FILE", Path)
    ]
    uncertainty: Annotated[
        "PathLike | None", Option("Also write each value's standard error as a cube.", OUTPUT, "FILE", Path)
    ]
    dtype: Annotated[
        "DTypeLike | None",
        Option("The output's type, such as float32. By default, the input's.", OUTPUT, "T"),
    ]
    scheduler: Annotated[
        str | None, Option("Run on the Dask cluster with this scheduler.", RESOURCES, "ADDRESS")
    ]
    sigma: Annotated[
        float | None,
        _parameter(
            "The Gaussian standard deviation of every band, as a share of its range. Measured if not given.",
            "S",
        ),
    ]
    alpha: Annotated[
        "float | ArrayLike",
        _parameter("α: the weights of rows, columns and bands (1,1,0.2), or the last alone.", "A", str),
    ]
    lambda_s: Annotated[
        float,
        _parameter(
            "λ: the weight of sparse noise, before scaling for size (0.011, or more where impulses are few)."
        ),
    ]
    tau_n: Annotated[
        float,
        _parameter("τ·σ: the weight of Gaussian noise (0.0001, or to suit the tile where impulses are few)."),
    ]
    c1: Annotated[float, _parameter("C1: the adaptive part of the frequency weights (0.6).")]
    c2: Annotated[float, _parameter("C2: their constant part (0.6).")]
    eps: Annotated[float, _parameter("ε in the penalty log(x + ε) (80).")]
    beta: Annotated[float, _parameter("β: the first ADMM penalty (0.0001).")]
    tol: Annotated[
        float,
        _parameter(
            "Stop when an iteration changes the cube by less than this fraction (0.001, "
            "or less in weak noise)."
        ),
    ]
    max_iter: Annotated[int, _parameter("The maximum number of iterations (80).", "N", int)]
    rank: Annotated[
        int | None,
        _parameter(
            "The spectral rank of mnf, lrmr, lrtdtv and lrta, "
            "or the number of singular values that pstnn does not shrink.",
            "N",
            int,
        ),
    ]
    weights: Annotated[
        "ArrayLike", _parameter("ftnn's weights, from the lowest frequency to the highest.", "LIST", str)
    ]


_ALL = declared_in(Options)
_FIRST = ("report", "model", "window", "bands", "stripes", "strength", "overwrite")  # what most users need
_ALL |= {name: replace(_ALL[name], panel=None) for name in _FIRST}
SHARED_BY_FUNCTIONS = (*_FIRST, *(name for name in _ALL if name not in _FIRST))
MODEL_PARAMETERS = {name for model in MODELS.values() for name in model.defaults}

# With those that only the command or some of the functions have.
DENOISE: Table = {name: _ALL[name] for name in SHARED_BY_FUNCTIONS} | {
    "recursive": switch("Look in subfolders too.", INPUT, other_flags=("-r",)),
    "exclude": Option(
        "Leave out the files and subfolders that match, such as '*_test.*'. May be repeated.",
        INPUT,
        "GLOB",
        list[str],
        python_help='Patterns for the files and subfolders to leave out, such as ``["*_test.*"]``.',
    ),
    "format": SHARED["format"],
    "quiet": SHARED["quiet"],
    "json": switch("Print a JSON list with a summary of each cube, and its verdict.", SCRIPTS),
    "summary": Option(
        "Write a CSV table with a row for each input: its verdict, noise, PSNR gain, findings and any error.",
        SCRIPTS,
        "FILE.csv",
        Path,
    ),
    "fail_on": Option(
        "Exit with 3 if any cube's verdict is this or worse. The outputs are still written.",
        SCRIPTS,
        "caution|failed",
    ),
    "resume": switch(
        "Continue an interrupted run from its finished tiles, and skip finished files.", RESOURCES
    ),
    "return_uncertainty": switch(
        "Also return each value's standard error as float32, with NaN where there is none.", is_flag=False
    ),
    "full_output": switch("Return a `Denoised`, which has the metadata and a `Summary` too.", is_flag=False),
}
LEARN: Table = SHARED | {
    "dark": Option(
        "A few dozen lines that were recorded without light. They give the offsets and the read noise.",
        None,
        "FILE",
    ),
    "recursive": DENOISE["recursive"],
    "exclude": DENOISE["exclude"],
    "report": Option(
        "Write a page with the noise of each band and maps of the elements.", OUTPUT, "FILE.html"
    ),
}
DEFAULTS = {name: each.default for name, each in DENOISE.items()}
