"""Finding the cube in MAT and HDF5 files, and giving products back in their own layout."""

import h5py
import mat73
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
from marks import may_warn
from scenes import degrade, files, psnr, sample, scene

import hsidenoise
from hsidenoise import HsiError, HsiWarning

CLEAN = scene(18, 14, 20)
DATA = (1000 + 3000 * degrade(CLEAN, 0.08)).astype("uint16")
WAVELENGTHS = np.linspace(400, 875, 20)


def hdf5(name="in.h5", attrs=(), **datasets):
    with h5py.File(name, "w") as file:
        file.update(datasets)
        for path, values in dict(attrs).items():
            file[path].attrs.update(values)
    return name


def assert_denoised(values):
    assert psnr(CLEAN, (values - 1000.0) / 3000) > psnr(CLEAN, (DATA - 1000.0) / 3000) + 5


@may_warn("cannot hold")
def test_the_cube_is_found_among_its_companions_which_are_kept(cli):
    others = {
        "gt": DATA[..., 0],
        "S": DATA[..., :4],
        "mask": DATA > 9,
        "note": "text",
        "cells": np.array([1, "a"], object),
    }
    scipy.io.savemat("in.mat", {**others, "paviaU": DATA, "wavelength": WAVELENGTHS}, do_compression=True)
    cli("denoise in.mat out.mat")
    assert_denoised(scipy.io.loadmat("out.mat")["paviaU"])
    assert set(scipy.io.whosmat("in.mat")) < set(scipy.io.whosmat("out.mat"))
    assert hsidenoise.read("out.mat").meta.wavelengths == tuple(WAVELENGTHS)
    assert "other variables: gt, S, mask" in cli("denoise in.mat out.h5").err
    assert hsidenoise.read("out.h5").meta.variable == "paviaU"


@pytest.mark.parametrize(
    "sizes", [{"nRow": 18, "nCol": 14}, {"lines": np.uint8(18), "cols": np.uint8(14)}, {}]
)
@pytest.mark.parametrize("order", ["F", "C"])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_of_bands_and_pixels_is_a_cube(sizes, order, transposed, cli):
    matrix = DATA.reshape(-1, 20, order=order)
    scipy.io.savemat(
        "in.mat",
        {"Y": matrix if transposed else matrix.T, "A": matrix[:, :4].T, "S_GT": DATA[..., :4], **sizes},
    )
    assert np.array_equal(hsidenoise.read("in.mat").data, DATA)
    cli("denoise in.mat out.mat")
    result = scipy.io.loadmat("out.mat")["Y"]
    assert_denoised((result if transposed else result.T).reshape(DATA.shape, order=order))


def test_a_matrix_without_sizes_is_refused_and_no_lesser_array_taken():
    scipy.io.savemat("in.mat", {"Y": DATA.reshape(-1, 20).T, "thumbnail": DATA[:5, :5, :3]})
    with pytest.raises(HsiError, match=r"Y \(20×252\).*nRow"):
        hsidenoise.read("in.mat")


def test_a_cube_in_a_struct_stays_in_it(cli):
    scipy.io.savemat("in.mat", {"scan": {"values": DATA, "wl": WAVELENGTHS, "operator": "lab"}})
    cli("denoise in.mat out.mat")
    scan = scipy.io.loadmat("out.mat", simplify_cells=True)["scan"]
    assert_denoised(scan["values"])
    assert scan["operator"] == "lab"
    assert hsidenoise.read("out.mat").meta.wavelengths == tuple(WAVELENGTHS)


def test_mat_73_stays_so_with_its_other_variables(cli):
    hsidenoise.write("in.mat", hsidenoise.Cube(DATA, hsidenoise.Metadata(variable="hsi")), format="mat73")
    with h5py.File("in.mat", "r+") as file:
        del file["hsidenoise_metadata"]
        file["hsi_gt"] = np.ones((14, 18))
        file["hsi_gt"].attrs["MATLAB_class"] = np.bytes_("double")
    cli("denoise in.mat out.mat --dtype float32")
    variables = mat73.loadmat("out.mat")
    assert_denoised(variables["hsi"])
    assert (variables["hsi"].dtype, variables["hsi_gt"].shape) == ("float32", (18, 14))


def test_two_cubes_need_a_choice(cli):
    scipy.io.savemat("in.mat", {"clean": CLEAN, "noisy": DATA})
    message = cli("info in.mat", code=1).err
    assert all(word in message for word in ("clean (18×14×20)", "noisy (18×14×20)", "--variable"))
    assert "It holds clean" in cli("info in.mat --variable other", code=1).err
    cli("denoise in.mat out.mat --variable noisy")
    assert_denoised(hsidenoise.read("out.mat").data)
    with pytest.warns(hsidenoise.HsiWarning, match="other units"):
        assert "in.mat:noisy" in cli("evaluate in.mat in.mat --variable clean --variable noisy").out


