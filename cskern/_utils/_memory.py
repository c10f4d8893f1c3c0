"""Refuse an allocation that cannot fit, before it is made."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Smaller needs are not worth the system calls.
_ALWAYS_FITS = 32 * 2**20
# The most that is spent on keeping a matrix that could be computed again.
_STORED_BYTES = 1.5 * 2**30

_OVERRIDE = "CSKERN_MEMORY_GIB"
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
            f"{available / 2**30:,.2f} GiB is available (the environment variable "
            f"{_OVERRIDE} overrides this figure). {remedy}"
        )


def entries_to_keep() -> float:
    """Return how much of a sparse matrix to store; the rest is computed at each use."""
    return min(_STORED_BYTES, available_memory() / 3) / 12


def available_memory() -> float:
    """Return the bytes left under the machine's, container's and process's limits.

    A figure that the user has put in the environment replaces them all.
    """
    if given := os.environ.get(_OVERRIDE):
        with suppress(ValueError):
            if float(given) > 0:
                return float(given) * 2**30
        raise ValueError(
            f'{_OVERRIDE} must be a positive number of GiB, or "inf", not {given!r}.'
        )
    return max(0.0, min([_machine_room(), *_container_room(), *_process_room()]))


def control_groups(controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and folder of each cgroup that may limit this process."""
    for line in _read(_PROC / "self/cgroup").split("\n"):
        if line.count(":") < 2:
            continue
        _, controllers, group = line.split(":", 2)
        if not controllers:
            version, root = 2, _CGROUP
        elif controller in controllers.split(","):
            # Controllers that share a folder usually have a link each as well.
            shared = _CGROUP / controllers
            version, root = 1, shared if shared.is_dir() else _CGROUP / controller
        else:
            continue
        relative = Path(group.lstrip("/"))
        for part in relative, *relative.parents:
            yield version, root / part


def _read(path: Path) -> str:
    """Return the text of a system file, or none if it is missing."""
    with suppress(OSError):
        # Names may be any bytes: Linux cuts that of a script even inside a letter.
        return os.fsdecode(path.read_bytes())
    return ""


def _read_table(path: Path) -> dict[str, int]:
    """Read lines of "name value [kB]" as bytes."""
    rows = re.findall(r"^(\w+):?[ \t]+([0-9]+)( kB)?$", _read(path), re.MULTILINE)
    return {name: int(value) * (1024 if unit else 1) for name, value, unit in rows}


def _machine_room() -> float:
    with suppress(KeyError):
        return _read_table(_PROC / "meminfo")["MemAvailable"]
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _container_room() -> Iterator[float]:
    """Yield the room under each limit of this process's control groups."""
    for version, folder in control_groups("memory"):
        if version == 2:
            # Above memory.high a process is not killed, but slowed to a crawl.
            limits, usage = ["memory.max", "memory.high"], "memory.current"
            cache = ["active_file", "inactive_file", "slab_reclaimable"]
            unwritten = ["file_dirty", "file_writeback"]
        else:
            limits, usage = ["memory.limit_in_bytes"], "memory.usage_in_bytes"
            cache = ["total_active_file", "total_inactive_file"]
            unwritten = ["total_dirty", "total_writeback"]
        for limit in limits:
            with suppress(ValueError):  # the file is missing, or holds the word "max"
                room = int(_read(folder / limit)) - int(_read(folder / usage))
                # The usage includes cached files, which give way once they are on disk.
                stat = _read_table(folder / "memory.stat")
                cached = sum(stat.get(name, 0) for name in cache)
                dirty = sum(stat.get(name, 0) for name in unwritten)
                yield room + max(0, cached - dirty)


def _process_room() -> Iterator[float]:
    if sys.platform == "win32":
        return
    import resource

    status = _read_table(_PROC / "self/status")
    for kind, used in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - status.get(used, 0)
