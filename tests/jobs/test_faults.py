"""Inputs are never changed, and an output appears whole or not at all."""

import os
import signal
import tempfile
from pathlib import Path

import pytest
from marks import may_warn
from processes import start, wait_for
from scenes import degrade, files, scene

import hsidenoise
from hsidenoise.io.staging import Stage
from hsidenoise.pipeline import scene as examining

ENDLESS = "--model nonmfwtnn --tol 0 --max-iter 300"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("noisy.tif clean.tif", "--overwrite"),
        ("noisy.tif noisy.tif --overwrite", "same file"),
        ("noisy.tif soft.tif --overwrite", "same file"),
        ("noisy.tif hard.tif --overwrite", "same file"),
        ("pair.dat pair.hdr --overwrite", "same file"),
        ("pair.dat pair.img --overwrite", "share the header"),
        ("noisy.tif pair.img --overwrite", "share the header"),
        ("noisy.tif out.tif --residual out.tif", "two outputs"),
        ("noisy.tif out.img --residual out.dat", "two outputs"),
        ("noisy.tif out.tif --residual noisy.tif --overwrite", "same file"),
        ("noisy.tif nowhere/out.tif", "does not exist"),
        ("noisy.tif out.tif --report nowhere/r.json", "does not exist"),
        ("noisy.tif . --overwrite", "is a folder"),
        ("absent.tif out.tif", "does not exist"),
    ],
)
def test_bad_paths_are_refused_before_any_work(line, cause, cli, pair, monkeypatch):
    hsidenoise.write("pair.dat", pair.noisy)
    os.symlink("noisy.tif", "soft.tif"), os.link("noisy.tif", "hard.tif")
    monkeypatch.delattr(examining, "survey_without_special_values")
    before = files()
    (message,) = cli(f"denoise {line}", code=1).err.splitlines()
    assert cause in message
    assert files() == before


@pytest.mark.parametrize(
    "line",
    [
        "evaluate clean.tif noisy.tif --per-band",
        "profile noisy.tif --band 1 --output",
        "compare noisy.tif --trace",
    ],
)
@may_warn("package is not installed")
def test_no_command_writes_over_its_input(line, cli, pair):
    assert "same file" in cli(f"{line} noisy.tif --overwrite", code=1).err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_earlier_output(number, pair):
    hsidenoise.write("big.tif", degrade(scene(90, 90, 40), 0.1))
    hsidenoise.write("out.hdr", pair.clean)
    before = files()
    process = start(f"denoise big.tif out.hdr --overwrite {ENDLESS}")
    assert "denoising" in process.stderr.readline()
    process.send_signal(number)
    assert process.communicate()[1] == "interrupted\n"
    assert process.returncode == 130
    assert files() == before


@pytest.mark.parametrize(
    "name",
    [
        "out.hdr",
        "out.tif",
        "out.mat",
        "out.h5",
        "out.nc",
        "out.npy",
        "out.mat --format mat73",
        "out.tif --tile 32",
    ],
)
@pytest.mark.parametrize("room", [3000, 30_000])
def test_a_full_disk_leaves_the_earlier_output(name, room, pair, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would cut the cached bytecode short too
    hsidenoise.write(name.split()[0], pair.clean)
    before = files()
    process = start(
        f"denoise noisy.tif {name} -q --overwrite",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    lines = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert lines[-1].startswith("error: could not write out.")
    assert all(line.startswith("warning: finished tiles") for line in lines[:-1])
    assert {
        path: data for path, data in files().items() if ".hsidenoise" not in path or len(lines) == 1
    } == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_temporary_folder_is_not_blamed_on_the_outputs_disk(cli, pair, monkeypatch):
    monkeypatch.setattr(tempfile, "SpooledTemporaryFile", lambda: open("/dev/full", "r+b"))  # noqa: SIM115
    before = files()
    said = cli("denoise noisy.tif out.tif --report r.html", code=1).err
    assert "set TMPDIR" in said and "out.tif" not in said
    assert files() == before


def test_a_failed_rename_puts_the_earlier_pair_back(pair, monkeypatch):
    hsidenoise.write("out.hdr", pair.clean)
    before, replace = files(), Path.replace

    def failing(path, target):
        if path.parent.name == "new" and path.suffix == ".hdr":
            raise OSError(5, "Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(hsidenoise.HsiError, match="Input/output error"):
        hsidenoise.write("out.hdr", pair.noisy[:9], overwrite=True)
    assert files() == before


def test_overwriting_removes_sidecars_that_would_misdescribe_the_output(cli, pair):
    Path("clean.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:4326</SRS></PAMDataset>")
    cli("denoise noisy.tif clean.tif --overwrite")
    assert sorted(files()) == ["clean.tif", "noisy.tif"]


def test_two_runs_cannot_write_one_target(pair):
    with Stage([Path("out.tif")], overwrite=False) as stage:
        process = start("denoise noisy.tif out.tif")
        wait_for(lambda: process.poll() is not None, process)
        assert "another run" in process.communicate()[1]
        assert stage.new.is_dir()