@pytest.mark.parametrize(
    ("order", "axes"), [((0, 1, 2), "bip"), ((2, 0, 1), "bands,rows,columns"), ((0, 2, 1), "ybx")]
)
def test_the_axis_order_comes_from_wavelengths_attributes_or_the_flag(order, axes):
    stored = DATA.transpose(order)
    assert np.array_equal(hsidenoise.read(hdf5(cube=stored, wavelengths=WAVELENGTHS)).data, DATA)
    assert np.array_equal(hsidenoise.read(hdf5(cube=stored, attrs={"cube": {"axes": axes}})).data, DATA)
    assert np.array_equal(hsidenoise.read(hdf5(cube=stored[None]), axes=axes).data, DATA)


@pytest.mark.parametrize("order", [(2, 0, 1), (0, 2, 1)])
def test_an_order_told_from_the_values_is_announced(order):
    real = sample()
    with pytest.warns(HsiWarning, match="axes="):
        assert np.array_equal(hsidenoise.read(hdf5(cube=real.transpose(order))).data, real)


def test_a_truly_ambiguous_order_names_the_flag():
    with pytest.raises(HsiError, match='Pass axes="bands,rows,columns" or'):
        hsidenoise.read(hdf5(cube=sample()[:, :90].transpose(2, 0, 1)))
    noise = np.random.default_rng(0).random((20, 30, 20))
    with pytest.raises(HsiError, match='axes="rows,columns,bands" or axes="bands,rows,columns"'):
        hsidenoise.read(hdf5(cube=noise, wavelengths=WAVELENGTHS))


def check_product(cli, name, cubes, to_cube):
    """Everything but the cubes is as it was, and they are denoised where they stood."""
    out = f"out.{name.split('.')[-1]}"
    assert "warning" not in cli("denoise", name, out).err
    with h5py.File(name) as before, h5py.File(out) as after:
        before.visit((paths := ["/"]).append)
        for path in paths:
            for key, value in before[path].attrs.items():
                assert "_LIST" in key or np.array_equal(after[path].attrs[key], value)
            if isinstance(before[path], h5py.Dataset) and path not in cubes:
                assert np.array_equal(after[path], before[path])
        assert_denoised(to_cube(*(after[path][()] for path in cubes)))
    first, second = hsidenoise.read(name), hsidenoise.read(out)
    assert np.array_equal(first.data, DATA)
    assert (second.meta.wavelengths, second.meta.transform) == (first.meta.wavelengths, first.meta.transform)
    out = f"part-{out}"
    summary = hsidenoise.denoise_file(name, out, bands=range(2, 18), drop_bands=True)
    kept, part = [band for band in range(20) if band not in summary.skipped], hsidenoise.read(out)
    assert part.meta.wavelengths == tuple(first.meta.wavelengths[band] for band in kept)
    assert (part.data.shape[2], part.meta.transform) == (len(kept), first.meta.transform)
    with h5py.File(out) as after:
        after.visit((left := ["/"]).append)
        # HDF-EOS states its sizes again in a text, so only the cube is written.
        assert set(paths) <= set(left) or any("StructMetadata" in path for path in paths)
        assert not [path for path in left if 20 in getattr(after[path], "shape", ())]
    return first.meta


def test_neon(cli):
    cube, about = "SJER/Reflectance/Reflectance_Data", "SJER/Reflectance/Metadata/"
    datasets = {
        cube: DATA.astype("int16"),
        about + "Spectral_Data/Wavelength": WAVELENGTHS,
        about + "Spectral_Data/FWHM": np.full(20, 5.5),
        about + "Coordinate_System/EPSG Code": b"32611",
        about + "Coordinate_System/Map_Info": b"UTM, 1.0, 1.0, 257000, 4112000, 1, 1, 11, North, WGS-84, 0",
    }
    name = hdf5("Vol é.HDF5", {cube: {"Data_Ignore_Value": -9999.0, "Scale_Factor": [10000.0]}}, **datasets)
    meta = check_product(cli, name, [cube], np.asarray)
    assert (meta.nodata, meta.reflectance_scale, meta.scales, meta.fwhm[0]) == (-9999, 10000, None, 5.5)
    assert (rasterio.CRS.from_wkt(meta.crs).to_epsg(), meta.transform) == (
        32611,
        (1, 0, 257000, 0, -1, 4112000),
    )


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_emit(cli, dtype):
    with netCDF4.Dataset("in.nc", "w") as file:
        axes = [
            file.createDimension(*each)
            for each in zip(("downtrack", "crosstrack", "bands"), DATA.shape, strict=True)
        ]
        file.geotransform, file.spatial_ref = [1, 1, 0, 4, 0, -1], rasterio.CRS.from_epsg(4326).to_wkt()
        file.createVariable("reflectance", "f4", axes, fill_value=-9999, zlib=True)[:] = DATA
        group = file.createGroup("sensor_band_parameters")
        group.createVariable("wavelengths", "f4", axes[2:])[:] = WAVELENGTHS
        group.createVariable("good_wavelengths", "u1", axes[2:])[:] = np.arange(20) != 3
    meta = check_product(cli, "in.nc", ["reflectance"], np.asarray)
    assert (meta.crs, meta.transform, meta.nodata, meta.good_bands.index(False)) == (None, None, -9999, 3)
    cli(f"denoise in.nc typed.nc --dtype {dtype}")
    with netCDF4.Dataset("typed.nc") as file:
        cube = file["reflectance"]
        assert (cube.dimensions, cube.dtype, cube._FillValue) == (
            ("downtrack", "crosstrack", "bands"),
            dtype,
            -9999,
        )
        assert_denoised(cube[:])


