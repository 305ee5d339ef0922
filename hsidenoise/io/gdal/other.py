"""Opening a raster with whichever of GDAL's drivers knows it."""

from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io.base import Format, Reader, Selection
from hsidenoise.io.envi.header import DATA_SUFFIXES
from hsidenoise.io.gdal.raster import RasterReader, open_local


def _open(path: Path, selection: Selection) -> Reader:
    sources: set[Path] = set()
    dataset = open_local(path, sources)
    if dataset is None:
        if path.suffix.lower() in DATA_SUFFIXES:
            raise HsiError(f"{path} has no ENVI header. Put {path.stem}.hdr beside it.")
        raise HsiError(
            f"{path} is not GeoTIFF, MAT, HDF5, NumPy or a local raster that GDAL reads, "
            f"and has no ENVI header ({path.stem}.hdr) beside it."
        )
    if not dataset.count:
        dataset.close()
        raise HsiError(
            f"{path} holds no single raster. Save the one you want as GeoTIFF with gdal_translate."
        )
    reader = RasterReader(path, dataset, "gdal", dataset.driver)
    reader.files += tuple(sorted(sources - {each.resolve() for each in reader.files}))
    return reader


def _has_bands(path: Path) -> bool:
    if (dataset := open_local(path)) is None:
        return False
    with dataset:
        return dataset.count > 1


FORMAT = Format(_open, is_scene=_has_bands)
