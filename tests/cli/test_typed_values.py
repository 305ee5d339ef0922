"""Options' values as people type them."""

import pytest

from hsidenoise.errors import UsageError
from hsidenoise.io import named_format
from hsidenoise.pipeline import Settings
from hsidenoise.ranges import numbers


@pytest.mark.parametrize(
    "text", ["1-3 8", "[1:3, 8]", "(1, 2, 3, 8)", "1–3; 8", "1 − 3,8,", "{1..3 8}", "1 to 3，8", "[1 2 3 8]"]
)
def test_band_lists(text):
    assert numbers(text, "--bands") == [1, 2, 3, 8]


@pytest.mark.parametrize("text", ["", "[]", "1:2:9", "0-3", "3-", "-3", "1.5", "a"])
def test_unclear_band_lists_are_refused(text):
    with pytest.raises(UsageError, match="--bands"):
        numbers(text, "--bands")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Float32", "float32"),
        ("UInt16", "uint16"),
        ("Byte", "uint8"),
        ("double", "float64"),
        ("np.int16", "int16"),
        ("<f4", "float32"),
    ],
)
def test_types(text, name):
    assert Settings(dtype=text).dtype == name


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("GTiff", ("geotiff", ".tif")),
        (".TIFF", ("geotiff", ".tiff")),
        ("netCDF", ("hdf5", ".nc")),
        ("MAT 7.3", ("mat73", ".mat")),
        ("NumPy", ("npy", ".npy")),
    ],
)
def test_formats(text, meant):
    assert named_format(text) == meant


def test_a_format_that_is_only_read_is_named_so():
    with pytest.raises(UsageError, match="read, but not written"):
        named_format("jp2")
