"""Linux's control groups, by which containers and batch systems limit a process."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Group:
    folder: Path
    # Versions 1 and 2 name their files differently.
    version: int


def groups_of(controller: str, root: Path) -> list[Group]:
    """This process's group and those above it, any of which may set a limit."""
    try:
        memberships = (root / "proc/self/cgroup").read_text()
    except OSError:
        return []
    groups = []
    for controllers, name in re.findall(r"^\d+:([^:]*):/(.*)$", memberships, re.MULTILINE):
        # Version 2 has one tree for everything, and lists no controllers.
        version = 1 if controllers else 2
        if version == 2 or controller in controllers.split(","):
            tree = root / "sys/fs/cgroup" / controllers
            groups += [Group(tree / level, version) for level in (Path(name), *Path(name).parents)]
    return groups


def number_in(path: Path, pattern: str = r"^(\d+)") -> int | None:
    """The number that the pattern captures. None if there is no such file, or no such number."""
    try:
        match = re.search(pattern, path.read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(match[1]) if match else None
