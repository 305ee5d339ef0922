"""A cube in a struct of MAT version 5, whose other fields SciPy alone would not write back."""

import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from inputs import DATA, assert_denoised

import hsidenoise
from hsidenoise import HsiWarning


@pytest.mark.parametrize("compressed", [False, True])
def test_the_fields_around_a_nested_cube_keep_their_classes(compressed):
    inner = {"flag": np.array([[True, False]]), "cube": DATA, "index": np.complex64(1 + 2j)}
    outer = {"count": np.uint8(3), "inner": inner, "notes": np.array([["a", 2.0]], object)}
    scipy.io.savemat("a.mat", {"before": 1.0, "s": outer, "after": "text"}, do_compression=compressed)
    hsidenoise.denoise_file("a.mat", "o.mat")
    result = scipy.io.loadmat("o.mat", simplify_cells=True)
    assert (result["before"], result["after"], result["s"]["inner"]["index"]) == (1, "text", 1 + 2j)
    assert_denoised(result["s"]["inner"]["cube"])
    with pytest.warns(np.exceptions.ComplexWarning):
        typed = scipy.io.loadmat("o.mat", mat_dtype=True)["s"][0, 0]
    assert (typed["count"].dtype, typed["inner"][0, 0]["flag"].dtype) == ("uint8", "bool")


def with_a_string(order):
    """A file whose struct holds the cube and a MATLAB string, and the bytes of that string's element."""

    def tagged(kind, data=b""):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    def words(kind, *values):
        return tagged(kind, struct.pack(f"{order}{len(values)}I", *values))

    def array(kind, shape, content, name=b""):
        return tagged(14, words(6, kind, 0) + words(5, *shape) + tagged(1, name) + content)

    cube = array(10, DATA.shape, tagged(3, DATA.astype(f"{order}i2").tobytes("F")))
    names = b"".join(tagged(1, each) for each in (b"", b"MCOS", b"string"))
    text = tagged(14, words(6, 17, 0) + names + array(13, (6, 1), words(6, 0xDD000000, 2, 1, 1, 1, 1)))
    fields = words(5, 8) + tagged(1, b"cube\0\0\0\0site\0\0\0\0") + cube + text
    header = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    Path("a.mat").write_bytes(header + array(2, (1, 1), fields, b"s"))
    return text


def test_an_object_beside_the_cube_keeps_its_bytes():
    text = with_a_string("<")
    hsidenoise.denoise_file("a.mat", "o.mat")
    assert text in Path("o.mat").read_bytes()
    assert_denoised(hsidenoise.read("o.mat").data)


def test_an_object_in_the_other_byte_order_is_named():
    with_a_string(">")
    with pytest.warns(HsiWarning, match=r"empty s\.site"):
        hsidenoise.denoise_file("a.mat", "o.mat")
    assert_denoised(hsidenoise.read("o.mat").data)
