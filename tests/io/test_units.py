"""A stated spectral unit is converted or kept, and never taken for nanometres."""

from pathlib import Path

import numpy as np
import pytest
from inputs import DATA, NM, braces, envi, netcdf
from marks import may_warn

import hsidenoise
from hsidenoise import HsiError, Metadata

VALUES = tuple(500.0 + 25 * np.arange(12))


@pytest.mark.parametrize(
    ("value", "unit", "nanometres"),
    [
        (2.0, "eV", 619.921),
        (1.5, "keV", 0.826561),
        (4000, "cm^-1", 2500),
        (4000, "1/cm", 2500),
        (4000, "cm⁻¹", 2500),
        (4e5, "m-1", 2500),
        (300, "THz", 999.308),
        (5000, "Angstroms", 500),
        (0.5, "micrometres (µm)", 500),
        (0.5, "1e-6 m", 500),
        (500, "Unknown", 500),
        (500, "m/z", None),
        (500, "ppm", None),
        (500, "Raman shift (cm-1)", None),
        (-500, "cm-1", None),
    ],
)
def test_units_as_people_spell_them(value, unit, nanometres):
    found = Metadata(wavelengths=(value,), wavelength_units=unit).wavelengths_nm
    assert found == (nanometres and pytest.approx([nanometres], rel=1e-5))


@pytest.mark.parametrize("output", ["o.img", "o.tif", "o.nc", "o.h5", "o.mat"])
@pytest.mark.parametrize(("unit", "first"), [("eV", 2.479684), ("m/z", None)])
def test_a_unit_survives_every_format(output, unit, first):
    cube = hsidenoise.read(netcdf(others={"wavelength": (("band",), VALUES, {"units": unit})}))
    hsidenoise.write(output, cube)
    meta = hsidenoise.read(output).meta
    assert (meta.wavelengths, meta.wavelength_units) == (VALUES, unit)
    assert (meta.wavelengths_nm or [None])[0] == (first and pytest.approx(first))


def test_band_widths_are_converted_to_the_unit_of_their_centres():
    widths = f"fwhm = {braces([0.004] * 12)}\nfwhm units = Micrometers"
    meta = hsidenoise.read(envi(f"wavelength = {braces(NM)}\nwavelength units = nm\n{widths}")).meta
    assert meta.fwhm == (4,) * 12
    Path("w.csv").write_text("wavenumber (cm-1),fwhm (nm)\n" + "".join(f"{1e7 / nm},4\n" for nm in NM))
    assert hsidenoise.read(envi(), wavelengths="w.csv").meta.fwhm[0] == pytest.approx(25_000 * 4 / 400)


@pytest.mark.parametrize(
    ("cell", "separator"), [('"{:,}"', ","), ("{:,}", "\t"), ("{:,.1f}", " "), ("{:_}", ";")]
)
@pytest.mark.parametrize("start", [900, 1000])
def test_a_panels_spectrum_may_have_thousands_marks(cell, separator, start):
    rows = [
        ("nm", "R"),
        *((cell.format(nm).replace("_", "."), str(nm / 2000)) for nm in range(start, 1300, 25)),
    ]
    Path("p.csv").write_text("\n".join(map(separator.join, rows)))
    options = {"wavelengths": np.add(NM, 600), "white": np.full((4, 14, 12), 4000.0), "model": "mnf"}
    ratio = hsidenoise.denoise(DATA, white_reflectance="p.csv", **options) / hsidenoise.denoise(
        DATA, **options
    )
    assert ratio.mean((0, 1)) == pytest.approx(np.add(NM, 600) / 2000, rel=1e-3)


@may_warn("could be one number or two")
def test_micrometres_with_three_decimals_have_no_thousands_marks():
    Path("w.txt").write_text("".join(f"{0.95 + n / 100:.3f}\n" for n in range(12)))
    assert hsidenoise.read(envi(), wavelengths="w.txt").meta.wavelengths_nm[-1] == 1060


def test_a_column_in_two_units_is_refused():
    Path("w.txt").write_text("".join(f"{nm / 1000 if nm < 450 else nm}\n" for nm in NM))
    with pytest.raises(HsiError, match="one unit"):
        hsidenoise.read(envi(), wavelengths="w.txt")
