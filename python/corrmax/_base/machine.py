"""The processors and memory that this process may use, which a container limits."""

import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_HIERARCHIES = Path("/sys/fs/cgroup")


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our control groups and of their parents, whose limits hold too."""
    for line in _read(_MEMBERSHIPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        top = _HIERARCHIES / controller if controllers else _HIERARCHIES  # version 1, or 2
        own = Path(name.lstrip("/"))
        yield from (top / part for part in (own, *own.parents))


def _numbers(folder: Path, *files: str) -> list[int]:
    """The numbers in those of the files that exist. "max" and -1, for no limit, are left out."""
    words = " ".join(_read(folder / file) for file in files).split()
    return [int(word) for word in words if word.isdecimal()]


@functools.cache
def _processor_quotas() -> tuple[int, ...]:
    quotas = []
    for folder in _groups("cpu"):
        match _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [allowed, period] if allowed and period:
                quotas.append(math.ceil(allowed / period))
    return tuple(quotas)


def processors() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    present = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([present, *_processor_quotas()])


def _physical_memory() -> int:
    """In bytes; not positive if the system does not tell."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, and then the total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return 0


@functools.cache
def memory() -> float:
    """In bytes; infinite if the system does not tell."""
    limits = [_physical_memory()]
    for folder in _groups("memory"):
        limits += _numbers(folder, "memory.max", "memory.limit_in_bytes")
    return min((limit for limit in limits if limit > 0), default=math.inf)
