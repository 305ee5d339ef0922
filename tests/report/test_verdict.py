"""The verdict says what the checks show, and no more."""

from dataclasses import replace

from made_up_runs import record

from hsidenoise.pipeline import Artefact, verdict_in
from hsidenoise.pipeline.diagnostics import ChangedPixel
from hsidenoise.report.verdict import verdict_points

SHAPE = (20, 20, 5)
STRIPES = Artefact(kind="stripes", what="stripes at 22°", bands=(0,), amount=0.1)
LINES = Artefact(kind="lines", what="lines at 40°", bands=(0,), amount=0.1, may_be_signal=True)


def said(**fields):
    run = record(SHAPE, **fields)
    return run.summary.verdict, " ".join([verdict_in(run.summary).headline, *verdict_points(run)])


def test_only_auto_is_said_to_have_removed_what_was_found():
    level, text = said(artefacts=(STRIPES,))
    assert level == "passed" and "and removed: stripes at 22°" in text
    _, text = said(artefacts=(STRIPES,), model="tnn")
    assert "and removed" not in text and "tnn may have left" in text


def test_lost_scene_fails_and_names_its_bands():
    rows = {1: {"scene_in_residual": 0.4}, 2: {"scene_in_residual": 0.7}, 4: {"scene_in_residual": 0.9}}
    level, text = said(lossy=(1, 2), rows=rows)
    assert level == "failed" and "lost signal in bands 2–3" in text and "70% of" in text
    level, text = said(rows=rows)
    assert level == "passed" and "90% at most (band 5)" in text and "fails the check above 25%" in text


def test_kept_lines_and_an_unconverged_model_call_for_caution():
    level, text = said(artefacts=(LINES,))
    assert level == "caution" and "kept, since they may be signal: lines at 40° in band 1." in text
    level, text = said(artefacts=(LINES,), model="tnn")
    assert level == "caution" and "kept" not in text.lower() and "tnn may have removed them" in text
    level, text = said(converged=False)
    assert level == "caution" and "unconverged after 3 steps" in text


def test_what_was_not_checked_does_not_pass():
    unmeasured = {"sigma": None, "scene_in_residual": None}
    level, text = said(rows=dict.fromkeys(range(5), unmeasured))
    assert level == "caution" and "could not be checked" in text and "noise was not measured" in text
    level, text = said(rows={1: unmeasured, 3: unmeasured | {"status": "constant"}})
    assert (
        level == "caution"
        and "not be computed for band 2." in text
        and "unchanged: band 4 (1 constant)" in text
    )


def test_shared_lines_lost_spectra_and_doing_nothing_call_for_caution():
    level, text = said(artefacts=(replace(STRIPES, shared=True),), has_unasked_lines=True)
    assert level == "caution" and "--stripes none" in text
    level, text = said(pixels=(ChangedPixel(3, 4, 9.0, True),))
    assert level == "caution" and "row 4, column 5" in text
    assert said(pixels=(ChangedPixel(3, 4, 9.0, False),))[0] == "passed"
    level, text = said(removed_little=True)
    assert level == "caution" and "Almost nothing was removed" in text


def test_a_band_of_pure_noise_raises_no_alarm():
    level, text = said(rows={2: {"has_signal": False, "scene_in_residual": 0.9}})
    assert level == "passed" and "90%" not in text and "--bands 1-2,4-5" in text
