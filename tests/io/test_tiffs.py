"""TIFF files from GIS programs, microscopes and drones."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from inputs import DATA, assert_denoised, raster
from marks import may_warn
from rasterio.enums import ColorInterp
from scenes import degrade, files, rms, scene

import hsidenoise
from hsidenoise import HsiError, HsiWarning

PAGES = DATA.transpose(2, 0, 1).astype("uint16")


@pytest.mark.parametrize("between", ["b.tif", "b.img", "b.nc"])
def test_a_scale_beside_an_offset_and_a_factor_holds_through_two_runs(between):
    with rasterio.open(raster("a.tif"), "r+") as file:
        file.scales, file.offsets = [1e-4] * 12, [-0.1] * 12
        file.update_tags(reflectance_scale_factor=10000)
    hsidenoise.denoise_file("a.tif", between, model="mnf")
    hsidenoise.denoise_file(between, "c.tif", model="mnf")
    with rasterio.open("c.tif") as file:
        assert file.scales == pytest.approx([1e-4] * 12) and file.offsets == pytest.approx([-0.1] * 12)


@pytest.mark.parametrize(("output", "options"), [("o.tif", {}), ("o.img", {}), ("o.tif", {"bands": "2-11"})])
def test_nodata_values_mask_the_pixels_that_have_them_all(output, options):
    data, values = DATA.copy(), 2000 + np.arange(12)
    data[3, 4] = data[9, 2] = values
    data[5, 5, :6] = values[:6]
    with rasterio.open(raster("a.tif", data), "r+") as file:
        file.update_tags(NODATA_VALUES=" ".join(map(str, values)))
    hsidenoise.denoise_file("a.tif", output, drop_bands=bool(options), **options)
    with rasterio.open(output) as file:
        assert np.argwhere(file.read_masks(1) == 0).tolist() == [[3, 4], [9, 2]]
        assert file.read()[:, 3, 4].tolist() == (values[1:11] if options else values).tolist()


def test_near_infrared_that_is_marked_as_alpha_is_denoised():
    clean = 20 + 200 * scene(48, 44, 4)
    noisy = np.random.default_rng(0).normal(clean, 6).round().astype("uint8")
    with pytest.warns(HsiWarning, match="band 4 is marked as alpha"):
        hsidenoise.denoise_file(raster("a.tif", noisy), "o.tif")
    assert rms((hsidenoise.read("o.tif").data - clean)[..., 3]) < 4


@pytest.mark.parametrize("opaque", [255, 32767])
def test_a_true_alpha_band_stays_and_is_no_flag(opaque):
    alpha = np.full((18, 14, 1), opaque, "int16")
    alpha[0], alpha[1] = 0, opaque // 2  # a feathered edge
    with rasterio.open(raster("a.tif", np.dstack([DATA, alpha])), "r+") as file:
        file.colorinterp = [ColorInterp.gray, *[ColorInterp.undefined] * 11, ColorInterp.alpha]
    hsidenoise.denoise_file("a.tif", "o.tif")
    result = hsidenoise.read("o.tif").data
    assert np.array_equal(result[..., 12:], alpha) and np.array_equal(result[0, :, :12], DATA[0])


@pytest.mark.parametrize("order", "<>")
def test_imagejs_large_stacks_list_only_their_first_image(order):
    tifffile.imwrite("a.tif", PAGES, imagej=True, truncate=True, byteorder=order)
    assert np.array_equal(hsidenoise.read("a.tif", window="3-9,2-5").data, DATA[2:9, 1:5])
    hsidenoise.denoise_file("a.tif", "o.tif")
    assert_denoised(hsidenoise.read("o.tif").data)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-600])
    with pytest.raises(HsiError, match="truncated"):
        hsidenoise.read("a.tif")


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}, {}], ids=str
)
def test_a_hyperstack_is_refused(options):
    stack, kind = PAGES.reshape(2, 6, 18, 14), {"photometric": "minisblack"}
    tifffile.imwrite("a.tif", stack, metadata={"axes": "TCYX"}, **kind, **options)
    with pytest.raises(HsiError, match=r"hyperstack of .*6 "):
        hsidenoise.read("a.tif")


@pytest.mark.parametrize("axes", ["CYX", "ZYX", "TYX"])
@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_stack_along_one_axis_is_a_cube(kind, axes):
    tifffile.imwrite("a.tif", PAGES, metadata={"axes": axes}, **{kind: True})
    assert np.array_equal(hsidenoise.read("a.tif").data, DATA)


def test_several_series_are_refused():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(PAGES), file.write(PAGES)
    with pytest.raises(HsiError, match="hyperstack of 2 series"):
        hsidenoise.read("a.tif")


def test_imagejs_signed_values_keep_their_offset():
    tifffile.imwrite("a.tif", PAGES, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1})
    hsidenoise.denoise_file("a.tif", "o.tif", model="mnf")
    with rasterio.open("o.tif") as file:
        assert file.offsets == (-32768,) * 12


CENTRES = (475, 560, 668, 840, 717)


def fly(folder, captures=(1, 2), name="IMG_{:04}_{}.tif"):
    """Writes a five-band camera's images, and returns each capture's values."""
    Path(folder).mkdir(parents=True)
    cubes = {n: (1000 + 9000 * degrade(scene(24, 20, 5, n), 0.03)).astype("uint16") for n in captures}
    for number, cube in cubes.items():
        for band, centre in enumerate(CENTRES):
            xmp = f'<d Camera:CentralWavelength="{centre}" Camera:WavelengthFWHM="10"/>'.encode()
            path = Path(folder, name.format(number, band + 1))
            tifffile.imwrite(path, cube[..., band], metadata=None, extratags=[(700, "B", len(xmp), xmp)])
    return cubes


@may_warn("is read as 2 captures", "without these tags")
@pytest.mark.parametrize("name", ["IMG_{:04}_{}.tif", "DJI_{:04}_B{}.TIF"])
def test_a_flight_gives_a_cube_for_each_capture_and_resumes(cli, name):
    cubes = fly("in/000", name=name)
    cli("denoise in out --recursive --model mnf")
    outputs = sorted(Path("out/000").iterdir())
    assert [each.stem for each in outputs] == [f"{name[:3]}_0001", f"{name[:3]}_0002"]
    for output, cube in zip(outputs, cubes.values(), strict=True):
        result = hsidenoise.read(output)
        assert np.array_equal(result.data, hsidenoise.denoise(cube, model="mnf"))
        assert (result.meta.wavelengths_nm, result.meta.fwhm) == (CENTRES, (10,) * 5)
    before = [each.stat().st_mtime_ns for each in outputs]
    cli("denoise in out --recursive --model mnf --resume")
    assert [each.stat().st_mtime_ns for each in outputs] == before


def test_one_capture_of_a_flight_is_named_with_a_star_and_its_thermal_image_is_left_out():
    cubes = fly("in")
    tifffile.imwrite("in/IMG_0002_6.tif", np.ones((6, 5), "uint16"))
    with pytest.warns(HsiWarning, match="left out.*IMG_0002_6.tif"):
        assert np.array_equal(hsidenoise.read("in/IMG_0002_*.tif").data, cubes[2])
    with pytest.raises(HsiError, match=r"2 captures.*IMG_0001_\*\.tif"):
        hsidenoise.read("in")


@may_warn("is read as 2 captures", "without these tags")
def test_a_capture_that_lacks_a_band_is_named():
    fly("in")
    Path("in/IMG_0002_5.tif").unlink()
    with pytest.warns(HsiWarning, match="lack bands: IMG_0002"):
        hsidenoise.denoise_folder("in", "out", model="mnf")


@may_warn("is read as 2 captures")
@pytest.mark.parametrize(
    ("name", "bands", "stem"),
    [
        ("DJI_00{0}{1}.TIF", "12345", "DJI_002"),
        ("IMG_170616_000{0}_{1}.TIF", ("GRE", "RED", "REG", "NIR"), "IMG_170616_0002"),
        ("band{1}_plot_{0}.tif", "1234", "plot_2"),
        ("leaf{0}_{1}.tif", (950, 975, 1000, 1025), "leaf2"),
        ("T3{0}UUU_B{1}.tif", ("07", "08", "8A", "09"), "T32UUU"),
    ],
)
def test_other_makers_names_for_captures_and_bands(name, bands, stem):
    Path("in").mkdir()
    for capture, band in np.ndindex(2, len(bands)):
        raster(f"in/{name.format(capture + 1, bands[band])}", DATA[..., [6 * capture + band]])
    hsidenoise.denoise_folder("in", "out", model="mnf")
    expected = hsidenoise.denoise(DATA[..., 6 : 6 + len(bands)], model="mnf")
    assert np.array_equal(hsidenoise.read(f"out/{stem}.tif").data, expected)


def test_frames_that_count_with_all_digits_are_one_series():
    Path("in").mkdir()
    for band in range(12):
        raster(f"in/DJI_{band + 1:04}.tif", DATA[..., [band]])
    with pytest.warns(HsiWarning, match="is read as 12 bands"):
        assert np.array_equal(hsidenoise.read("in").data, DATA)


@may_warn("without these tags")
def test_the_command_takes_one_capture(cli):
    fly("in")
    assert "24×20×5" in cli("denoise in/IMG_0002_*.tif o.tif --model mnf").out
    assert "no image is named like" in cli("denoise in/IMG_0003_*.tif p.tif", code=1).err


def test_numbered_cubes_are_no_flight():
    Path("in").mkdir()
    names = [f"plot{plot}_{repeat}.tif" for plot in (1, 2) for repeat in (1, 2, 3)]
    for name in names:
        raster(f"in/{name}")
    hsidenoise.denoise_folder("in", "out", model="mnf")
    assert sorted(files("out")) == names


def test_a_quick_look_is_left_out_and_a_cube_with_such_a_name_is_not():
    Path("in").mkdir()
    raster("in/line.tif"), raster("in/line_browse.tif", DATA[..., :3]), raster("in/rgb_chart.tif")
    with pytest.warns(HsiWarning, match="not scenes of their own: line_browse.tif"):
        hsidenoise.denoise_folder("in", "out", model="mnf")
    assert sorted(files("out")) == ["line.tif", "rgb_chart.tif"]
