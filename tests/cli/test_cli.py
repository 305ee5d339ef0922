"""The command line's contract."""

import csv
import io
import itertools
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from marks import may_warn
from processes import COMMAND
from scenes import files

import hsidenoise
from hsidenoise import Cube, Metadata
from hsidenoise.cli import summary


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def rows(text):
    return list(csv.reader(io.StringIO(text)))


def test_the_public_api_is_this_and_no_more():
    names = "Cube Denoised HsiError HsiWarning Metadata Summary denoise compare denoise_file denoise_folder"
    names += " evaluate profile read simulate_noise write learn Sensor"
    assert set(hsidenoise.__all__) == {"__version__", *names.split()}
    assert all(getattr(hsidenoise, name) for name in hsidenoise.__all__)


@pytest.mark.parametrize(
    "command", ["", "denoise", "info", "evaluate", "profile", "simulate-noise", "compare", "learn"]
)
def test_help_shows_no_value_beside_a_flag(command, cli):
    shown = cli(f"{command} --help").out
    assert "--help" in shown and "bool" not in shown.lower()


def test_version(cli):
    assert cli("--version").out == f"hsidenoise {hsidenoise.__version__}\n"


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("denoise --help", "numpy scipy rasterio h5py"),
        ("denoise noisy.tif out.tif", "dask distributed matplotlib h5py"),
    ],
)
def test_nothing_is_imported_before_it_is_needed_and_no_socket_opens(line, unwanted, pair):
    script = (
        "import sys; from hsidenoise.cli.main import main\n"
        "sys.addaudithook(lambda event, _: event == 'socket.__new__' and print('socket.opened'))\n"
        "assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script, *line.split()], capture_output=True, text=True, check=True
    )
    assert "typer" in shown.stdout.split()
    assert not {"socket.opened", *unwanted.split()} & set(shown.stdout.split())


def test_progress_is_plain_in_a_pipe_and_the_summary_one_line(cli, pair):
    result = cli("denoise noisy.tif out.tif")
    assert result.err.startswith("denoising: 0%\n")
    assert result.out.startswith("wrote out.tif: 40×36×12, auto, noise σ 0.0")
    assert result.out.count("\n") == 1
    assert vars(cli("denoise noisy.tif quiet.tif --quiet")) == {"out": "", "err": ""}


def test_a_terminal_gets_a_bar_with_the_time_left(pair):
    ours, theirs = pytest.importorskip("pty").openpty()
    subprocess.run(
        [*COMMAND, "denoise", "noisy.tif", "out.tif"],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    shown = os.read(ours, 100_000)
    os.close(ours), os.close(theirs)
    assert b"\x1b[" in shown and b"left" in shown


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("denoise noisy.tif out.png", "output format"),
        ("denoise noisy.tif out.tif --format mat", "Change one"),
        ("denoise noisy.tif out.tif --model best", "Choose from auto"),
        ("denoise noisy.tif out.tif --c1 0.5", "--model nonmfwtnn"),
        ("denoise noisy.tif out.tif --model 3dtnn --alpha 1,2", "one number or three"),
        ("denoise noisy.tif out.tif --model 3dtnn --tau-n nan", "above 0"),
        ("denoise noisy.tif out.tif --sigma 25", "share of each band's range"),
        ("denoise noisy.tif out.tif --bands 5-2", "--bands"),
        ("denoise noisy.tif out.tif --threads 0", "--threads"),
        ("denoise noisy.tif out.tif --tile 3", "--tile"),
        ("denoise noisy.tif out.tif --max-memory lots", "2GB"),
        ("denoise noisy.tif out.tif --dtype text", "float32"),
        ("denoise noisy.tif out.tif --axes up", "axis order"),
        ("denoise noisy.tif out.tif --report r.pdf", ".html"),
        ("simulate-noise clean.tif out.tif --case 9", "1 to 8"),
        ("simulate-noise clean.tif out.tif --impulse 0.4:0.2", "rising range"),
        ("simulate-noise clean.tif out.tif --seed -1", "--seed"),
        ("evaluate clean.tif noisy.tif --data-range 0", "above 0"),
        ("profile clean.tif", "--band N"),
        ("profile clean.tif --pixel 0,1", "from 1"),
        ("compare clean.tif --cases 9", "1 to 8"),
        ("compare clean.tif --sweep speed=1", "c1"),
    ],
)
def test_bad_usage_exits_with_2_and_one_line(line, cause, cli, pair):
    (message,) = cli(line, code=2).err.splitlines()
    assert cause in message
    assert sorted(files()) == ["clean.tif", "noisy.tif"]


@pytest.mark.parametrize(
    "flag",
    [
        "--alpha 2,1,1",
        "--lambda-s 0.02",
        "--tau-n 0.001",
        "--c1 0.1",
        "--c2 1",
        "--eps 40",
        "--beta 0.001",
        "--tol 0.05",
        "--max-iter 5",
        "--sigma 0.5",
    ],
)
@may_warn("is signal", "unconverged")
def test_each_parameter_of_the_paper_reaches_the_solver(flag, cli, pair):
    cli(f"denoise noisy.tif out.tif --model nonmfwtnn {flag}")
    assert not np.array_equal(
        hsidenoise.read("out.tif").data, hsidenoise.denoise(pair.noisy, model="nonmfwtnn")
    )


