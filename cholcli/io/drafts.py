"""Hidden folders for output that is still being written, and the removal of those left behind.

A run locks a regular file inside its draft, since NFS shares the locks of files but not those of
folders. Nothing of the user's is locked, and no lock is ever waited for.
"""

import os
import platform
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_DRAFT = re.compile(r"\.chol-[0-9a-f]{16}\.partial")
_LOCK = "lock"
# Where no lock can tell, a draft that nobody has written to for a day is a dead run's.
_STALE_SECONDS = 24 * 60 * 60


def draft_name() -> str:
    return f".chol-{os.urandom(8).hex()}.partial"


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(parent)
    folder = parent / draft_name()
    try:
        folder.mkdir()
        with open(folder / _LOCK, "wb", buffering=0) as lock:
            # The signature comes second, so that a signed file without a lock is a dead run's.
            if _try_to_lock(lock):
                lock.write(_signature(folder))
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _signature(folder: Path) -> bytes:
    """Names this machine and mount: some file systems show their locks to no other."""
    return os.fsencode(f"{platform.node()} {folder.stat().st_dev}\n")


def _remove_abandoned(parent: Path) -> None:
    names = []
    # A folder may allow writing and forbid listing.
    with suppress(OSError):
        names = os.listdir(parent)
    for name in filter(_DRAFT.fullmatch, names):
        # The draft may be another user's, or its run may be removing it just now.
        with suppress(OSError):
            if _is_abandoned(parent / name):
                shutil.rmtree(parent / name)


def _is_abandoned(folder: Path) -> bool:
    with suppress(FileNotFoundError), open(folder / _LOCK, "r+b") as lock:
        if lock.read() == _signature(folder):
            return _try_to_lock(lock)
    last_written = max(path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    return time.time() - last_written > _STALE_SECONDS


def _try_to_lock(file: IO[bytes]) -> bool:
    """False if another run holds the lock, or the system has no such locks."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):
        return False
    return True