def test_prisma(cli):
    cubes = [f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{part}_Cube" for part in ("VNIR", "SWIR")]
    vnir, swir = np.split(DATA.transpose(0, 2, 1), [8], axis=1)
    root = {
        "List_Cw_Vnir": [0, *range(1000, 300, -100)],
        "List_Cw_Swir": np.linspace(2400, 1300, 12),
        "Epsg_Code": 32632,
    }
    root |= {"Product_ULcorner_easting": 500015.0, "Product_ULcorner_northing": 5000015.0}
    root |= {"L2ScaleVnirMin": 0.0, "L2ScaleVnirMax": 1.0, "L2ScaleSwirMin": 0.1, "L2ScaleSwirMax": 0.6}
    name = hdf5(
        "in.he5", {"/": root}, **{cubes[0]: vnir, cubes[1]: swir, cubes[0][:-4] + "PIXEL_L2_ERR_MATRIX": vnir}
    )
    meta = check_product(cli, name, cubes, lambda *parts: np.concatenate(parts, 1).transpose(0, 2, 1))
    assert (meta.wavelengths[:2], meta.wavelengths[8], meta.good_bands[:2]) == (
        (0, 1000),
        2400,
        (False, True),
    )
    assert (meta.transform, meta.offsets[8], meta.scales[8]) == (
        (30, 0, 500000, 0, -30, 5000030),
        0.1,
        0.5 / 65535,
    )
    assert hsidenoise.read("out.he5", variable="SWIR_Cube").meta.wavelengths == meta.wavelengths[8:]


@pytest.mark.parametrize("kind", ["GRIDS", "SWATHS"])
@may_warn("its metadata alone")
def test_tanager(cli, kind):
    group, stored = f"HDFEOS/{kind}/HYP", DATA.transpose(2, 0, 1).astype("float32")
    cube = f"{group}/Data Fields/surface_reflectance"
    corners = b"\tUpperLeftPointMtrs=(600000.00,4000540.00)\n\t\tLowerRightMtrs=(600420.00,4000000.00)\n"
    attrs = {
        cube: {"wavelengths": WAVELENGTHS, "good_wavelengths": np.ones(20), "_FillValue": np.float32(-9999)}
    }
    datasets = {
        cube: stored,
        f"{cube}_uncertainty": stored / 9,
        "HDFEOS INFORMATION/StructMetadata.0": corners,
    }
    name = hdf5("in.h5", attrs | {group: {"epsg_code": 32650}}, **datasets)
    meta = check_product(cli, name, [cube], lambda values: values.transpose(1, 2, 0))
    assert (meta.wavelengths, meta.nodata) == (tuple(WAVELENGTHS), -9999)
    assert meta.transform == ((30, 0, 600000, 0, -30, 4000540) if kind == "GRIDS" else None)


@may_warn("does not say which axis")
def test_data_stored_outside_an_hdf5_file_is_not_written_to(cli):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=DATA, external=[("values.bin", 0, DATA.nbytes)])
    before = files()
    cli("denoise in.h5 out.h5")
    assert before.items() <= files().items()
    assert_denoised(hsidenoise.read("out.h5").data)


@may_warn("cannot hold")
def test_attributes_are_read_as_text_too_and_named_when_lost(cli):
    attrs = {
        "scale_factor": "0.0001",
        "units": "W/m2",
        "_FillValue": 9,
        "missing_value": 8,
        "interleave": "bip",
    }
    warnings = cli(f"denoise {hdf5(cube=DATA, attrs={'cube': attrs})} out.tif").err
    assert "units" in warnings
    assert hsidenoise.read("out.tif").meta.scales == (1e-4,) * 20


def test_a_thumbnail_is_not_taken_for_a_larger_array():
    with pytest.raises(HsiError, match=r"series \(2×18×14×20\)"):
        hsidenoise.read(hdf5(series=[DATA, DATA], quicklook=DATA[..., :3]))
