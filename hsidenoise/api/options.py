"""The request that the options of `denoise` make, whether they came as flags or as keywords."""

import difflib
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from hsidenoise.api.sensors import sensor_of
from hsidenoise.api.sources import mask_of, path_of, paths_of, reference_of, selection_of, window_of
from hsidenoise.errors import UsageError
from hsidenoise.io import Selection
from hsidenoise.jobs import Calibration, Request
from hsidenoise.options import DEFAULTS, MODEL_PARAMETERS, SHARED_BY_FUNCTIONS
from hsidenoise.pipeline import BandChoice, Settings, room_for_loading

REFERENCES = ("dark", "white", "white_dark")
_ELSEWHERE = {
    "format": "is a keyword of denoise_file, denoise_folder and write only",
    **dict.fromkeys(("resume", "summary"), "is a keyword of denoise_file and denoise_folder only"),
    **dict.fromkeys(("recursive", "exclude"), "is a keyword of denoise_folder only"),
    **dict.fromkeys(("return_uncertainty", "full_output"), "is a keyword of denoise only"),
    **dict.fromkeys(("quiet", "json"), "is not needed: the functions print nothing unless progress=True"),
    "fail_on": "is for the command's exit code. Here, look at the verdict of the Summary",
}


def _check_keywords(options: Mapping[str, Any]) -> None:
    for name in (name for name in options if name not in SHARED_BY_FUNCTIONS):
        if name in _ELSEWHERE:
            raise UsageError(f"{name}= {_ELSEWHERE[name]}.")
        if options[name] is not None:
            alike = difflib.get_close_matches(name, SHARED_BY_FUNCTIONS, 1)
            advice = f"Did you mean {alike[0]}=?" if alike else "help(hsidenoise.denoise) lists them."
            raise UsageError(f"there is no keyword {name}=. {advice}")


def _named_like_fields(kind: type, options: Mapping[str, Any]) -> dict[str, Any]:
    return {each.name: options[each.name] for each in fields(kind) if each.name in options}


def selection_in(options: Mapping[str, Any]) -> Selection:
    chosen = selection_of(**_named_like_fields(Selection, options))
    return replace(chosen, room=room_for_loading(options.get("max_memory")))


def request_of(
    given: Mapping[str, Any],
    axes: str = "yxb",
    *,
    return_uncertainty: bool = False,
    measure: bool = False,
    is_table: bool = False,
) -> Request:
    """An option that is named like a field of `Settings` goes there by itself.

    References that are arrays have the order `axes`. With `measure`, the noise is measured for any model.
    """
    _check_keywords(given)
    options, selection = DEFAULTS | dict(given), selection_in(given)
    reports, sensor = paths_of(options["report"], options["reports"]), sensor_of(options["sensor"])
    converted: dict[str, Any] = {
        "parameters": {name: options[name] for name in given if name in MODEL_PARAMETERS},
        "bands": BandChoice(options["bands"], options["include_bad_bands"]),
        "uncertainty": return_uncertainty or options["uncertainty"] is not None,
        "measure": measure or bool(reports),
        "is_table": is_table,
        "sensor_digest": sensor and sensor.digest,
    }
    return Request(
        settings=Settings(**_named_like_fields(Settings, options) | converted),
        selection=selection,
        calibration=Calibration(
            **{name: reference_of(options[name], axes, selection.nodata) for name in REFERENCES},
            white_window=window_of(options["white_window"], "white_window"),
            panel=options["white_reflectance"],
            find=options["calibrate"],
        ),
        mask=mask_of(options["mask"]),
        sensor=sensor,
        sensor_file=None if sensor is options["sensor"] else path_of(options["sensor"]),
        drop_bands=options["drop_bands"],
        residual=path_of(options["residual"]),
        uncertainty=path_of(options["uncertainty"]),
        reports=reports,
        overwrite=options["overwrite"],
    )
