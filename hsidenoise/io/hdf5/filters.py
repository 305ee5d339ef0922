"""HDF5's compression filters, of which all but a few need a plug-in."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import h5py

from hsidenoise.errors import HsiError

ALWAYS_WRITABLE = {
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_FLETCHER32,
    h5py.h5z.FILTER_LZF,
}
# By their numbers in the HDF Group's register.
_IN_HDF5PLUGIN = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP"}
_IN_HDF5PLUGIN |= {32015: "Zstandard (zstd)", 32017: "SZ", 32024: "SZ3", 32026: "Blosc2"}


def filters_of(dataset: Any) -> dict[int, str]:
    """Each one's number, and the name that the file gives it."""
    if not isinstance(dataset, h5py.Dataset):
        return {}
    options = dataset.id.get_create_plist()
    found = map(options.get_filter, range(options.get_nfilters()))
    return {number: name.decode(errors="replace") for number, _, _, name in found}


def packed_chunks(dataset: Any) -> tuple[int, ...] | None:
    """The chunks, if each must be unpacked whole."""
    return dataset.chunks if filters_of(dataset) else None


def load_plugins(datasets: Iterable[Any]) -> None:
    if any(filters_of(each).keys() - ALWAYS_WRITABLE for each in datasets):
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401  (importing it registers its filters)


def check_filters(name: str, datasets: Iterable[Any]) -> None:
    for dataset in datasets:
        for number, title in filters_of(dataset).items():
            if not h5py.h5z.filter_avail(number):
                advice = "Install it with 'pip install hdf5plugin'"
                if number not in _IN_HDF5PLUGIN:
                    advice = "Try 'pip install hdf5plugin', or set HDF5_PLUGIN_PATH to the plug-in's folder"
                title = _IN_HDF5PLUGIN.get(number) or title[:40] or "a filter"
                raise HsiError(
                    f"{name}: {dataset.name} is compressed with {title}, HDF5's filter {number}, "
                    f"which needs a plug-in. {advice}."
                )
