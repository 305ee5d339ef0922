"""AVIRIS and AVIRIS-NG, whose flight lines come with ENVI files of geometry."""

from hsidenoise.io.products.base import Product

PRODUCT = Product(companions=r"^(ang\d{8}t\d{6}|f\d{6}t\d\dp\d\dr\d\d).*_(glt|igm|loc|obs)(_ort)?(\.\w+)?$")
