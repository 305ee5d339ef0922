"""help() on a public function is enough to call it."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from camera import Camera, ground
from marks import may_warn
from scenes import noisy_pair

import hsidenoise
from hsidenoise import Cube

FUNCTIONS = [each for name in hsidenoise.__all__ if inspect.isfunction(each := getattr(hsidenoise, name))]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
@may_warn("no dark reference")
def test_it_describes_every_keyword_and_the_result_and_its_example_runs(function):
    described = re.findall(r"^(\w+(?:, \w+)*)\n    \S", function.__doc__, re.MULTILINE)
    assert set(inspect.signature(function).parameters) - {"parameters"} <= set(
        ", ".join(described).split(", ")
    )
    assert "\nReturns\n" in function.__doc__ and not re.search(r"--[a-z]", function.__doc__)

    clean, noisy = noisy_pair(24, 36, 8)
    meta = hsidenoise.Metadata(wavelengths=range(450, 850, 50))
    Path("raw").mkdir()
    cubes = {"scene.hdr": noisy, "clean.tif": clean, "denoised.tif": noisy, "raw/a.tif": noisy}
    for name, values in (cubes | {"raw/WHITEREF_a.tif": np.ones((4, 36, 8))}).items():
        hsidenoise.write(name, hsidenoise.Cube(values, meta))
    if function is hsidenoise.learn:
        camera = Camera()
        Path("captures").mkdir()
        recorded = {"captures/a.tif": ground(0), "captures/b.tif": ground(1), "scene.hdr": ground(2)}
        for name, light in (recorded | {"dark.hdr": 0 * ground(0)}).items():
            hsidenoise.write(name, Cube(camera.record(light)), overwrite=True)
    examples = doctest.DocTestParser().get_examples(function.__doc__)
    assert examples
    exec("".join(each.source for each in examples), {"hsidenoise": hsidenoise})
