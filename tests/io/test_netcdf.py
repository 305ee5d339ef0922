"""NetCDF's conventions, with the netCDF4 package, GDAL and xarray as the judges."""

import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from inputs import DATA, NM, TRANSFORM, assert_denoised, netcdf
from marks import may_warn

import hsidenoise
from hsidenoise import Cube, HsiError, HsiWarning, Metadata

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
HOLE = np.zeros(DATA.shape, bool)
HOLE[3:6, 3:6, 4:7] = True


def values_of(path):
    with netCDF4.Dataset(path) as file:
        return file["r"][:]


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("flags", ["", "--dtype float32", "--dtype uint16", "--dtype int32"])
def test_unsigned_values_in_a_signed_variable(format, flags, cli):
    data = np.where(HOLE, 65535, DATA + np.uint16(30000)).astype("uint16")
    netcdf(data.view("int16"), format, _Unsigned="true", _FillValue=np.int16(-1))
    cube = hsidenoise.read("a.nc")
    np.testing.assert_array_equal(cube.data, data, strict=True)
    assert cube.meta.nodata == 65535
    cli(f"denoise a.nc o.nc {flags}")
    result = values_of("o.nc")
    assert np.array_equal(result.mask, HOLE)
    assert_denoised(np.where(HOLE, DATA, result.data - 30000.0))


