"""A small scene, and other programs' ways of saving it."""

from pathlib import Path

import netCDF4
import numpy as np
import rasterio
from scenes import degrade, psnr, scene

CLEAN = scene(18, 14, 12)
DATA = (1000 + 3000 * degrade(CLEAN, 0.08)).astype("int16")
NM = tuple(float(each) for each in range(400, 520, 10))
TRANSFORM = (30.0, 0.0, 5e5, 0.0, -30.0, 4e6)
HEADER = "ENVI\nsamples = 14\nlines = 18\nbands = 12\ndata type = 2\ninterleave = bip\nbyte order = 0\n"


def assert_denoised(values):
    assert psnr(CLEAN, (values - 1000.0) / 3000) > psnr(CLEAN, (DATA - 1000.0) / 3000) + 4


def braces(values):
    return "{" + ", ".join(map(str, values)) + "}"


def envi(extra="", name="a.img", encoding="utf-8", start=b""):
    Path(name).with_suffix(".hdr").write_bytes(f"{HEADER}{extra}\n".encode(encoding))
    Path(name).write_bytes(start + DATA.tobytes())
    return name


def raster(name, data=DATA, driver="GTiff", **options):
    rows, columns, bands = data.shape
    options = {"crs": "EPSG:32633", "transform": rasterio.Affine(*TRANSFORM)} | options
    with rasterio.open(name, "w", driver, columns, rows, bands, dtype=data.dtype, **options) as file:
        file.write(data.transpose(2, 0, 1))
    return name


def netcdf(data=DATA, format="NETCDF4", others=(), **attributes):
    """`data` as the variable r of a.nc. `others` gives dimensions, values and attributes by name."""
    with netCDF4.Dataset("a.nc", "w", format=format) as file:
        for name, length in zip(("y", "x", "band"), data.shape, strict=True):
            file.createDimension(name, length)
        for name, (along, values, attrs) in {
            "r": (("y", "x", "band"), data, attributes),
            **dict(others),
        }.items():
            attrs = dict(attrs)
            variable = file.createVariable(
                name, np.asarray(values).dtype, along, fill_value=attrs.pop("_FillValue", None)
            )
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(attrs)
    return "a.nc"
