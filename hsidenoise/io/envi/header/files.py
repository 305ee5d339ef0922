"""Which header and which data file belong together."""

from contextlib import suppress
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io.envi.header.layout import load, read_layout
from hsidenoise.io.side import TIFF_SUFFIXES, beside, start_of
from hsidenoise.wording import listed

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".hyspex")
# Files that often share a cube's stem and are never its data.
_OTHER_SUFFIXES = """.hdr .xml .aux .ovr .msk .sta .enp .prj .tfw .wld .roi .mat .h5 .hdf5 .he5 .nc
.png .jpg .jpeg .bmp .pdf .txt .log .md .csv .json .html .kml .kmz .npy .npz .zip .bak .py .m
.lbl .vrt .jp2 .j2k .ers .blw .stx .rrd .nc4""".split()  # noqa: SIM905


def header_of(data: Path) -> Path | None:
    return beside(data, f"{data.name}.hdr", f"{data.stem}.hdr")


def _likeliest(header: Path, candidates: list[Path]) -> list[Path]:
    """Notes and GPS tracks share a cube's stem under any extension, but are not of its size."""
    if len(candidates) < 2:
        return candidates
    with suppress(HsiError, OSError):
        layout = read_layout(load(header), str(header))
        if layout.gzipped:
            fitting = [each for each in candidates if start_of(each, 2) == b"\x1f\x8b"]
        else:
            large = [each for each in candidates if each.stat().st_size >= layout.size]
            fitting = [each for each in large if each.stat().st_size == layout.size] or large
        candidates = fitting or candidates
    usual = [each for each in candidates if each.name == header.stem or each.suffix.lower() in DATA_SUFFIXES]
    return usual or candidates


def data_files_of(header: Path, among: list[Path] | None = None) -> list[Path]:
    """The files that `header` most likely describes."""
    if (bare := header.with_suffix("")).is_file() and bare.suffix.lower() in DATA_SUFFIXES:
        return [bare]
    found = [
        each
        for each in among or sorted(header.parent.iterdir())
        if header.stem in (each.name, each.stem)
        and each.suffix.lower() not in (*_OTHER_SUFFIXES, *TIFF_SUFFIXES)
        and each.is_file()
        and (own := header_of(each)) is not None
        and own.name.lower() == header.name.lower()
    ]
    return _likeliest(header, found)


def find_data(header: Path) -> Path:
    found = data_files_of(header)
    if not found:
        raise HsiError(f"{header} has no data file beside it. Put {header.stem}.img (or .dat, .raw) there.")
    if len(found) > 1:
        raise HsiError(
            f"{header} could describe {listed([each.name for each in found])}. Name the data file."
        )
    return found[0]


def pair_for(target: Path) -> list[Path]:
    """The data file and the header that `target` stands for."""
    if target.suffix.lower() != ".hdr":
        data, header = target, header_of(target) or target.with_suffix(".hdr")
    elif Path(target.stem).suffix.lower() in DATA_SUFFIXES:
        data, header = target.with_suffix(""), target
    else:
        earlier = data_files_of(target) if target.is_file() else []
        data, header = (earlier[0] if earlier else target.with_suffix(".img")), target
    if header.is_file() and (others := [each for each in data_files_of(header) if each != data]):
        raise HsiError(
            f"{data.name} would share the header {header} with {others[0].name}. Choose another name."
        )
    return [data, header]
