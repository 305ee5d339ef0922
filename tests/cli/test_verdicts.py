"""What a script can learn of a run: the verdict, the JSON summaries, the table and the exit code."""

import csv
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, psnr, rms, sample, without_own_noise

import hsidenoise

CLEAN = without_own_noise(sample()[:40, :36, ::5])
NOISY = degrade(CLEAN, 0.02, clip=False)
HARMFUL = "--model mnf --rank 1"
pytestmark = may_warn("lost detail", "earlier run")


@pytest.fixture(autouse=True)
def inputs(in_an_empty_folder):
    Path("in").mkdir()
    hsidenoise.write("in/a.tif", NOISY)


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {Path(row["input"]).stem: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("model", ["auto", "mnf", "nonmfwtnn"])
def test_every_model_gives_one_verdict_everywhere(cli, model):
    [said] = json.loads(
        cli(f"denoise in/a.tif o.tif --model {model} --json --report r.json --fail-on caution").out
    )
    report = json.loads(Path("r.json").read_text())
    assert (said["input"], said["output"], said["error"]) == (str(Path("in/a.tif")), "o.tif", None)
    assert (said["verdict"], said["reasons"]) == (report["verdict"], report["reasons"]) == ("passed", [])
    assert hsidenoise.denoise(NOISY, model=model, full_output=True).summary.verdict == "passed"


def test_a_harmful_run_fails_when_asked_and_still_writes(cli):
    assert "Verdict: failed. The result has lost signal" in cli(f"denoise in/a.tif o.tif {HARMFUL}").out
    done = cli(f"denoise in/a.tif p.tif {HARMFUL} --json --fail-on failed", code=3)
    [said] = json.loads(done.out)
    assert "the verdict is 'failed' for p.tif" in done.err and said["reason_codes"][0] == "lost_signal"
    errors = hsidenoise.read("p.tif").data - CLEAN
    assert all(rms(errors[..., band - 1]) > 0.01 for band in said["lossy_bands"]) and said["lossy_bands"]


@may_warn("unconverged")
def test_caution_fails_only_at_its_own_level(cli):
    line = "denoise in/a.tif o.tif --model nonmfwtnn --tol 0 --max-iter 40 --resume --fail-on"
    cli(f"{line} failed"), cli(f"{line} Caution", code=3)
    assert "caution or failed" in cli(f"{line} passed", code=2).err


@pytest.mark.parametrize("name", ["o.tif", "o.hdr", "o.npy", "o.mat", "o.mat --format mat73", "o.h5", "o.nc"])
def test_a_rerun_gives_the_verdict_and_the_warning_again(cli, name):
    first, again = (
        cli(f"denoise in/a.tif {name} {HARMFUL} --resume --json --fail-on failed", code=3) for _ in "12"
    )
    [[before], [after]] = (json.loads(each.out) for each in (first, again))
    assert after["tiles"] == 0 and "lost signal in band" in again.err
    assert all(after[key] == before[key] for key in ("verdict", "reasons", "reason_codes", "lossy_bands"))
    assert after["sigma"] == pytest.approx(before["sigma"], rel=1e-3)


def test_an_output_without_a_verdict_is_kept_and_does_not_pass(cli):
    cli("denoise in/a.tif o.tif")
    cube = hsidenoise.read("o.tif")
    released = replace(cube.meta, history=(cube.meta.history[-1].partition(" verdict=")[0],))
    hsidenoise.write("o.tif", replace(cube, meta=released), overwrite=True)
    [said] = json.loads(cli("denoise in/a.tif o.tif --resume --json --fail-on caution", code=3).out)
    assert (said["tiles"], said["reason_codes"]) == (0, ["not_recorded"])


def test_a_folders_table_has_every_input_also_after_a_rerun(cli):
    striped = NOISY.copy()
    striped[:, 7, 3] += 0.2
    hsidenoise.write("in/=b.tif", striped)
    Path("in/c.tif").write_text("broken")
    line = "denoise in out --summary out/all.csv --resume"
    cli(line, code=1)
    first = table("out/all.csv")
    assert [first[name]["verdict"] for name in ("=b", "a", "c")] == ["passed", "passed", ""]
    assert "striped columns" in first["=b"]["findings"] and "not a GeoTIFF" in first["c"]["error"]
    true_gain = psnr(CLEAN, hsidenoise.read("out/a.tif").data) - psnr(CLEAN, NOISY)  # the bands' mean
    assert float(first["a"]["gain_db"]) == pytest.approx(true_gain, abs=2)
    assert float(first["a"]["noise"]) == pytest.approx(0.02, rel=0.15)
    said = json.loads(cli(f"{line} --json", code=1).out)
    assert [each["verdict"] for each in said] == ["passed", "passed", None]
    assert all(
        row | {"seconds": 0} == first[name] | {"seconds": 0} for name, row in table("out/all.csv").items()
    )


def test_a_failed_file_comes_before_a_failed_verdict(cli):
    Path("in/c.tif").write_text("broken")
    done = cli(f"denoise in out {HARMFUL} --fail-on failed", code=1)
    assert "verdicts: failed for 1\n1 denoised, 0 already done, 1 failed" in done.out


def test_the_table_replaces_nothing_else(cli):
    Path("mine.csv").write_text("my notes")
    assert "--overwrite" in cli("denoise in out --summary mine.csv --resume", code=1).err
    assert "two outputs" in cli("denoise in/a.tif o.tif --summary t.csv --report t.csv", code=1).err
    assert ".csv" in cli("denoise in out --summary t.xlsx", code=2).err
    assert Path("mine.csv").read_text() == "my notes" and not Path("out").exists()


def test_python_writes_the_table_before_it_raises():
    Path("in/c.tif").write_text("broken")
    with pytest.raises(hsidenoise.HsiError, match="1 file failed"):
        hsidenoise.denoise_folder("in", "out", summary="all.csv")
    assert [row["verdict"] for row in table("all.csv").values()] == ["passed", ""]


def test_advice_works_as_typed(cli):
    empty = NOISY.copy()
    empty[..., 5:7] = np.random.default_rng(0).normal(0, 0.05, (40, 36, 2))
    hsidenoise.write("empty.tif", empty)
    advice = re.search(r"No signal in bands 6–7; .* pass (.*?)\.(\s|$)", cli("denoise empty.tif o.tif").out)[
        1
    ]
    cli("denoise", "empty.tif", "p.tif", *shlex.split(advice))
    assert hsidenoise.read("p.tif").shape[2] == 14
    assert "try --model auto without --rank." in cli(f"denoise in/a.tif q.tif {HARMFUL}").err
