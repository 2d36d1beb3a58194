"""Refuse a job that cannot fit in memory before it starts."""

import os
from pathlib import Path

from spatcop.core.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes of physical memory, or the container's limit where that is lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def fits_in_memory(size: float) -> bool:
    """Whether `size` bytes leave the machine room to work."""
    return size <= 1e8 or size <= 0.8 * memory_limit()


def require_memory(size: float, job: str, way_out: str) -> None:
    if not fits_in_memory(size):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB and this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
