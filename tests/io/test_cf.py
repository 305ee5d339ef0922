"""NetCDF files and xarray objects that use more of the CF conventions than ours do."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from inputs import DATA, NM, TRANSFORM, netcdf
from marks import may_warn

import hsidenoise
from hsidenoise import HsiWarning

EAST, NORTH = 500_015 + 30.0 * np.arange(14), 3_999_985 - 30.0 * np.arange(18)


def grid(unit="m", metres=1.0):
    return {
        axis: ((axis,), values / metres, {"standard_name": f"projection_{axis}_coordinate", "units": unit})
        for axis, values in (("x", EAST), ("y", NORTH))
    }


def mapping(code):
    return (), np.int32(0), pyproj.CRS(code).to_cf()


def corner(meta):
    """The longitude and latitude of the upper left corner."""
    to_degrees = pyproj.Transformer.from_crs(meta.crs, 4326, always_xy=True)
    return to_degrees.transform(meta.transform[2], meta.transform[5])


CORNER = pytest.approx(pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(5e5, 4e6), abs=1e-6)


@pytest.mark.parametrize("text", ["other: lat lon own: x y", "own: y x other: lat lon", "own : x y", "own"])
def test_the_grid_mapping_is_that_of_the_cubes_coordinates(text):
    others = {"other": mapping(32610), "own": mapping(32633)} | grid()
    assert corner(hsidenoise.read(netcdf(others=others, grid_mapping=text)).meta) == CORNER


@pytest.mark.parametrize(("name", "zone"), [("crs", 32633), ("/crs", 32610), ("../../crs", 32610)])
def test_a_name_is_looked_up_from_the_cubes_group_outwards(name, zone):
    with netCDF4.Dataset("a.nc", "w") as file:
        for path, code in (("crs", 32610), ("a/crs", 32611), ("b/crs", 32633)):
            file.createVariable(path, "i4").setncatts(mapping(code)[2])
        for dimension, length in zip(("y", "x", "band"), DATA.shape, strict=True):
            file.createDimension(dimension, length)
        cube = file.createVariable("b/inner/r", "i2", ("y", "x", "band"))
        cube[:], cube.grid_mapping = DATA, name
    assert pyproj.CRS(hsidenoise.read("a.nc").meta.crs).to_epsg() == zone


@pytest.mark.parametrize("order", [("w", "u", "v"), ("u", "w", "v"), ("u", "v", "w"), ("v", "u", "w")])
@pytest.mark.parametrize(
    ("across", "down"),
    [
        ({"units": "degrees_east"}, {"units": "degrees_north"}),
        ({"standard_name": "projection_x_coordinate"}, {"standard_name": "projection_y_coordinate"}),
        ({"axis": "X"}, {"axis": "Y"}),
        ({"long_name": "UTM easting"}, {"long_name": "y-coordinate in Cartesian system"}),
    ],
)
def test_axes_are_told_by_their_attributes_in_any_order(order, across, down):
    coords = {"u": ("u", 10 + np.arange(14) / 100, across), "v": ("v", 50 - np.arange(18) / 100, down)}
    array = xr.DataArray(DATA, coords, ("v", "u", "w"), "r").transpose(*order)
    array.to_netcdf("a.nc")
    assert np.array_equal(hsidenoise.read("a.nc").data, DATA)
    hsidenoise.write("b.tif", array)
    assert np.array_equal(hsidenoise.read("b.tif").data, DATA)


def test_auxiliary_coordinates_tell_the_axes_and_the_position():
    east, north = (grid()[axis][1:] for axis in "xy")
    coords = {"e": ("i", *east), "n": ("j", *north), "crs": mapping(32633)}
    array = xr.DataArray(DATA, coords, ("j", "i", "band"), "r", {"grid_mapping": "crs"})
    array.transpose("band", "i", "j").to_netcdf("a.nc")
    cube = hsidenoise.read("a.nc")
    assert np.array_equal(cube.data, DATA) and cube.meta.transform == TRANSFORM


def transverse_mercator(false_easting):
    parameters = {"grid_mapping_name": "transverse_mercator", "scale_factor_at_central_meridian": 0.9996}
    parameters |= {"longitude_of_central_meridian": 15.0, "latitude_of_projection_origin": 0.0}
    return {"crs": ((), np.int32(0), parameters | {"false_easting": false_easting})}


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("kilometres", 1000), ("ft", 0.3048), ("100 m", 100)])
def test_the_false_easting_is_in_the_coordinates_unit(unit, metres):
    others = grid(unit, metres) | transverse_mercator(5e5 / metres)
    meta = hsidenoise.read(netcdf(others=others, grid_mapping="crs")).meta
    assert corner(meta) == CORNER and meta.transform == pytest.approx(TRANSFORM)


def test_a_false_easting_that_can_only_be_in_metres_is_named():
    others = grid("km", 1000) | transverse_mercator(5e5)
    with pytest.warns(HsiWarning, match="too large to be in km"):
        assert corner(hsidenoise.read(netcdf(others=others, grid_mapping="crs")).meta) == CORNER


def test_packed_coordinates_and_band_widths_are_unpacked():
    others = grid() | {"crs": mapping(32633)}
    others["x"] = (("x",), np.arange(14, dtype="i2"), others["x"][2] | {"scale_factor": 30.0})
    others["x"][2]["add_offset"] = EAST[0]
    others["wavelength"] = (("band",), np.arange(12, dtype="i1"), {"scale_factor": 10, "add_offset": 400})
    others["fwhm"] = (("band",), np.full(12, 55, "i2"), {"scale_factor": 1e-4, "units": "um"})
    meta = hsidenoise.read(netcdf(others=others, grid_mapping="crs")).meta
    assert (meta.transform, meta.wavelengths_nm, meta.fwhm) == (TRANSFORM, NM, (5.5,) * 12)


@pytest.mark.parametrize("output", ["o.nc", "o.h5"])
def test_the_inputs_actual_range_is_not_passed_on(output):
    hsidenoise.denoise_file(netcdf(actual_range=[DATA.min(), DATA.max()]), output, model="mnf")
    with netCDF4.Dataset(output) as file:
        assert "actual_range" not in file["r"].ncattrs()
    assert "actual_range" not in hsidenoise.denoise(xr.load_dataset("a.nc").r, model="mnf").attrs


def test_a_unit_in_the_long_name_counts():
    others = {"wavelength": (("band",), 1e7 / np.array(NM), {"long_name": "wavenumber (cm-1)"})}
    assert hsidenoise.read(netcdf(others=others)).meta.wavelengths_nm == pytest.approx(NM)


@may_warn("has wavelengths of its own")
def test_old_wavelengths_that_stay_in_a_copy_are_named():
    path = netcdf(others={"wavelength": (("band",), NM, {})})
    with pytest.warns(HsiWarning, match="still find the input's wavelengths"):
        hsidenoise.denoise_file(path, "o.nc", model="mnf", wavelengths=np.add(NM, 3))
    assert hsidenoise.read("o.nc").meta.wavelengths[0] == 403


def test_the_unit_of_the_cubes_values_is_not_that_of_its_wavelengths():
    others = {"wavelength": (("band",), NM, {})}
    assert hsidenoise.read(netcdf(others=others, units="um")).meta.wavelengths_nm == NM
