"""How much memory this process may use."""

import ctypes
import os
from pathlib import Path
from typing import NamedTuple

from cholcli.system.cgroups import groups_of, number_in

_UNLIMITED = 2**62
_KIBIBYTE = 1024


class _CgroupNames(NamedTuple):
    limit: str
    usage: str
    # The keys of memory.stat that count the page cache, child groups included.
    cache: tuple[str, ...]


_NAMES_BY_VERSION = {
    1: _CgroupNames(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    2: _CgroupNames("memory.max", "memory.current", ("active_file", "inactive_file")),
}


class _WindowsMemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX, from <sysinfoapi.h>."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("available_physical", ctypes.c_uint64),
        ("paging_and_virtual", ctypes.c_uint64 * 5),
    )


def available_memory(root: Path = Path("/"), *, ranks: int = 1) -> int:
    """The least of what the machine, the cgroup and `ulimit -v` leave to this process.

    The `ranks` of a job on one machine share the first two equally.
    """
    shared = min(_machine_room(root), _cgroup_room(root))
    return min(shared // ranks, _address_room(root))


def _machine_room(root: Path) -> int:
    kibibytes = number_in(root / "proc/meminfo", r"^MemAvailable:\s+(\d+)")
    if kibibytes is not None:
        return kibibytes * _KIBIBYTE
    windows = getattr(ctypes, "windll", None)
    if windows is not None:
        status = _WindowsMemoryStatus(length=ctypes.sizeof(_WindowsMemoryStatus))
        succeeded = windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
        return int(status.available_physical) if succeeded else _UNLIMITED
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return _UNLIMITED


def _cgroup_room(root: Path) -> int:
    room = _UNLIMITED
    for group in groups_of("memory", root):
        names = _NAMES_BY_VERSION[group.version]
        limit = number_in(group.folder / names.limit)
        if limit is None:
            continue
        usage = number_in(group.folder / names.usage) or 0
        # The page cache counts as used, but gives way on demand.
        statistics = group.folder / "memory.stat"
        cache = sum(number_in(statistics, rf"^{key} (\d+)") or 0 for key in names.cache)
        room = min(room, limit - max(usage - cache, 0))
    return max(room, 0)


def _address_room(root: Path) -> int:
    limit = number_in(root / "proc/self/limits", r"^Max address space\s+(\d+)")
    if limit is None:
        return _UNLIMITED
    kibibytes = number_in(root / "proc/self/status", r"^VmSize:\s+(\d+)") or 0
    return max(limit - kibibytes * _KIBIBYTE, 0)
