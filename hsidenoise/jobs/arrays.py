"""Denoising a cube into memory, for the Python API."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from hsidenoise.cube import Array, BandMask
from hsidenoise.io import ArrayCube, Output, Reader, check_outputs, scratch_folder
from hsidenoise.jobs.destinations import InFile, InMemory
from hsidenoise.jobs.layers import RESULT
from hsidenoise.jobs.preparation import prepare
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.sequence import denoise_into, output_bands
from hsidenoise.pipeline import Cluster, Progress, RunRecord


@dataclass(frozen=True)
class Arrays:
    result: ArrayCube
    uncertainty: Array | None
    record: RunRecord
    bands: BandMask  # those of the input that the result has
    has_white: bool


def denoise_in_memory(
    request: Request,
    raw: Reader,
    path: Path | None,
    cluster: Cluster | None,
    progress: Progress,
    *,
    with_uncertainty: bool,
) -> Arrays:
    """`raw` is the whole cube, read from `path` if it is a file's."""
    outputs = {layer: Output(each) for layer, each in request.extras.items()}
    with ExitStack() as held:
        given = prepare(request, raw, path, held)
        paths = [*(file for each in outputs.values() for file in each.files), *request.reports]
        check_outputs(paths, given.files, request.overwrite)
        # Under a cap, the finished tiles do not wait in memory.
        folder = held.enter_context(scratch_folder()) / "tiles" if request.settings.max_memory else None
        arrays = [InMemory(RESULT, folder), *([InMemory("uncertainty")] if with_uncertainty else [])]
        files = [held.enter_context(InFile(*each, overwrite=request.overwrite)) for each in outputs.items()]
        record = denoise_into([arrays[0], *files, *arrays[1:]], request, given, cluster, progress)
    uncertainty = arrays[1].cube.data if with_uncertainty else None
    return Arrays(arrays[0].cube, uncertainty, record, output_bands(record), given.has_white)
