"""compare, and the pages and tables of all commands."""

import base64
import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scenes import degrade, scene

import hsidenoise
from hsidenoise import Cube, Metadata
from hsidenoise.models.baselines import lrmr
from hsidenoise.report.text import Table, latex_text, markdown_text

HOSTILE = "<script>$\\x$ & \"é'"


class Page(HTMLParser):
    def __init__(self, path, scripts=0):
        super().__init__()
        self.tags, self.images, self.text = [], [], ""
        self.feed(Path(path).read_text("utf-8"))
        assert not set(self.tags) & {"link", "iframe", "a"}
        assert self.tags.count("script") == scripts

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "img":
            kind, data = dict(attributes)["src"].split(";base64,")
            assert kind.startswith("data:image/")
            self.images.append(base64.b64decode(data))
            if "svg" in kind:
                self.text += " ".join(ElementTree.fromstring(self.images[-1]).itertext())

    def handle_data(self, data):
        self.text += data


def test_compare_gives_what_the_single_commands_give(cli, pair):
    line = "compare clean.tif --models auto,tnn --cases 1,8 --seed 4"
    shown = cli(line + "".join(f" --report r.{each}" for each in ("json", "csv", "md", "tex", "html"))).out
    records = json.loads(Path("r.json").read_text())
    assert [(each["case"], each["model"]) for each in records] == [
        (c, m) for c in (1, 8) for m in ("noisy", "auto", "tnn")
    ]
    result = hsidenoise.denoise(hsidenoise.simulate_noise(pair.clean, case=8, seed=4))
    expected = hsidenoise.evaluate(pair.clean, result)
    assert {key: records[4][key] for key in expected} == pytest.approx(expected)
    assert (
        float(list(csv.DictReader(Path("r.csv").read_text().splitlines()))[4]["mpsnr"]) == records[4]["mpsnr"]
    )
    best = f"{expected['mpsnr']:.2f}"
    assert best in shown and best in Page("r.html").text
    assert f"| 8 | auto | **{best}** |" in Path("r.md").read_text()
    assert re.search(
        rf"Case 8 & G = 0.1--0.3 & MPSNR & [\d.]+ & \\textbf{{{best}}} &", Path("r.tex").read_text()
    )
    assert f"| 8 | tnn | {records[5]['mpsnr']:.2f} |" in Path("r.md").read_text()


def test_one_models_failure_does_not_lose_the_rest(cli, pair, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(lrmr, "lrmr", fail)
    result = cli("compare clean.tif --models lrmr,auto --cases 1 --json --report r.html", code=1)
    _, failed, fine = json.loads(result.out)
    assert (failed["mpsnr"], fine["error"]) == (None, None)
    assert fine["mpsnr"] > 25
    assert "lrmr failed: out of memory" in result.err
    assert "lrmr failed: out of memory" in Page("r.html").text


def test_a_sweep_and_its_traces(cli, pair):
    out = cli(
        "compare clean.tif --cases 2 --sweep lambda=0.005,0.011 --trace steps.csv --json --report r.html"
    ).out
    _, low, default = json.loads(out)
    assert (low["model"], low["parameter"], low["value"]) == ("nonmfwtnn", "lambda-s", 0.005)
    assert low["parameters"]["lambda_s"] == 0.005
    assert low["mpsnr"] != default["mpsnr"]
    first, *_, last = default["trace"]
    assert first["mpsnr"] < last["mpsnr"] == pytest.approx(default["mpsnr"], abs=1e-3)
    assert last["change"] < 1e-3
    assert len(Path("steps.csv").read_text().splitlines()) == 1 + len(low["trace"]) + len(default["trace"])
    assert all(
        title in Page("r.html").text
        for title in ("MPSNR against lambda-s", "Relative change after each step")
    )


def test_pages_are_self_contained_and_names_stay_text(cli, pair):
    name = f"{HOSTILE}.h5"
    meta = Metadata(band_names=(HOSTILE,) * 12, wavelengths=tuple(np.linspace(400, 950, 12)), nodata=0)
    hsidenoise.write(name, Cube(pair.noisy * (np.arange(36) > 3)[:, None].astype("uint16"), meta))
    cli("denoise", name, "out.h5", "--report", "d.html", "--model", "nonmfwtnn")
    cli("evaluate", "out.h5", name, "--report", "e.html")
    denoised, scored = Page("d.html", scripts=3), Page("e.html")
    assert denoised.text.count(HOSTILE) > 12 and name in scored.text
    for page, words in (
        (denoised, ["Gaussian noise", "lambda_s", "Removed", "nonmfwtnn gives no uncertainty"]),
        (scored, ["PSNR of each", "SSIM of each", "850 nm"]),
    ):
        assert all(word in page.text for word in [*words, "wavelength (nm)", "Mean of each column"])
    assert len(denoised.images) >= 8 and len(scored.images) >= 11


def test_a_page_stays_small_on_a_large_scene(cli):
    clean = scene(1100, 900, 3)
    hsidenoise.write("clean.tif", clean.astype("float32"))
    hsidenoise.write("noisy.tif", degrade(clean, 0.2, 0.2))
    cli("evaluate clean.tif noisy.tif --report r.html")
    assert Path("r.html").stat().st_size < 3e6
    assert "every pixel of rows" in Page("r.html").text


def test_noise_is_reported_across_tiles_and_for_any_model(cli):
    noisy = 100 * degrade(scene(90, 90, 36), 0.05, 0.1, clip=False)
    noisy[:, 70, 20], noisy[..., 3] = 0, 5
    noisy[:, 12, 9] += 20
    hsidenoise.write("in.tif", noisy)
    cli("denoise in.tif out.tif --model tnn --tile 60 --report r.json")
    bands = json.loads(Path("r.json").read_text())["bands"]
    assert (bands[3]["band"], bands[3]["status"], bands[3]["noise"]) == (4, "constant", None)
    assert (bands[20]["dead_columns"], bands[9]["striped_columns"]) == ([71], [13])
    assert (bands[30]["noise"], bands[30]["impulse_share"]) == pytest.approx((5, 0.1), rel=0.1)


def test_json_and_csv_keep_what_was_released_in_its_place(cli, pair):
    """The lists are those of the reports that version 0.1.0 wrote."""
    keys = ["version", "input", "output", "model", "parameters", "sigma", "tiles", "steps", "converged"]
    keys += ["seconds", "bands"]
    columns = ["band", "name", "wavelength_nm", "status", "sigma", "noise", "snr", "impulse_share"]
    columns += ["striped_columns", "dead_columns", "striped_rows", "dead_rows"]
    cli("denoise noisy.tif out.tif --report r.json --report r.csv")
    report = json.loads(Path("r.json").read_text())
    header, *rows = csv.reader(Path("r.csv").read_text().splitlines())
    assert list(report)[: len(keys)] == keys
    assert {"artefacts", "lossy_bands"} <= set(list(report)[len(keys) :])
    assert header[: len(columns)] == columns
    assert "scene_in_residual" in header[len(columns) :]
    for number, (row, band) in enumerate(zip(rows, report["bands"], strict=True), 1):
        assert list(band) == header
        assert row[:4] == [str(number), "", "", "denoised"]
        assert list(map(float, row[4:8])) == [band[key] for key in columns[4:8]]
    assert len(rows) == 12


def test_tables_escape_their_markup():
    table = Table(["Cube", "dB"], [["a|b_1 & 5%", "1.0"]])
    assert r"| a\|b\_1 \& 5% | 1.0 |" in markdown_text(table)
    assert r"a\textbar{}b\_1 \& 5\% & 1.0 \\" in latex_text(table)
