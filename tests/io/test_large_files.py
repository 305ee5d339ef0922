"""Files of arrays: .npz, and those that would take too much memory or time."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from marks import may_warn
from scenes import noisy_pair

import hsidenoise
from hsidenoise import HsiError

NOISY = noisy_pair(24, 20, 10)[1]
NM = 400 + 10 * np.arange(10)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("copies", [1, 6])  # the larger one is read through a temporary file
def test_npz_in_any_layout(save, copies):
    cube = np.tile(NOISY, (copies, copies, 1))
    rows, columns, _ = cube.shape
    layouts = {
        "c": {"cube": cube, "labels": np.zeros((rows, columns)), "notes": np.array([{}])},
        "f": {"cube": np.asfortranarray(cube.transpose(2, 0, 1)).astype(">f4")},
        "matrix": {"Y": cube.reshape(-1, 10, order="F").T, "nRow": rows, "nCol": columns},
    }
    for name, arrays in layouts.items():
        save(f"{name}.npz", wavelengths=NM, **arrays)
        found = hsidenoise.read(f"{name}.npz")
        assert np.array_equal(found.data, cube) and found.meta.wavelengths == tuple(NM)


def test_npz_that_is_ambiguous_damaged_or_pickled(cli):
    np.savez("two.npz", first=NOISY, second=NOISY + 1)
    assert "--variable" in cli("info two.npz", code=1).err
    assert np.array_equal(hsidenoise.read("two.npz", variable="second").data, NOISY + 1)
    whole = Path("two.npz").read_bytes()
    (
        Path("cut.npz").write_bytes(whole[:9000]),
        Path("flipped.npz").write_bytes(whole[:900] + b"odd" + whole[903:]),
    )
    for name in ("cut.npz", "flipped.npz"):
        assert "damaged" in cli(f"info {name} --variable first", code=1).err
    np.savez("pickled.npz", cube=NOISY.astype(object))
    assert "no numeric arrays" in cli("info pickled.npz", code=1).err


@may_warn("not scenes of their own")
def test_npz_in_a_folder_and_as_a_mask(cli):
    Path("in").mkdir()
    np.savez("in/a.npz", NOISY), np.savez("in/clouds.npz", mask=np.tri(24, 20, -20), other=np.ones(3))
    cli("denoise in out --mask in/clouds.npz")
    assert [each.name for each in Path("out").iterdir()] == ["a.tif"]
    assert np.array_equal(hsidenoise.read("out/a.tif").data[-1, 0], NOISY[-1, 0])


def test_wavelengths_from_rioxarrays_long_name():
    names = tuple(f"band {number} ({each} Nanometers)" for number, each in enumerate(NM, 1))
    cube = xr.DataArray(
        NOISY.transpose(2, 0, 1), {"band": np.arange(1, 11)}, ("band", "y", "x"), attrs={"long_name": names}
    )
    assert hsidenoise.denoise(cube, bands="430-470nm", drop_bands=True).attrs["long_name"] == names[3:8]


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_mat_files_other_variables_are_carried_without_being_loaded():
    cells = np.empty(1, object)
    cells[0] = large = np.zeros((2500, 2000))
    scipy.io.savemat(
        "a.mat", {"cube": NOISY, "work": large, "cells": cells, "s": {"work": large}}, do_compression=True
    )
    hsidenoise.denoise(NOISY, model="mnf")  # for the imports
    assert (
        peak_of(lambda: hsidenoise.denoise_file("a.mat", "o.mat", variable="cube", model="mnf"))
        < large.nbytes / 2
    )
    assert scipy.io.loadmat("o.mat")["s"]["work"][0, 0].shape == large.shape

    def refused():
        with pytest.raises(HsiError, match=r"variable s it needs .* Raise max_memory="):
            hsidenoise.denoise_file("a.mat", "p.mat", max_memory="150MB")

    assert peak_of(refused) < large.nbytes / 2


def test_thousands_of_bands_are_refused_within_the_cap():
    cube = np.random.default_rng(0).integers(1, 30, (48, 48, 8192), "u1")

    def refused():
        with pytest.raises(HsiError, match=r"needs .* GB of memory"):
            hsidenoise.denoise(cube, axes="yxb", model="nonmfwtnn", max_memory="400MB")

    assert peak_of(refused) < 250e6  # beside Python and its libraries


@pytest.mark.parametrize("depth", [100, 101])
def test_the_limit_of_nesting(depth, cli):
    with h5py.File("a.h5", "w") as file:
        file["g/" * depth + "cube"] = NOISY
    done = cli("info a.h5 --axes yxb", code=int(depth > 100))
    assert ("more than 100 levels" in done.err) == (depth > 100)