def test_a_range_can_mark_bytes_as_unsigned():
    data = (DATA // 16).astype("uint8")
    found = hsidenoise.read(netcdf(data.view("int8"), valid_range=np.array([0, 255], "int16"))).data
    np.testing.assert_array_equal(found, data, strict=True)


RULES = {
    "range": (9000, {"valid_range": np.array([1500, 3500], "int16")}),
    "min": (-5, {"valid_min": np.int16(1500)}),
    "max and fill": (9000, {"valid_max": np.int16(3500), "_FillValue": np.int16(-1)}),
    "fill at the end": (3500, {"valid_max": np.int16(3500), "_FillValue": np.int16(3500)}),
    "default fill": (-32767, {}),
    "second fill": (-2, {"_FillValue": np.int16(-1), "missing_value": np.int16(-2)}),
    "fills among the values": (2501, {"missing_value": np.array([2500, 2501], "int16")}),
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@may_warn("looks like a fill value", "is signal", "cannot hold")
def test_exactly_what_was_masked_is_masked_in_every_output(rule, format, cli):
    value, attributes = RULES[rule]
    before = values_of(netcdf(np.where(HOLE, value, DATA.clip(1500, 3499)), format, **attributes)).mask
    assert before[HOLE].all()
    for flags in ("", "--dtype float32"):
        cli(f"denoise a.nc o.nc --overwrite {flags}")
        assert np.array_equal(values_of("o.nc").mask, before)
    cli("denoise a.nc o.tif")
    with rasterio.open("o.tif") as file:
        assert np.array_equal(file.read(masked=True).mask.transpose(1, 2, 0), before)


@may_warn("looks like a fill value", "is signal")
def test_a_float_range_holds_through_the_python_api():
    data = np.where(HOLE, 7, DATA.clip(1500, 3300) / 3000).astype("float32")
    cube = hsidenoise.read(netcdf(data, valid_range=np.array([0.5, 1.1], "float32")))
    result = hsidenoise.denoise(cube)
    assert np.array_equal(cube.data.mask, HOLE) and np.array_equal(result.mask, HOLE)
    hsidenoise.write("o.nc", Cube(result, cube.meta))
    assert np.array_equal(values_of("o.nc").mask, HOLE)


@pytest.mark.parametrize("limits", [[0.0, 0.5], [0.0, 5000.0]], ids=["unpacked", "packed"])
def test_a_packed_variable_with_a_range_in_floats(limits):
    netcdf(np.where(HOLE, 9000, DATA), scale_factor=1e-4, valid_range=np.array(limits))
    assert np.array_equal(hsidenoise.read("a.nc").data.mask, HOLE)


def test_a_narrower_type_cannot_unmask_values(cli):
    netcdf(np.where(HOLE, 9000, DATA // 20), valid_max=np.int16(1000), _FillValue=np.int16(0))
    cli("denoise a.nc o.nc --dtype uint8")
    assert np.array_equal(values_of("o.nc").mask, HOLE)


def test_an_unused_default_fill_does_not_stand_in_the_way_of_a_type(cli):
    cli("denoise", netcdf(DATA.astype("float32")), "o.nc", "--dtype", "uint16")
    assert_denoised(values_of("o.nc"))


UTM = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 5e5,
    "false_northing": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}


@pytest.mark.parametrize(
    ("dtype", "step", "units"),
    [
        ("f4", 0.7, "m"),
        ("i4", 30, "m"),
        ("u4", 12.5, "m"),
        pytest.param("f8", 30, "km", marks=may_warn("too large to be in km, so it is read as metres")),
    ],
)
def test_coordinates_of_any_type_and_a_grid_mapping_without_wkt(dtype, step, units):
    x, y = 5e5 + step * (np.arange(14) + 0.5), 4e6 - step * (np.arange(18) + 0.5)
    stored = [each / 1000 if units == "km" else each if dtype == "f4" else each.round() for each in (x, y)]
    others = {n: ((n,), v.astype(dtype), {"units": units}) for n, v in zip("xy", stored, strict=True)}
    meta = hsidenoise.read(netcdf(others=others | {"utm": ((), 0, UTM)}, grid_mapping="utm: x y")).meta
    a, _, left, _, e, top = meta.transform
    assert (left, top, left + 14 * a, top + 18 * e) == pytest.approx(
        (5e5, 4e6, 5e5 + 14 * step, 4e6 - 18 * step), abs=step / 5
    )
    assert "+proj=utm +zone=33" in rasterio.CRS.from_wkt(meta.crs).to_proj4()


def test_degrees_mean_latitude_and_longitude_and_uneven_ones_draw_a_warning():
    others = {
        "x": (("x",), np.arange(14) / 10, {"units": "degrees_east"}),
        "y": (("y",), np.arange(18) ** 1.5, {}),
    }
    with pytest.warns(HsiWarning, match="not evenly spaced"):
        meta = hsidenoise.read(netcdf(others=others)).meta
    assert (meta.transform, rasterio.CRS.from_wkt(meta.crs).to_epsg()) == (None, 4326)


def test_whole_numbers_along_the_bands_are_wavelengths_unless_they_count():
    for values, expected in ((np.array(NM, "i4"), NM), (np.arange(1, 13), None)):
        assert hsidenoise.read(netcdf(others={"band": (("band",), values, {})})).meta.wavelengths == expected


ROTATED = (2.0, 1.0, 5e5, 1.0, -2.0, 4e6)


@pytest.mark.parametrize("source", ["a.tif", "a.h5"])
@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (None, None),
        ("EPSG:32633", None),
        (None, TRANSFORM),
        ("EPSG:32633", TRANSFORM),
        ("EPSG:2263", TRANSFORM),
        ("EPSG:4326", (0.25, 0.0, 10.0, 0.0, -0.25, 50.0)),
        ("EPSG:32633", ROTATED),
        (None, ROTATED),
    ],
)
def test_our_netcdf_is_upright_and_in_place(source, crs, transform):
    hsidenoise.write(source, Cube(DATA, Metadata(crs=crs, transform=transform, wavelengths=NM)))
    hsidenoise.write("o.nc", hsidenoise.read(source))
    with rasterio.open("netcdf:o.nc:cube") as file:
        assert np.array_equal(file.read().transpose(1, 2, 0), DATA)
        assert not crs or file.crs.to_string() == crs
        assert not transform or tuple(file.transform)[:6] == pytest.approx(transform)
    with xarray.open_dataset("o.nc") as file:
        from_the_top = file["cube"].sortby("y", ascending=False).transpose("y", "x", "band")
        assert np.array_equal(from_the_top, DATA) and tuple(from_the_top["wavelengths"]) == NM
    meta = hsidenoise.read("o.nc").meta
    assert (meta.transform, bool(meta.crs), meta.nodata) == (transform, bool(crs), None)


@pytest.mark.parametrize("format", CLASSIC)
@may_warn("cannot hold")
def test_classic_netcdf_keeps_its_other_variables_and_is_refused_when_cut(format, cli):
    others = {
        "wl": (("band",), np.array(NM), {"units": "nm"}),
        "height": (("y", "x"), DATA[..., 0], {"note": "é"}),
    }
    assert "warning" not in cli("denoise", netcdf(format=format, others=others, units="W"), "o.nc").err
    with netCDF4.Dataset("o.nc") as file:
        assert_denoised(file["r"][:])
        assert np.array_equal(file["height"], DATA[..., 0]) and (file["r"].units, file["height"].note) == (
            "W",
            "é",
        )
    assert "height" in cli("denoise a.nc o.h5").err
    assert hsidenoise.read("o.h5").meta.wavelengths == NM
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-8])
    with pytest.raises(HsiError, match="truncated"):
        hsidenoise.read("a.nc")


@pytest.mark.parametrize("options", [{}, {"locking": True}, {"locking": "best-effort"}, {"mode": "r+"}])
def test_a_file_that_is_open_elsewhere_is_read(options):
    hsidenoise.write("a.h5", DATA), hsidenoise.write("a.mat", DATA, format="mat73")
    for name in ("a.h5", "a.mat"):
        with h5py.File(name, **options) as file:
            assert np.array_equal(hsidenoise.read(name).data, DATA)
            assert file["cube"][()].size == DATA.size


def test_a_plug_in_is_loaded_or_named(monkeypatch):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("cube", data=DATA, **hdf5plugin.Zstd())
    monkeypatch.delenv("HDF5_PLUGIN_PATH", raising=False)

    def run(first):
        script = (
            f"import sys; {first}; from hsidenoise.cli.main import main; main(['denoise', 'a.h5', 'o.h5'])"
        )
        return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr

    message = run("sys.modules['hdf5plugin'] = None")
    assert "Zstandard" in message and "pip install hdf5plugin" in message and "damaged" not in message
    run("pass")
    with h5py.File("o.h5") as file:
        assert file["cube"].compression == "gzip"
        assert_denoised(file["cube"][()])
