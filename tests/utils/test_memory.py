"""The memory that is left follows the machine, the container and the process."""

import sys

import pytest

from cskern._utils import _memory

GIB = 2**30


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Return a function that writes the files of a pretend system."""
    monkeypatch.setattr(_memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(_memory, "_CGROUP", tmp_path / "cgroup")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    write({"proc/meminfo": f"MemTotal: 99999999 kB\nMemAvailable: {8 * 2**20} kB"})
    return write


def test_the_machine(system):
    assert _memory.available_memory() == 8 * GIB
    _memory.require_memory(7 * GIB, "This", "")
    with pytest.raises(
        MemoryError, match=r"This needs about 9\.00 GiB.*8\.00 GiB.*Less"
    ):
        _memory.require_memory(9 * GIB, "This", "Less.")


def test_a_limit_on_an_ancestor_group(system):
    system(
        {
            "proc/self/cgroup": "0::/pod/job",
            "cgroup/pod/job/memory.max": "max",
            "cgroup/pod/job/memory.current": GIB,
            "cgroup/pod/memory.max": 4 * GIB,
            "cgroup/pod/memory.current": 3 * GIB,
            "cgroup/pod/memory.stat": f"anon 5\ninactive_file {GIB}",
        }
    )
    assert _memory.available_memory() == 2 * GIB


def test_a_version_one_container(system):
    system(
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc",
            "cgroup/memory/memory.limit_in_bytes": 4 * GIB,
            "cgroup/memory/memory.usage_in_bytes": GIB,
        }
    )
    assert _memory.available_memory() == 3 * GIB


@pytest.mark.skipif(sys.platform == "win32", reason="no resource limits")
def test_a_limit_on_the_address_space(system, monkeypatch):
    import resource

    system({"proc/self/status": f"Name: python\nVmSize: {2**20} kB"})
    limits = {resource.RLIMIT_AS: (3 * GIB, 3 * GIB)}
    unlimited = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, unlimited))
    assert _memory.available_memory() == 2 * GIB
