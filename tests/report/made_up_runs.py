"""Runs that no model made, to drive the report with."""

from pathlib import Path

import numpy as np

from hsidenoise import Metadata
from hsidenoise.io import ArrayCube
from hsidenoise.pipeline import RunRecord, Summary, verdict_fields
from hsidenoise.pipeline.diagnostics import Diagnostics, verdict_on
from hsidenoise.pipeline.noise_table import BandNoise
from hsidenoise.report import report_content


def record(shape, *, model="auto", converged=True, artefacts=(), lossy=(), rows=None, **diagnostics):
    """`rows` gives some bands' own fields."""
    usual = {"wavelength_nm": None, "status": "denoised", "sigma": 0.01, "scene_in_residual": 0.02}
    bands = [BandNoise(band, **usual | (rows or {}).get(band, {})) for band in range(shape[2])]
    empty = tuple(row.band for row in bands if row.has_signal is False)
    run = {"parameters": {}, "sigma": None, "skipped": {}, "tiles": 1, "steps": 3, "seconds": 1}
    diagnostics = Diagnostics(lossy_bands=lossy, **diagnostics)
    run |= verdict_fields(verdict_on(model, bands, artefacts, diagnostics, converged=converged))
    summary = Summary(model=model, shape=shape, converged=converged, without_signal=empty, **run)
    return RunRecord(
        summary=summary,
        bands=bands,
        artefacts=artefacts,
        diagnostics=diagnostics,
        resumed=0,
    )


def cubes(shape, noise=1.0, dtype="float32"):
    """An input, a result and a standard error, in which no two pixels are alike."""
    rng = np.random.default_rng(0)
    result = 1000 + 500 * rng.random((*shape[:2], 1)) * (1 + np.sin(np.arange(shape[2]) / 3) ** 2)
    source = result + noise * rng.standard_normal(shape, np.float32)
    return source.astype(dtype), result.astype(dtype), noise * (0.2 + 0.2 * rng.random(shape, np.float32))


def write_page(source, result, error, meta=None, **fields):
    readers = ArrayCube(source, meta or Metadata(), "in.tif"), ArrayCube(result, name="out.tif")
    path = Path("page.html").absolute()
    errors = None if error is None else ArrayCube(error)
    path.write_bytes(report_content(path, record(source.shape, **fields), *readers, errors))
    return path
