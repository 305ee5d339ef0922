"""ENVI headers as they are found in the extreme."""

import gzip
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import spectral
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import may_warn

import hsidenoise
from hsidenoise import Cube, HsiError, HsiWarning, Metadata

DATA = (np.arange(60).reshape(4, 5, 3) * 300).astype("<u2")
BIL = DATA.transpose(0, 2, 1).tobytes()
HEADER = """ENVI
samples = 5
lines = 4
bands = 3
data type = 12
interleave = bil
byte order = 0
wavelength units = µm
wavelength = {0.4, 0.5, 0.6}
fwhm = {0.01, 0.01, 0.02}
bbl = {1, 0, 1}
"""
EXPECTED = Metadata(
    wavelengths=(0.4, 0.5, 0.6),
    wavelength_units="µm",
    fwhm=(0.01, 0.01, 0.02),
    good_bands=(True, False, True),
)


def read(header, data=BIL, header_name="x.hdr", data_name="x.dat", named=None):
    Path(header_name).write_bytes(header.encode() if isinstance(header, str) else header)
    Path(data_name).write_bytes(data)
    return hsidenoise.read(named or header_name)


def edited(old, new):
    assert old in HEADER
    return HEADER.replace(old, new)


FORMS = {
    "byte-order mark": "\ufeff" + HEADER,
    "blank first line": "\n" + HEADER,
    "Latin-1": HEADER.encode("latin-1"),
    "UTF-16 from Notepad": HEADER.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": HEADER.encode("utf-16-be"),
    "UTF-32": HEADER.encode("utf-32"),
    "a stray byte in UTF-8": HEADER.encode() + b"; caf\xe9\n",
    "trailing spaces": HEADER.replace("\n", "  \n"),
    "CRLF": HEADER.replace("\n", "\r\n"),
    "CR": HEADER.replace("\n", "\r"),
    "tabs": HEADER.replace(" = ", "\t=\t").replace(", ", "\t,"),
    "upper-case keys": edited("wavelength", "WAVELENGTH").replace("data type", "Data  Type"),
    "Bil": edited("bil", "Bil"),
    "comment after the interleave": edited("bil", "bil ; note"),
    "interleave in braces": edited("bil", "{bil}"),
    "comment after a size": edited("= 5", "= 5 ; px"),
    "comment after a brace": edited("0.6}", "0.6} ; centres {nominal}"),
    "trailing comma": edited("0.6}", "0.6, }"),
    "brace on the next line": edited("= {0.4", "=\n{0.4"),
    "brace in a comment": edited("wavelength =", "; list = { of centres\nwavelength ="),
    "comment inside a list": edited("0.4, ", "0.4,\n; green, 0.55 }\n"),
    "comment beside an item": edited("0.4, ", "0.4, ; blue\n"),
    "12,000-character line": edited("0.4, ", "0.4," + " " * 12000),
    "empty values": edited("bands = 3", "bands = 3\nsensor type =\ndata ignore value =\nband names = {}"),
    "floats in bbl": edited("1, 0, 1", "1.0, 0.0, 1.000e+00"),
    "no final newline": HEADER.rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_header_form_reads_the_same(form):
    cube = read(FORMS[form])
    assert np.array_equal(cube.data, DATA)
    assert cube.meta == EXPECTED
    assert cube.meta.wavelengths_nm == (400, 500, 600)


@pytest.mark.parametrize(
    ("header", "data"),
    [
        (edited("bil", "bsq"), DATA.transpose(2, 0, 1).tobytes()),
        (edited("bil", "bip"), DATA.tobytes()),
        (edited("order = 0", "order = 1"), DATA.transpose(0, 2, 1).astype(">u2").tobytes()),
        (HEADER + "header offset = 7\n", b"leading" + BIL),
        (HEADER + "file compression = 1\n", gzip.compress(BIL, mtime=0)),
    ],
    ids=["bsq", "bip", "big-endian", "offset", "gzip"],
)
def test_each_storage_reads_the_same(header, data):
    cube = read(header, data)
    assert np.array_equal(cube.data, DATA)
    hsidenoise.write("out.img", cube)
    assert np.array_equal(spectral.open_image("out.hdr").open_memmap(), DATA)


@pytest.mark.parametrize("named", [0, 1])
@pytest.mark.parametrize(
    "names",
    [
        ("x.dat.hdr", "x.dat"),
        ("x.hdr", "x"),
        ("x.hdr", "x.cue"),
        ("é 1.HDR", "é 1.IMG"),
        ("x.v1.hdr", "x.v1"),
    ],
)
def test_either_file_of_a_pair_may_be_named(names, named):
    Path("x.png").write_bytes(BIL)
    assert np.array_equal(read(HEADER, BIL, *names, names[named]).data, DATA)


@pytest.mark.parametrize(
    ("header", "data", "cause"),
    [
        (edited("interleave = bil\n", ""), BIL, "no 'interleave'"),
        (edited("data type = 12\n", ""), BIL, "no 'data type'"),
        (HEADER, BIL[:100], "100 bytes.* 120"),
        (HEADER + "file compression = 1\n", gzip.compress(BIL[:100], mtime=0), "100 bytes.* 120"),
        (HEADER + "file compression = 1\n", gzip.compress(BIL, mtime=0)[:-12], "truncated"),
        (edited("0.6}", "0.6"), BIL, "'wavelength =' is never closed"),
        (edited("0, 1}", "0, 1"), BIL, "'bbl =' is never closed"),
        (edited("samples", "description = {open\nsamples"), BIL, "'description =' is never closed"),
        (edited("= 12", "= 6"), BIL, "complex"),
        (edited("= 12", "= 7"), BIL, "data type = 7"),
        (edited("= 5", "= -5"), BIL, "samples = -5"),
        (edited("= 5", "= 0"), BIL, "4×0×3"),
        (edited("= 5", "= 9000000"), BIL, "120 bytes"),
        (edited("= 5", "= 99999999999"), BIL, "limits"),
        (HEADER + "interleave = bsq\n", BIL, "'interleave' twice"),
        (HEADER + "major frame offsets = {4, 0}\n", BIL, "frame offsets"),
        (HEADER[5:], BIL, "not an ENVI header"),
    ],
)
def test_a_broken_pair_is_refused_with_the_cause(header, data, cause):
    with pytest.raises(HsiError, match=cause):
        read(header, data)


@pytest.mark.parametrize(
    ("header", "data", "warning"),
    [
        (edited(", 0.6}", "}"), BIL, "'wavelength' lists 2 values for 3 bands"),
        (edited("0.5", "n/a"), BIL, "'wavelength' holds something other than numbers"),
        (edited("byte order = 0\n", ""), BIL, "little-endian is assumed"),
        (HEADER, BIL + BIL, "The rest is not read"),
    ],
)
def test_a_doubtful_header_is_read_with_a_warning(header, data, warning):
    with pytest.warns(HsiWarning, match=warning):
        assert np.array_equal(read(header, data).data, DATA)


@pytest.mark.parametrize("text", ["a; b", "gain = {1, 2} then\nlines = 9", "a lone { brace", "x\n; y"])
def test_a_description_is_only_text(text):
    cube = read(edited("samples", f"description = {{{text}}}\nsamples"))
    assert cube.meta == replace(EXPECTED, description=text)


@pytest.mark.parametrize(
    "ending", ["30, 30", "30, -30", "30, 20, 33, North, WGS-84, rotation=-66", "30, 30, rotation=180"]
)
def test_map_info_puts_the_cube_where_gdal_does(ending):
    cube = read(HEADER + f"map info = {{UTM, 1.5, 2.5, 500000, 4000000, {ending}}}\n")
    with rasterio.open("x.dat") as file:
        assert cube.meta.transform == pytest.approx(tuple(file.transform)[:6])


@may_warn("cannot hold")
def test_unknown_keys_interleave_and_the_scale_factor_survive(cli):
    extras = "Start Time = UTC: 14:45; late\nrpc info = {1, 2}\nreflectance scale factor = 10000\n"
    read(HEADER + extras)
    cli("simulate-noise x.hdr y.hdr --gaussian 0")
    assert all(
        line in Path("y.hdr").read_text("utf-8").splitlines()
        for line in [*extras.splitlines(), "interleave = bil"]
    )
    np.testing.assert_allclose(hsidenoise.read("y.img").data, DATA, atol=0.01)
    assert "start time, rpc info" in cli("simulate-noise x.hdr y.tif").err


def test_awkward_names_cannot_break_a_header():
    meta = Metadata(band_names=("a, b", "}\nlines = 1", "; {c"), description="end}\nbands = 1")
    with pytest.warns(HsiWarning, match="cannot hold the band names, description exactly"):
        hsidenoise.write("x.img", Cube(DATA, meta))
    assert hsidenoise.read("x.hdr").meta == meta
    assert spectral.open_image("x.hdr").metadata["band names"] == ["a; b", ") lines = 1", "(c"]
    with rasterio.open("x.img") as file:
        assert np.array_equal(file.read().transpose(1, 2, 0), DATA)

    Path("x.hdr").write_text(Path("x.hdr").read_text().replace("a; b", "mine"))
    assert hsidenoise.read("x.hdr").meta.band_names[0] == "mine"


def test_long_lists_are_wrapped_for_gdal():
    wavelengths = tuple(np.linspace(400.123456, 2500, 1500))
    hsidenoise.write("x.img", Cube(np.zeros((2, 2, 1500), "u1"), Metadata(wavelengths=wavelengths)))
    with rasterio.open("x.img") as file:
        assert float(file.tags(1500)["wavelength"]) == 2500
    assert hsidenoise.read("x.img").meta.wavelengths == wavelengths


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ((0.4, 2.5), None, (400, 2500)),
        ((400, 2500), "Unknown", (400, 2500)),
        ((1, 2), None, None),
        ((1, 2), "Microns", (1000, 2000)),
        ((25000, 4000), "Wavenumber", (400, 2500)),
    ],
)
def test_wavelengths_convert_to_nanometres(values, unit, expected):
    assert Metadata(wavelengths=values, wavelength_units=unit).wavelengths_nm == expected


FUZZED = (
    HEADER
    + "map info = {UTM, 1, 1, 5, 5, 3, 3, 33, North, WGS-84}\ndata ignore value = 0\nband names = {a, b, c}\n"
).encode()
SCRAPS = st.sampled_from(
    [b"{", b"}", b";", b"=", b",", b"\n", b"\0", b"-", b"9" * 40, b"nan", b""]
) | st.binary(max_size=3)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(FUZZED)), st.integers(0, 4), SCRAPS), min_size=1, max_size=4))
def test_a_mangled_header_is_read_or_refused(edits):
    header = FUZZED
    for at, length, scrap in edits:
        header = header[:at] + scrap + header[at + length :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HsiWarning)
        try:
            cube = read(header)
        except HsiError as error:
            assert "x." in str(error)
        else:
            assert cube.data.nbytes <= len(BIL)
