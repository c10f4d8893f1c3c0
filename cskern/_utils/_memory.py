"""Refuse an allocation that cannot fit, before it is made."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Smaller needs are not worth the system calls.
_ALWAYS_FITS = 32 * 2**20
# The most that is spent on keeping a matrix that could be computed again.
_STORED_BYTES = 1.5 * 2**30

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise ``MemoryError`` unless ``size`` more bytes can be had."""
    if size <= _ALWAYS_FITS:
        return
    available = available_memory()
    if not size <= available:
        raise MemoryError(
            f"{what} needs about {size / 2**30:,.2f} GiB of memory, but only "
            f"{available / 2**30:,.2f} GiB is available. {remedy}"
        )


def entries_to_keep() -> float:
    """Return how much of a sparse matrix to store; the rest is computed at each use."""
    return min(_STORED_BYTES, available_memory() / 3) / 12


def available_memory() -> float:
    """Return the bytes left under the machine's, container's and process's limits."""
    return max(0.0, min(_machine_room(), *_container_room(), *_process_room()))


def _read_table(path: Path) -> dict[str, int]:
    """Read lines of "name value [kB]" as bytes; a missing file has none."""
    table = {}
    with suppress(OSError):
        for name, *words in map(str.split, path.read_text().splitlines()):
            if words and words[0].isdigit():
                unit = 1024 if words[-1] == "kB" else 1
                table[name.rstrip(":")] = int(words[0]) * unit
    return table


def _machine_room() -> float:
    with suppress(KeyError):
        return _read_table(_PROC / "meminfo")["MemAvailable"]
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _container_room() -> Iterator[float]:
    """Yield the room in this process's control groups and in their ancestors."""
    yield math.inf
    memberships = []
    with suppress(OSError):
        memberships = (_PROC / "self/cgroup").read_text().splitlines()
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, limit, usage = _CGROUP, "memory.max", "memory.current"
            cache = "inactive_file"
        elif "memory" in controllers.split(","):
            root, limit = _CGROUP / "memory", "memory.limit_in_bytes"
            usage, cache = "memory.usage_in_bytes", "total_inactive_file"
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            # An unlimited group holds the word "max".
            with suppress(OSError, ValueError):
                yield (
                    int((folder / limit).read_text())
                    - int((folder / usage).read_text())
                    + _read_table(folder / "memory.stat").get(cache, 0)
                )


def _process_room() -> Iterator[float]:
    if sys.platform == "win32":
        return
    import resource

    status = _read_table(_PROC / "self/status")
    for kind, used in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - status.get(used, 0)
