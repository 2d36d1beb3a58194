"""The memory and the cores that this process may use, in a container or a batch job too."""

import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_MEBIBYTE = 2**20


def memory_limit() -> int:
    """Bytes of physical memory, or the lowest limit of a control group, SLURM or `ulimit -v`."""
    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
        _slurm("MEM_PER_NODE") * _MEBIBYTE,
        _slurm("MEM_PER_CPU") * (_slurm("CPUS_ON_NODE") or _slurm("CPUS_PER_TASK")) * _MEBIBYTE,
    ]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limit for limit in limits if limit > 0)


def core_limit() -> int:
    """The cores it may run on, or fewer under a control group's quota or in a SLURM task."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [own, _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE")]
    for group in _groups("cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match [number for name in files for number in _numbers(group / name)]:
            case [quota, period] if period:
                limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's control group and of those above it, in versions 1 and 2.

    A batch system sets its limit on the job, some levels above the task. A container sees its
    own group as the root.
    """
    paths = {"": "/", controller: "/"}
    for line in _text(_OWN_GROUPS).splitlines():
        names, _, path = line.partition(":")[2].partition(":")
        paths |= {name: path for name in names.split(",") if name in paths}
    for mount, path in paths.items():
        own = Path(path.lstrip("/"))
        yield from (_GROUPS / mount / folder for folder in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """No limit is written as "max" or as -1, which are left out."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _slurm(name: str) -> int:
    """0 where it is not set."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0
