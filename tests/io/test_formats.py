"""Every pair of formats keeps the values and the metadata, as other programs read them too."""

import itertools
import json
import shutil
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import mat73
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import spectral
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from marks import may_warn
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from scenes import degrade, scene

import hsidenoise
from hsidenoise import Cube, HsiError, HsiWarning, Metadata
from hsidenoise.io.gdal.geotiff import writer as geotiff
from hsidenoise.io.mat import versions as mat

ENDINGS = ["hdr", "tif", "mat", "h5"]
ALL = [*((ending, None) for ending in [*ENDINGS, "nc", "bil", "bip"]), ("mat", "mat73")]
DATA = (1000 + 3000 * degrade(scene(14, 11, 5), 0.05)).astype("int16")
DATA[0, :3] = -9999
ROTATED = tuple(
    rasterio.Affine.translation(5e5, 4e6) @ rasterio.Affine.rotation(30) @ rasterio.Affine.scale(3, -3)
)[:6]
META = Metadata(
    wavelengths=(0.45, 0.55123456789, 0.65, 0.85, 1.6),
    wavelength_units="Micrometers",
    fwhm=(0.01, 0.01, 0.012, 0.02, 0.03),
    band_names=("blue", "grün", "=red", "near <IR>", "波段"),
    good_bands=(True, True, False, True, True),
    scales=(1e-4, 2e-4, 1e-4, 1e-4, 1e-4),
    offsets=(0.0, 0.5, -1.0, 0.0, 0.0),
    reflectance_scale=100.0,
    nodata=-9999.0,
    crs="EPSG:32633",
    transform=ROTATED,
    description="Field 7, north; dry",
)


def assert_same(found, meta):
    assert (found.crs and rasterio.CRS.from_user_input(found.crs)) == (
        meta.crs and rasterio.CRS.from_user_input(meta.crs)
    )
    assert found.transform == (meta.transform and pytest.approx(meta.transform, rel=1e-12, abs=1e-12))
    ignored = {"crs": None, "transform": None, "variable": None, "history": ()}
    assert replace(found, **ignored) == replace(meta, **ignored)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(ENDINGS, ENDINGS)))
@may_warn("is signal")
def test_every_pair_keeps_the_metadata(first, second, cli):
    hsidenoise.write(f"a.{first}", Cube(DATA, META))
    result = cli(f"denoise a.{first} b.{second} --model 3dtnn --sigma 0.05")
    # This model blurs so small a cube, and says so. Nothing else may be lost.
    assert not [line for line in result.err.splitlines() if "warning" in line and "is signal" not in line]
    assert "1 band unchanged (1 marked bad)" in result.out
    cube = hsidenoise.read(f"b.{second}")
    assert_same(cube.meta, META)
    assert cube.data.dtype == "int16"
    assert np.array_equal(cube.data == -9999, DATA == -9999)
    assert np.array_equal(cube.data[..., 2], DATA[..., 2])
    (line,) = cube.meta.history
    assert line.startswith(f"hsidenoise {hsidenoise.__version__} denoise model=3dtnn")
    assert " estimated_lambda_s=2 " in line


@may_warn("cannot hold the transform exactly")
@pytest.mark.parametrize(
    "meta",
    [
        META,
        Metadata(),
        Metadata(reflectance_scale=10000.0, transform=(30.0, 0.0, 5e5, 0.0, 30.0, 4e6), crs="EPSG:32733"),
        Metadata(
            transform=(0.1, 0.0, 10.0, 0.0, -0.1, 50.0),
            crs="EPSG:4326",
            wavelengths=(1.0, 2.0, 3.0, 4.0, 5.0),
        ),
        Metadata(transform=(3.0, 1.0, 5.0, 0.2, -2.0, 7.0), crs="EPSG:3035", scales=(2.0,) * 5),
        Metadata(transform=(2.0, 0.0, 5.0, 0.0, -2.0, 7.0)),
        Metadata(crs="EPSG:27700"),
    ],
    ids=["full", "bare", "south-up", "geographic", "sheared", "no crs", "no transform"],
)
def test_a_detour_through_every_format_loses_nothing(meta):
    cube = Cube(DATA, meta)
    for number, (ending, format) in enumerate(ALL + ALL[::-1]):
        hsidenoise.write(f"{number}.{ending}", cube, format=format)
        cube = hsidenoise.read(f"{number}.{ending}")
        assert np.array_equal(cube.data, DATA)
        assert_same(cube.meta, meta)


