"""How much memory this process may use."""

import os
import re
from pathlib import Path

_UNLIMITED = 2**62


def available_memory(root: Path = Path("/")) -> int:
    """The least of what the machine, the cgroup and `ulimit -v` leave to this process."""
    return min(_machine_room(root), _cgroup_room(root), _address_room(root))


def _number(path: Path, pattern: str = r"^(\d+)") -> int | None:
    try:
        match = re.search(pattern, path.read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(match[1]) if match else None


def _machine_room(root: Path) -> int:
    kilobytes = _number(root / "proc/meminfo", r"^MemAvailable:\s+(\d+)")
    if kilobytes is not None:
        return kilobytes * 1024
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return _UNLIMITED


def _cgroup_room(root: Path) -> int:
    try:
        memberships = (root / "proc/self/cgroup").read_text()
    except OSError:
        return _UNLIMITED
    room = _UNLIMITED
    for controller, group in re.findall(r"^\d+:(|memory):/(.*)$", memberships, re.MULTILINE):
        limit_file, usage_file = (
            ("memory.limit_in_bytes", "memory.usage_in_bytes")
            if controller
            else ("memory.max", "memory.current")
        )
        for level in (Path(group), *Path(group).parents):
            folder = root / "sys/fs/cgroup" / controller / level
            limit = _number(folder / limit_file)
            if limit is not None:
                # The page cache counts as used, but gives way on demand.
                cache = sum(
                    _number(folder / "memory.stat", rf"^{kind}_file (\d+)") or 0
                    for kind in ("active", "inactive")
                )
                used = max((_number(folder / usage_file) or 0) - cache, 0)
                room = min(room, max(limit - used, 0))
    return room


def _address_room(root: Path) -> int:
    limit = _number(root / "proc/self/limits", r"^Max address space\s+(\d+)")
    if limit is None:
        return _UNLIMITED
    used = _number(root / "proc/self/status", r"^VmSize:\s+(\d+)") or 0
    return max(limit - used * 1024, 0)
