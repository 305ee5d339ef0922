"""Runs that something disturbs after their first tile."""

import errno
import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import noisy_pair

import hsidenoise
from hsidenoise import HsiError, HsiWarning
from hsidenoise.io.staging import Stage
from hsidenoise.pipeline.tiling.store import DiskStore

NOISY = noisy_pair(60, 30, 10)[1]
TILED = {"model": "mnf", "tile": 16, "threads": 1}
TILES = Path(".out.tif.hsidenoise/tiles")
pytestmark = may_warn("finished tiles are kept")


@pytest.fixture
def meanwhile(monkeypatch):
    """Have a call made once, just after the first tile is kept."""
    hsidenoise.write("a.img", NOISY)
    put, waiting = DiskStore.put, []

    def put_and_call(*arguments):
        put(*arguments)
        while waiting:
            waiting.pop()()

    monkeypatch.setattr(DiskStore, "put", put_and_call)
    return waiting.append


def interrupt():
    raise KeyboardInterrupt


def cut_short(path):
    os.truncate(path, os.path.getsize(path) // 2)


def rewritten_unseen(path):
    """Neither the size nor the time of modification tells of it."""
    status = os.stat(path)
    with open(path, "r+b") as file:
        file.seek(-5, 2)
        file.write(b"\x01")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    ("source", "changed", "change"),
    [
        ("a.h5", "a.h5", cut_short),
        ("a.tif", "a.tif", cut_short),
        ("a.mat", "a.mat", os.remove),
        ("a.img", "a.img", rewritten_unseen),
        ("a.img", "a.hdr", cut_short),
        ("a.img", "dark.npy", rewritten_unseen),
        ("a.img", "mask.npy", cut_short),
    ],
)
def test_a_file_that_changes_fails_the_run_and_leaves_nothing(meanwhile, source, changed, change):
    hsidenoise.write(source, NOISY, overwrite=True)
    np.save("dark.npy", np.zeros((9, 30, 10))), np.save("mask.npy", np.tri(60, 30, -55))
    meanwhile(lambda: change(changed))
    with pytest.raises(HsiError, match=f"^{changed} (changed|was cut short|was removed) during the run"):
        hsidenoise.denoise_file(source, "out.tif", dark="dark.npy", mask="mask.npy", axes="yxb", **TILED)
    assert not list(Path().glob("*out*"))


def test_new_permissions_are_no_change(meanwhile):
    meanwhile(lambda: os.chmod("a.img", 0o400))
    hsidenoise.denoise_file("a.img", "out.tif", **TILED)
    assert np.array_equal(hsidenoise.read("out.tif").data, hsidenoise.denoise(NOISY, **TILED))


@pytest.mark.parametrize("name", ["out.img", "out.hdr", "noise.tif", "r.json"])
def test_a_file_that_appears_is_not_replaced(meanwhile, name):
    meanwhile(lambda: Path(name).write_text("mine"))
    with pytest.raises(HsiError, match=f"{name} appeared during the run.*overwrite=True"):
        hsidenoise.denoise_file("a.img", "out.img", residual="noise.tif", report="r.json", **TILED)
    assert Path(name).read_text() == "mine"
    assert Path("out.img").exists() == (name in ("out.img", "r.json"))


def test_two_runs_cannot_share_a_header(meanwhile):
    def second():
        with pytest.raises(HsiError, match=r"another run is writing out\.hdr"):
            hsidenoise.write("out.bil", NOISY, overwrite=True)
        shutil.copy("a.img", "out.bip"), shutil.copy("a.hdr", "out.hdr")  # as another program would

    meanwhile(second)
    with pytest.raises(HsiError, match="share the header"):
        hsidenoise.denoise_file("a.img", "out.img", overwrite=True, **TILED)
    assert np.array_equal(hsidenoise.read("out.bip").data, NOISY)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("0.values.npy", cut_short),
        ("0.values.npy", rewritten_unseen),
        ("0.values.npy", os.remove),
        ("0.npz", cut_short),
    ],
)
def test_a_damaged_tile_is_solved_again(meanwhile, name, damage):
    meanwhile(interrupt)
    with pytest.raises(KeyboardInterrupt):
        hsidenoise.denoise_file("a.img", "out.tif", **TILED)
    damage(TILES / name), cut_short(TILES / "learnt.record")
    with pytest.warns(HsiWarning, match="1 damaged tile"):
        hsidenoise.denoise_file("a.img", "out.tif", resume=True, **TILED)
    assert np.array_equal(hsidenoise.read("out.tif").data, hsidenoise.denoise(NOISY, **TILED))


def test_a_disk_without_locks_links_or_syncing_still_keeps_runs_apart(monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    monkeypatch.setattr(os, "link", refuse), monkeypatch.setattr(os, "fsync", refuse)
    with Stage([Path("out.tif")], overwrite=False), pytest.raises(HsiError, match=r"another run.*delete"):
        hsidenoise.write("out.tif", NOISY)
    TILES.parent.mkdir()
    (TILES.parent / "owner").write_text(f"{socket.gethostname()} {2**22 + 1}")  # a run that was killed
    hsidenoise.write("out.tif", NOISY)
    assert os.listdir() == ["out.tif"]


def test_an_output_that_is_held_open_is_named_as_that(meanwhile, monkeypatch):
    def refuse(path, target):
        if Path(target) == Path("out.tif"):
            raise PermissionError(errno.EACCES, "Access is denied")
        return os.replace(path, target)

    Path("out.tif").write_text("earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(HsiError, match=r"could not write out\.tif.*has it open"):
        hsidenoise.denoise_file("a.img", "out.tif", overwrite=True, **TILED)
    assert Path("out.tif").read_text() == "earlier" and any(TILES.glob("*.npz"))
