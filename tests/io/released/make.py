"""Made the files beside it, when run there with hsidenoise 0.1.0. They are never made again."""

import warnings

import numpy as np

import hsidenoise

DATA = (np.arange(36).reshape(4, 3, 3) * 1800).astype("uint16")
DATA[0, 0, 0] = 65535  # NetCDF's default fill, which is a plain value here
METADATA = {
    "full": hsidenoise.Metadata(
        wavelengths=(0.45, 0.55, 0.65),
        wavelength_units="µm",
        fwhm=(0.01, 0.01, 0.02),
        band_names=("a, b", "grün", "波段"),
        good_bands=(True, False, True),
        scales=(1e-4, 2e-4, 1e-4),
        offsets=(0.0, 0.5, 0.0),
        reflectance_scale=100.0,
        nodata=1800.0,
        crs="EPSG:32633",
        transform=(1.0, 0.0, 0.0, 0.0, -1.0, 4.0),
        description="Field 7",
        history=("hsidenoise 0.1.0 denoise model=auto",),
    ),
    "bare": hsidenoise.Metadata(),
}
ENDINGS = {"hdr": None, "tif": None, "mat": None, "73.mat": "mat73", "h5": None, "nc": None}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, meta in METADATA.items():
        for ending, format in ENDINGS.items():
            hsidenoise.write(f"{name}.{ending}", hsidenoise.Cube(DATA, meta), format=format)
