"""ENVI: a flat binary file and a text header."""

from hsidenoise.io.envi.cube import FORMAT

__all__ = ["FORMAT"]
