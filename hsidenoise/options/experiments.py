"""The options of the commands that describe cubes, add noise and score results."""

from dataclasses import replace

from hsidenoise.models import MODELS
from hsidenoise.options.declaration import NOISE, OUTPUT, Option, Table, switch
from hsidenoise.options.shared import SHARED

_variable = SHARED["variable"]
_SEVERAL_CUBES: Table = {
    "variable": replace(
        _variable, help=f"{_variable.help} Give it once, or once a cube.", python_help=_variable.help
    )
}
_TABLE_REPORTS: Table = {
    "report": Option(
        "Write the table as .csv, .json, .md or .tex, or a page with pictures as .html. May be repeated.",
        OUTPUT,
        "FILE",
        python_help=(
            "A path, or a list of them, for the table as .csv, .json, .md or .tex, "
            "or a page with pictures as .html."
        ),
    ),
    "reports": Option("Another name for {report}.", is_flag=False),
}
_ARTEFACTS = (
    "offsets, drift, broken, shared, gain, banding, flicker, smoothing, interpolation, photons, spikes, "
    "dust, odd-even, lamp, mosaic, regridding or enlargement"
)
_ADDED_NOISE: Table = {
    "gaussian": Option(
        "The Gaussian standard deviation as a share of a band's range, or a range to draw it from.",
        NOISE,
        "G|LO:HI",
    ),
    "impulse": Option(
        "The share of values set to the band's minimum or maximum, or a range.", NOISE, "P|LO:HI"
    ),
    "stripes": Option(
        "The share of bands in which 10 to 20% of the columns shift by up to a quarter of the range.",
        NOISE,
        "SHARE",
    ),
    "dead_lines": Option(
        "The share of bands in which 3 to 8% of the columns drop to the minimum.", NOISE, "SHARE"
    ),
    "artefact": Option(
        f"An artefact of real sensors, and its strength: {_ARTEFACTS}. May be repeated.", NOISE, "NAME[=S]"
    ),
    "artefacts": Option(
        f'Artefacts of real sensors, as names or with strengths, such as ``{{"drift": 0.03}}``: '
        f"{_ARTEFACTS}.",
        is_flag=False,
    ),
    "angle": Option(
        "The direction of the artefacts' stripes, clockwise from the rows. By default 90.", NOISE, "DEGREES"
    ),
    "no_clip": switch("Let Gaussian noise pass the band's range.", NOISE),
    "clip": Option("Whether Gaussian noise is clipped to the band's range.", is_flag=False),
}

INFO: Table = SHARED | {
    "stats": switch("Also read every value, for the range and the share that is missing.")
}

EVALUATE: Table = SHARED | _SEVERAL_CUBES | _TABLE_REPORTS
EVALUATE |= {
    "data_range": Option(
        "Divide all values by this, in place of scaling each band by the reference's range.", None, "V"
    ),
    "per_band": Option("Write each band's PSNR, SSIM and FSIM.", OUTPUT, "FILE.csv"),
}

PROFILE: Table = SHARED | _SEVERAL_CUBES
PROFILE |= {
    "band": Option(
        "Give the mean of each image column in this band, such as 60 or 2.2um.",
        None,
        "N",
        python_help='Give the mean of each image column in this band: a number from 0, or such as "2.2um".',
    ),
    "pixel": Option(
        "Give this pixel's spectrum instead.",
        None,
        "ROW,COLUMN",
        python_help="Give the spectrum at this row and column instead.",
    ),
    "output": Option(
        "Write the CSV here. With neither this nor {plot}, it is printed.",
        OUTPUT,
        "FILE.csv",
        python_help="A CSV file to write.",
    ),
    "plot": Option("Draw it, as .png, .svg or .pdf.", OUTPUT, "FILE.png"),
}

SIMULATE: Table = SHARED | _ADDED_NOISE
SIMULATE |= {
    "case": Option("One of the paper's cases. With no noise option at all, case 1.", None, "1..8"),
    "seed": Option("The same seed gives the same noise. By default 0.", None, "N"),
}

COMPARE: Table = SHARED | _ADDED_NOISE | _TABLE_REPORTS
COMPARE |= {
    "models": Option(
        f"Some of {', '.join(MODELS)}, or the name of a result in the folder of {{cubes}}. "
        "By default all models, or nonmfwtnn for a sweep.",
        None,
        "A,B",
        python_help=(
            "Names of our models and functions of yours, or a mapping from each row's name to one of those. "
            "A function gets the noisy cube as floats, in the units and the form of the clean one, with NaN "
            "for missing values, and returns one of the same shape. By default, all our models."
        ),
    ),
    "cases": Option(
        "The paper's cases, such as 1,8 or 1-5; the options below replace a part of each. By default all "
        "eight, or with those options a case of your own, which has the number 0.",
        NOISE,
        "LIST",
        other_flags=("--case",),
        python_help=(
            "The paper's cases, such as ``[1, 8]``; "
            "the keywords from `gaussian` to `clip` replace a part of each. "
            "By default all eight, or with those keywords a case of your own, which has the number 0."
        ),
    ),
    "seed": Option(
        "The seed of the noise, by default 0. "
        "Several, such as 0-4, give each index's mean and standard deviation.",
        NOISE,
        "LIST",
        python_help=(
            "The seed of the noise. Several, such as ``range(5)``, give each index's mean, and its standard "
            "deviation under its key with ``_sd``."
        ),
    ),
    "sweep": Option(
        "Try each value of one parameter: alpha (α₃), lambda-s, tau-n, c1, c2, or another of denoise's.",
        None,
        "NAME=A,B",
        python_help='Try each value of one parameter of the models, as in "c1=0.2,0.6".',
    ),
    "trace": Option(
        "Write MPSNR, MSSIM and the change after each step. Reports then show them too.",
        OUTPUT,
        "FILE.csv",
        python_help="Record MPSNR, MSSIM and the change after each step, for the reports.",
    ),
    "cubes": Option(
        "Save DIR/caseN/noisy.tif and each MODEL.tif. A name in {models} that is no model is read from "
        "DIR/caseN/NAME.*, in any format.",
        OUTPUT,
        "DIR",
        python_help=(
            "A folder for caseN/noisy.tif and each result. "
            "A name in `models` that is not one of ours is read from there."
        ),
    ),
    "figures": Option(
        "Write each case's figures as PDF: one band from every model, PSNR and SSIM by band, a pixel's "
        "spectra, and the vertical mean profile.",
        OUTPUT,
        "DIR",
    ),
    "band": Option("The band that the figures show, such as 12 or 550nm.", OUTPUT, "N"),
    "pixel": Option("The pixel whose spectra they show.", OUTPUT, "ROW,COLUMN"),
}
