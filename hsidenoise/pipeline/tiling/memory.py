"""How much memory a run may use, and how large a tile fits into it."""

import re
from contextlib import suppress
from pathlib import Path

from hsidenoise.errors import UsageError
from hsidenoise.models import Model

# Python with NumPy, SciPy, GDAL and HDF5 loaded, their caches, and the windows of reading and writing.
BASE_BYTES = 280_000_000
# What each thread past the second takes, and the share of a run's memory that is set aside for them.
THREAD_BYTES, THREAD_SHARE = 14_000_000, 0.2
PROCESS_BYTES = 120_000_000  # a worker's Python, NumPy and SciPy
SAFE_SHARE = 0.7
CGROUPS = Path("/sys/fs/cgroup")


def parse_size(size: int | str) -> int:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f"--max-memory takes a size such as 800MB or 2GB, not {size}.")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " "))


def _container_room(root: Path) -> list[int]:
    """What each control group around this process still allows, in versions 2 and 1."""
    groups = {""}
    with suppress(OSError):
        groups |= {
            line.split(":", 2)[2].strip("/") for line in Path("/proc/self/cgroup").read_text().splitlines()
        }
    nested = {each for group in groups for each in (Path(group), *Path(group).parents)}
    layouts = (
        ("", "memory.max", "memory.current"),
        ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
    )
    room = []
    for group in nested:
        for controller, limit, usage in layouts:
            with suppress(OSError, ValueError):
                folder = root / controller / group
                free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                # Cached files count as used, but give way.
                cached = re.findall(r"(?m)^(?:in)?active_file (\d+)", (folder / "memory.stat").read_text())
                room.append(free + sum(map(int, cached)))
    return room


def default_budget(cgroups: Path = CGROUPS) -> int:
    import psutil

    free = min([psutil.virtual_memory().available, *_container_room(cgroups)])
    return int(SAFE_SHARE * free) + psutil.Process().memory_info().rss


def tile_cost(model: Model, bands: int, itemsize: int) -> tuple[int, int]:
    """The bytes that a tile takes whatever its size, and those for each of its pixels."""
    covariances = 64 * bands**2
    return BASE_BYTES + covariances, int(bands * (4 * model.copies + itemsize + 1)) + model.pixel_bytes
