"""EMIT's radiance and reflectance, whose metadata follows the common conventions."""

from hsidenoise.io.products.base import Product

PRODUCT = Product(
    patterns=("reflectance", "radiance"),
    axes="yxb",
    marker="sensor_band_parameters/",
    companions=r"^EMIT_L\w\w_(MASK|OBS|RFLUNCERT)_",
)
