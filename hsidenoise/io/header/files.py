"""Which header and which data file belong together."""

from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.wording import listed

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip")
# Files that often share a cube's stem and are never its data.
_OTHER_SUFFIXES = """.hdr .xml .aux .ovr .msk .sta .enp .prj .tfw .wld .roi .tif .tiff .mat .h5 .hdf5 .he5 .nc
.png .jpg .jpeg .bmp .pdf .txt .log .md .csv .json .html .kml .kmz .npy .npz .zip .bak .py .m""".split()  # noqa: SIM905


def _beside(path: Path, *names: str) -> Path | None:
    """The first of `names` in the same folder, with its last extension in any letter case."""
    for name in names:
        stem, _, suffix = name.rpartition(".")
        for spelling in (suffix, suffix.upper(), suffix.title()):
            if (found := path.with_name(f"{stem}.{spelling}")).is_file():
                return found
    return None


def header_of(data: Path) -> Path | None:
    return _beside(data, f"{data.name}.hdr", f"{data.stem}.hdr")


def data_files_of(header: Path, among: list[Path] | None = None) -> list[Path]:
    """The files that `header` may describe, narrowed to those with a usual extension if there are any."""
    if (bare := header.with_suffix("")).is_file() and bare.suffix.lower() in DATA_SUFFIXES:
        return [bare]
    found = [
        each
        for each in among or sorted(header.parent.iterdir())
        if header.stem in (each.name, each.stem)
        and each.suffix.lower() not in _OTHER_SUFFIXES
        and each.is_file()
        and (own := header_of(each)) is not None
        and own.name.lower() == header.name.lower()
    ]
    return [each for each in found if each == bare or each.suffix.lower() in DATA_SUFFIXES] or found


def find_data(header: Path, size: int) -> Path:
    found = data_files_of(header)
    if len(found) > 1:
        found = [each for each in found if each.stat().st_size == size] or found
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
