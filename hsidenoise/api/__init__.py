"""The Python API: what the commands do, on arrays and on paths. Bands, rows and columns count from 0."""

from hsidenoise.api.denoising import Denoised, denoise
from hsidenoise.api.experiments import compare, evaluate, profile, simulate_noise
from hsidenoise.api.files import read, write
from hsidenoise.api.on_disk import denoise_file, denoise_folder
from hsidenoise.api.sensors import Sensor, learn
from hsidenoise.cube import Cube, Metadata
from hsidenoise.pipeline import Summary

__all__ = [
    "Cube",
    "Denoised",
    "Metadata",
    "Sensor",
    "Summary",
    "compare",
    "denoise",
    "denoise_file",
    "denoise_folder",
    "evaluate",
    "learn",
    "profile",
    "read",
    "simulate_noise",
    "write",
]
