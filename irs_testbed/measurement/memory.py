"""Refuse a tuning that would run out of memory, before it takes a reading."""

from contextlib import suppress
from pathlib import Path

import psutil

from irs_testbed.core.errors import InputError
from irs_testbed.strategies.base import Strategy

_BYTES_PER_STATE = 4  # the readings, their stack, and two passing copies of it
_BYTES_PER_READING = 1000
_NEGLIGIBLE_BYTES = 200e6


def check_memory(strategy: Strategy) -> None:
    surface, planned = strategy.task.surface, strategy.planned
    each_bytes = _BYTES_PER_READING + _BYTES_PER_STATE * surface.n_elements + strategy.reading_bytes
    if each_bytes * planned > _NEGLIGIBLE_BYTES and each_bytes * planned > (free := _free_bytes()):
        raise InputError(
            f"{planned:,} readings of {surface.n_elements:,} elements need about "
            f"{each_bytes * planned / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
            f"Lower the measurements to {int(0.9 * free / each_bytes):,}, or group the elements."
        )


def _free_bytes() -> float:
    process = psutil.Process()
    limits = [psutil.virtual_memory().available]
    with suppress(AttributeError):  # only Linux and FreeBSD have these limits
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(limit - taken - 500_000_000)  # the fit has yet to load its libraries
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limit = int(Path("/sys/fs/cgroup", container_limit).read_text())
            limits.append(limit - process.memory_info().rss)
    return max(min(limits), 0)