TYPES = st.sampled_from(["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])


@pytest.mark.parametrize(("ending", "format"), ALL)
@settings(max_examples=25)
@given(data=hnp.arrays(TYPES, hnp.array_shapes(min_dims=3, max_dims=3, max_side=6)))
def test_any_array_survives_a_round_trip(ending, format, data):
    hsidenoise.write(f"x.{ending}", data, format=format, overwrite=True)
    np.testing.assert_array_equal(hsidenoise.read(f"x.{ending}").data, data, strict=True)


@pytest.mark.parametrize("transform", [ROTATED, (30, 0, 5e5, 0, 30, 4e6), (30, 0, 5e5, 0, -20, 4e6)])
@pytest.mark.parametrize("name", ["x.tif", "x.img"])
def test_gdal_reads_our_files(name, transform):
    hsidenoise.write(name, Cube(DATA, replace(META, transform=transform)))
    with rasterio.open(name) as file:
        assert np.array_equal(file.read().transpose(1, 2, 0), DATA)
        assert (file.crs.to_epsg(), file.nodata, file.scales, file.offsets) == (
            32633,
            -9999,
            META.scales,
            META.offsets,
        )
        assert tuple(file.transform)[:6] == pytest.approx(transform)
        assert float(file.tags(2)["wavelength"]) == META.wavelengths[1]
        assert file.descriptions[1].startswith("grün")


def test_spectral_scipy_and_h5py_read_our_files():
    for ending in ("hdr", "mat", "h5"):
        hsidenoise.write(f"x.{ending}", Cube(DATA, META))
    image, variables = spectral.open_image("x.hdr"), scipy.io.loadmat("x.mat")
    assert (image.scale_factor, image.metadata["bbl"]) == (100, [1, 1, 0, 1, 1])
    with h5py.File("x.h5") as file:
        for data, wavelengths in [
            (image.open_memmap(), image.bands.centers),
            (variables["cube"], variables["wavelengths"][0]),
            (file["cube"], file["wavelengths"]),
        ]:
            assert np.array_equal(data, DATA)
            assert tuple(wavelengths) == META.wavelengths


def test_netcdf_readers_read_our_files():
    transform = (30, 0, 5e5, 0, -30, 4e6)
    hsidenoise.write("x.nc", Cube(DATA, replace(META, transform=transform)))
    with netCDF4.Dataset("x.nc") as file:
        assert file["cube"].dimensions == ("band", "y", "x")
        assert np.array_equal(file["cube"][:].mask.transpose(1, 2, 0), DATA == -9999)
    with rasterio.open("netcdf:x.nc:cube") as file:
        physical = np.where(DATA == -9999, np.nan, DATA * np.array(META.scales) + META.offsets)
        np.testing.assert_allclose(file.read().transpose(1, 2, 0), physical, rtol=1e-6)
        assert (file.crs.to_epsg(), tuple(file.transform)[:6]) == (32633, transform)


def test_an_independent_reader_opens_our_mat_73():
    hsidenoise.write("x.mat", Cube(DATA, META), format="mat73")
    assert scipy.io.matlab.matfile_version("x.mat") == (2, 0)
    variables = mat73.loadmat("x.mat")
    np.testing.assert_array_equal(variables["cube"], DATA, strict=True)
    assert json.loads(variables["hsidenoise_metadata"])["records"]["cube"]["crs"] == "EPSG:32633"


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.parametrize("format", ["mat", "mat73"])
def test_octave_opens_our_mat_files(format):
    hsidenoise.write("x.mat", Cube(DATA, META), format=format)
    script = "load x.mat; printf('%d ', size(cube), cube(3, 7, 2))"
    shown = subprocess.run(["octave", "-qf", "--eval", script], capture_output=True, text=True).stdout
    assert shown.split() == ["14", "11", "5", str(DATA[2, 6, 1])]


def test_large_outputs_switch_to_bigtiff_and_mat_73(monkeypatch):
    monkeypatch.setattr(geotiff, "BIGTIFF_BYTES", 100)
    monkeypatch.setattr(mat, "MAX_VARIABLE_BYTES", 100)
    hsidenoise.write("x.tif", DATA)
    assert Path("x.tif").read_bytes()[:4] == b"II+\0"
    with pytest.warns(HsiWarning, match="written as MAT 7.3"):
        hsidenoise.write("x.mat", DATA)
    assert np.array_equal(mat73.loadmat("x.mat")["cube"], DATA)


def test_a_type_that_the_target_lacks_is_widened():
    with pytest.warns(HsiWarning, match="cannot hold int8"):
        hsidenoise.write("x.hdr", np.full((2, 2, 2), -5, "int8"))
    assert (hsidenoise.read("x.hdr").data == -5).all()


def foreign_tiff(**options):
    return rasterio.open("in.tif", "w", width=11, height=14, count=5, dtype="int16", **options)


@may_warn("cannot hold")
def test_a_geotiff_keeps_its_tags_gcps_rpcs_mask_and_storage(cli):
    points = [GroundControlPoint(row, row * row % 7, 10.0 + row, 50.0 - row, 0) for row in range(4)]
    numbers = {
        f"{axis}_{what}": 2.0
        for axis in ("height", "lat", "long", "line", "samp")
        for what in ("off", "scale")
    }
    rpcs = RPC(**numbers, **{f"{a}_{b}_coeff": [1.0] * 20 for a in ("line", "samp") for b in ("num", "den")})
    with foreign_tiff(gcps=points, crs="EPSG:4326", rpcs=rpcs, compress="lzw", interleave="pixel") as file:
        file.write(DATA.transpose(2, 0, 1))
        file.write_mask(DATA[..., 0] != -9999)
        file.update_tags(pilot="A & B")
        file.update_tags(2, "LAB", lamp="on")
        file.update_tags(2, STATISTICS_MEAN="5")
    assert "warning" not in cli("denoise in.tif out.tif").err
    with rasterio.open("out.tif") as file:
        assert [(p.row, p.x) for p in file.gcps[0]] == [(p.row, p.x) for p in points]
        assert (file.gcps[1].to_epsg(), file.rpcs.lat_off) == (4326, 2)
        assert (file.tags()["pilot"], file.tags(2, "LAB"), file.tags(2)) == ("A & B", {"lamp": "on"}, {})
        assert (file.compression.name, file.interleaving.name) == ("lzw", "pixel")
        assert np.array_equal(file.read_masks(1) == 0, DATA[..., 0] == -9999)
        assert np.array_equal(file.read(1) < 0, DATA[..., 0] == -9999)
    lost = cli("denoise in.tif out.mat").err
    assert all(word in lost for word in ("ground control points", "RPCs", "lamp, pilot", "the mask"))


@pytest.mark.parametrize("place", ["band", "IMAGERY", "ENVI band", "ENVI"])
def test_wavelengths_are_found_wherever_a_geotiff_keeps_them(place):
    with foreign_tiff() as file:
        file.update_tags(ns="ENVI", **({"wavelength": "{400, 500,600,700,800}"} if place == "ENVI" else {}))
        for band in range(1, 6):
            if place in ("band", "ENVI band"):
                file.update_tags(band, "ENVI" if "ENVI" in place else None, wavelength=300 + 100 * band)
            file.update_tags(
                band,
                "IMAGERY",
                CENTRAL_WAVELENGTH_UM=(3 + band) / 10 if place == "IMAGERY" else 9,
                FWHM_UM=0.01,
            )
    meta = hsidenoise.read("in.tif").meta
    assert meta.wavelengths_nm == (400, 500, 600, 700, 800)
    assert meta.fwhm == (0.01 if place == "IMAGERY" else 10,) * 5


@pytest.mark.parametrize("ending", ["tif", "mat", "h5"])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda b: b"", "empty"),
        (lambda b: b[: len(b) // 2], "truncated"),
        (lambda b: b[:-9], "truncated"),
        (lambda b: b"<html>" * 99, "is not a"),
    ],
)
def test_damaged_files_are_refused_at_once(ending, damage, cause, cli):
    hsidenoise.write(path := Path(f"x.{ending}"), DATA)
    path.write_bytes(damage(path.read_bytes()))
    (line,) = cli(f"info {path}", code=1).err.splitlines()
    assert cause in line and str(path) in line


def test_wrong_complex_and_absurd_files_are_refused():
    hsidenoise.write("x.h5", DATA)
    shutil.copy("x.h5", "hdf5.tif"), shutil.copy("x.h5", "hdf5.mat")
    scipy.io.savemat("complex.mat", {"cube": DATA * 1j})
    rasterio.open("complex.tif", "w", width=4, height=4, count=3, dtype="complex64").close()
    Path("old.nc").write_bytes(b"CDF\x01" + b"\xff" * 200)
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("cube", (900_000, 800_000, 200), "f4", chunks=(8, 8, 8))
    causes = {
        "hdf5.tif": "HDF5 file, not GeoTIFF",
        "hdf5.mat": "plain HDF5",
        "old.nc": "damaged NetCDF",
        "huge.h5": "claims",
    }
    for name, cause in (causes | {"complex.mat": "complex v", "complex.tif": "complex v"}).items():
        with pytest.raises(HsiError, match=cause), warnings.catch_warnings():
            warnings.simplefilter("ignore", HsiWarning)
            hsidenoise.read(name)


VERSION_1 = (
    '{"format_version": 1, "records": {"cube": {"axes": "byx", "shape": [11, 5, 14], "nodata": "nan", '
    '"crs": "EPSG:4326", "transform": [1, 0, 5, 0, -1, 9], '
    '"history": ["hsidenoise 0.1.0 denoise model=auto"]}}}'
)


@pytest.mark.parametrize("ending", ["mat", "h5"])
def test_stored_metadata_of_format_version_1_opens(ending):
    def store(text):
        scipy.io.savemat("x.mat", {"cube": DATA, "hsidenoise_metadata": text})
        with h5py.File("x.h5", "w") as file:
            file["cube"], file.attrs["hsidenoise_metadata"] = DATA, text
        return hsidenoise.read(f"x.{ending}")

    cube = store(VERSION_1)
    assert np.array_equal(cube.data, DATA.transpose(1, 2, 0))
    assert np.isnan(cube.meta.nodata)
    assert (cube.meta.crs, cube.meta.transform, len(cube.meta.history)) == (
        "EPSG:4326",
        (1, 0, 5, 0, -1, 9),
        1,
    )
    with pytest.raises(HsiError, match="Upgrade hsidenoise"):
        store(VERSION_1.replace('version": 1', 'version": 2'))
    with pytest.warns(HsiWarning) as caught:
        assert store(VERSION_1[:-9]).meta.crs is None
    assert "damaged" in str(caught[0].message)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_an_alpha_band_keeps_masking(dtype, cli):
    opaque = DATA[..., 0] != -9999
    with rasterio.open(
        "in.tif", "w", width=11, height=14, count=4, dtype="uint8", photometric="RGB", alpha="YES"
    ) as file:
        file.write(np.dstack([DATA[..., :3] // 16, 255 * opaque]).astype("uint8").transpose(2, 0, 1))
    cli(f"denoise in.tif out.tif --dtype {dtype}")
    with rasterio.open("out.tif") as file:
        assert np.array_equal(file.read_masks(1) > 0, opaque)
        assert np.array_equal(file.read(4), 255 * opaque)