def test_info(cli):
    meta = Metadata(
        wavelengths=(0.4, 0.5),
        nodata=np.nan,
        crs="EPSG:32611",
        good_bands=(True, False),
        description="a\x1b[2J",
    )
    hsidenoise.write("x.h5", Cube(np.float32([[[1, 2], [np.nan, 5], [3, 4]]]), meta))
    expected = {
        "rows": 1,
        "columns": 3,
        "bands": 2,
        "dtype": "float32",
        "wavelengths_nm": [400, 500],
        "nodata": "nan",
    }
    expected |= {
        "crs": "EPSG:32611",
        "bad_bands": [2],
        "minimum": 1,
        "maximum": 5,
        "missing_share": pytest.approx(1 / 6),
    }
    found = strict_json(cli("info x.h5 --json --stats").out)
    assert {key: found[key] for key in expected} == expected
    text = cli("info x.h5").out
    assert "400 to 500" in text and "\x1b" not in text


def test_evaluate(cli, pair):
    noisy, same = strict_json(cli("evaluate clean.tif noisy.tif clean.tif --json --per-band bands.csv").out)
    assert noisy == {"path": "noisy.tif", **hsidenoise.evaluate(pair.clean, pair.noisy)}
    assert (same["mpsnr"], same["mssim"], same["ergas"]) == (None, pytest.approx(1), 0)
    header, *bands = rows(Path("bands.csv").read_text())
    assert header == ["path", "band", "wavelength_nm", "psnr", "ssim", "fsim"]
    assert [row[1] for row in bands[:12]] == [str(band) for band in range(1, 13)]
    assert np.mean([float(row[3]) for row in bands[:12]]) == pytest.approx(noisy["mpsnr"])
    assert f"{noisy['mpsnr']:.2f}" in cli("evaluate clean.tif noisy.tif").out


def test_cubes_of_different_shapes_are_an_error(cli, pair):
    hsidenoise.write("other.tif", pair.noisy[:, :30])
    assert "40×30×12" in cli("evaluate clean.tif other.tif", code=1).err
    assert "30 columns" in cli("profile clean.tif other.tif --band 1", code=1).err


def test_profile_and_spectrum(cli):
    data = np.float32([[[1, -2], [3, 4], [5, -9]], [[3, -4], [5, -9], [7, -9]]])
    hsidenoise.write("a.tif", Cube(data, Metadata(nodata=-9, wavelengths=(400.0, 500.0))))
    hsidenoise.write("b.mat", data * 0)
    expected = [["column", "a.tif", "b.mat"], ["1", "-3.0", "0.0"], ["2", "4.0", "0.0"], ["3", "", "0.0"]]
    assert rows(cli("profile a.tif b.mat --band 2").out) == expected
    cli("profile a.tif --pixel 2,1 --output s.csv --plot s.png")
    assert rows(Path("s.csv").read_text()) == [
        ["band", "wavelength_nm", "a.tif"],
        ["1", "400.0", "3.0"],
        ["2", "500.0", "-4.0"],
    ]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    assert "1 to 2" in cli("profile a.tif --band 3", code=1).err
    assert "1,1 to 2,3" in cli("profile a.tif --pixel 3,1", code=1).err


@pytest.mark.parametrize("name", ["=1+1.tif", "+x.tif", "@x.tif", "-x.tif", " =x.tif"])
def test_names_that_a_spreadsheet_would_run_are_neutralised(name, cli, pair):
    hsidenoise.write(name, Cube(pair.noisy, Metadata(band_names=(name.strip(),) * 12)))
    assert rows(cli("profile", "--band", "1", "--", name).out)[0][1] == f"'{name}"
    cli("evaluate", "--per-band", "a.csv", "--report", "b.csv", "--", "clean.tif", name)
    cli("denoise", "--report", "c.csv", "--", name, "out.tif")
    a, b, c = (rows(Path(f"{each}.csv").read_text())[1] for each in "abc")
    assert (a[0], b[0], c[1]) == (f"'{name}", f"'{name}", f"'{name.strip()}")


@pytest.mark.parametrize("command", ["denoise", "evaluate", "profile", "simulate-noise"])
def test_help_flows_at_80_columns(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = cli(f"{command} --help").out
    assert "list[" not in shown
    lines = [line.strip() for line in shown.partition("╭")[0].splitlines()]
    for line, following in itertools.pairwise(lines):
        assert not (line and following) or len(line) + len(following.split()[0]) >= 76, line


def test_a_terminal_gets_a_few_short_lines(cli, pair, monkeypatch):
    (piped,) = cli("denoise noisy.tif a.tif").out.splitlines()
    assert piped.startswith("wrote a.tif: 40×36×12, auto, noise σ")
    monkeypatch.setattr(summary, "sys", SimpleNamespace(stdout=SimpleNamespace(isatty=lambda: True)))
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("denoise noisy.tif b.tif --report r.csv --report r.html").out.splitlines()
    labels = [line[:10].split()[0] for line in lines if line[:10].strip()]
    assert list(dict.fromkeys(labels)) == ["wrote", "noise", "gain", "found", "verdict", "report"]
    assert max(map(len, lines)) <= 80 and lines[-1].endswith("open r.html")
    after = float(re.search(r"about ([\d.]+)% after", lines[1])[1]) / 100
    error = (hsidenoise.read("b.tif").data - pair.clean.astype(float)).std((0, 1)).mean() / 4000
    assert 0.7 < after / error < 1.4
