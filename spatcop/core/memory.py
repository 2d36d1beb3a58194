"""Refuse a job that cannot fit in memory before it starts."""

from spatcop.core.errors import InputError
from spatcop.core.machine import memory_limit


def fits_in_memory(size: float) -> bool:
    """Whether `size` bytes leave the machine room to work."""
    return size <= 1e8 or size <= 0.8 * memory_limit()


def require_memory(size: float, job: str, way_out: str) -> None:
    if not fits_in_memory(size):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB and this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {way_out}"
        )
