"""Files and folders that appear whole or not at all."""

import ctypes
import errno
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from cholcli.core.errors import ResourceError, UsageError

_DRAFT = re.compile(r"\.chol-[0-9a-f]{16}\.partial")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Turns the system's refusals into ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ResourceError(f"{name}: cannot be written: {error.strerror or error}") from None


def require_writable(path: Path, name: object) -> None:
    """Tries the nearest folder that exists, since permissions alone do not tell."""
    with writing(name):
        with suppress(FileNotFoundError):
            path.lstat()
        probe = _draft_in(next(parent for parent in path.parents if parent.exists()))
        probe.mkdir()
        probe.rmdir()


def resolved(name: str | os.PathLike[str]) -> Path:
    if not os.fspath(name):
        raise UsageError("the output path is empty")
    return Path(os.path.realpath(name))


def is_stream(name: str | os.PathLike[str]) -> bool:
    """A device or a pipe, which is written as it is."""
    with suppress(OSError):
        mode = os.stat(name).st_mode
        return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)) or os.fspath(name).startswith(
            "/dev/std"
        )
    return False


def require_file_target(
    name: str, inputs: Iterable[str], *, force: bool, remedy: str = "--force replaces it"
) -> None:
    if is_stream(name):
        return
    path = resolved(name)
    require_writable(path, name)
    if path.is_dir():
        raise UsageError(f"{name}: is a folder, and a file name is needed")
    for given in inputs:
        if resolved(given) in (path, path.parent):
            raise UsageError(f"{name}: is an input, or inside one; write somewhere else")
    if path.exists() and path.stat().st_size and not force:
        raise UsageError(f"{name}: already exists; {remedy}")


@contextmanager
def new_file(name: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    with writing(os.fspath(name)):
        if is_stream(name):
            with open(name, "ab") as stream:
                yield stream
            return
        path = resolved(name)
        with _draft(path.parent) as folder:
            draft = folder / "file"
            with open(draft, "wb") as stream:
                yield stream
            if path.exists():
                shutil.copymode(path, draft)
                _flush(draft)
            draft.replace(path)


@contextmanager
def new_folder(path: Path, require_vacant: Callable[[], None]) -> Iterator[Path]:
    """Yields a draft, which takes the path once it is complete."""
    with _draft(path.parent) as folder:
        draft = folder / "new"
        draft.mkdir()
        yield draft
        if path.exists():
            # Not even a power cut may leave the earlier factor replaced by an unwritten one.
            for file in draft.iterdir():
                _flush(file)
        with _locked(path.parent, wait=True):
            require_vacant()
            if not (path.exists() and any(path.iterdir())):
                draft.replace(path)
            elif not _exchange(draft, path):
                _replace_in_two_steps(draft, path)


def _replace_in_two_steps(draft: Path, path: Path) -> None:
    aside = path.with_name(f"{path.name}.replaced-{os.urandom(4).hex()}")
    try:
        path.rename(aside)
        draft.rename(path)
    finally:
        if path.exists():
            shutil.rmtree(aside, ignore_errors=True)
        else:
            aside.rename(path)


def _draft_in(parent: Path) -> Path:
    return parent / f".chol-{os.urandom(8).hex()}.partial"


@contextmanager
def _draft(parent: Path) -> Iterator[Path]:
    """A hidden folder, locked while it is in use, so that an unlocked one is a dead run's."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = _draft_in(parent)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with _locked(parent, wait=True) as can_lock:
            for other in parent.iterdir() if can_lock else ():
                if _DRAFT.fullmatch(other.name):
                    with _locked(other, wait=False) as is_abandoned:
                        if is_abandoned:
                            shutil.rmtree(other, ignore_errors=True)
            folder.mkdir()
            stack.enter_context(_locked(folder, wait=False))
        yield folder


@contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[bool]:
    """Whether the lock was taken: another run may hold it, or the file system have none."""
    with ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            taken = True
        except (ImportError, OSError):
            taken = False
        yield taken


def _flush(file: Path) -> None:
    with open(file, "rb") as stream:
        os.fsync(stream.fileno())


def _exchange(one: Path, other: Path) -> bool:
    """Swap two paths in one step, where the system can."""
    library = ctypes.CDLL(None, use_errno=True) if os.name == "posix" else None
    rename = getattr(library, "renameat2", None)
    if rename is None:
        return False
    if rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0:
        return True
    code = ctypes.get_errno()
    if code in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EXDEV):
        return False
    raise OSError(code, os.strerror(code))
