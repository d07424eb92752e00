"""The thread counts of native libraries, which belong to the host program and are only borrowed.

Most libraries have one count for the whole process, and calls from several threads overlap in any
order. So the first loan notes the host's count, the last one to end gives it back, and in between
the library has the least that any thread asks for.
"""

import io
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

_lock = threading.RLock()


@dataclass
class _Loans:
    host_count: int
    current_count: int
    # The counts that each thread has asked for, the innermost last.
    requests: dict[int, list[int]] = field(default_factory=dict)


class Pool:
    """One library's threads. `library` is threadpoolctl's controller for it."""

    def __init__(self, library: Any) -> None:
        self.library = library
        self.path: str = library.filepath
        self.is_per_thread = self._has_a_count_for_each_thread()
        # One entry for the process, under None, or else one for each thread.
        self._loans: dict[int | None, _Loans] = {}

    @property
    def count(self) -> int:
        return int(self.library.get_num_threads() or 0)

    def set_count(self, count: int) -> None:
        self.library.set_num_threads(count)
        # Recent threadpoolctl ignores every other thread until the one that set a count lets go.
        if hasattr(self.library, "clear_controlling_thread"):
            self.library.clear_controlling_thread()

    def borrow(self, thread: int, count: int) -> None:
        scope = thread if self.is_per_thread else None
        if scope not in self._loans:
            host_count = self.count
            self._loans[scope] = _Loans(host_count, host_count)
        self._loans[scope].requests.setdefault(thread, []).append(count)
        self._settle(scope)

    def give_back(self, thread: int) -> None:
        scope = thread if self.is_per_thread else None
        requests = self._loans[scope].requests
        requests[thread].pop()
        if not requests[thread]:
            del requests[thread]
        self._settle(scope)

    def forget_all_but(self, thread: int) -> None:
        for loans in self._loans.values():
            for other in loans.requests.keys() - {thread}:
                del loans.requests[other]

    def _settle(self, scope: int | None) -> None:
        loans = self._loans[scope]
        innermost = [counts[-1] for counts in loans.requests.values()]
        wanted = min(innermost) if innermost else loans.host_count
        # After a fork, merely setting the count restarts OpenBLAS's threads, which then spin.
        if wanted != loans.current_count:
            self.set_count(wanted)
            loans.current_count = wanted
        if not innermost:
            del self._loans[scope]

    def _has_a_count_for_each_thread(self) -> bool:
        """MKL and OpenMP builds may, depending on threadpoolctl's version, so they are tried."""
        layer = getattr(self.library, "threading_layer", None)
        if self.library.internal_api != "mkl" and layer != "openmp":
            return False
        before = self.count
        other = threading.Thread(target=self.set_count, args=(2 if before == 1 else 1,))
        other.start()
        other.join()
        if self.count == before:
            return True
        self.set_count(before)
        return False


class Loan:
    """Inside it, each of the pools has at most `count` threads."""

    def __init__(self, pools: Sequence[Pool], count: int) -> None:
        self._pools, self._count = pools, count

    def __enter__(self) -> None:
        self._thread = threading.get_ident()
        with _lock:
            for pool in self._pools:
                pool.borrow(self._thread, self._count)

    def __exit__(self, *_: object) -> None:
        with _lock:
            for pool in self._pools:
                pool.give_back(self._thread)


@dataclass(frozen=True)
class Libraries:
    """What one search of the process found."""

    controller: Any
    blas: list[Pool]


_pools_by_path: dict[str, Pool] = {}
_latest: Libraries | None = None


def loaded_libraries(*, rescan: bool = False) -> Libraries:
    """Searching takes milliseconds, so the answer is kept until a rescan is asked for."""
    global _latest
    if rescan or _latest is None:
        import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
        from threadpoolctl import ThreadpoolController

        controller = ThreadpoolController()
        _latest = Libraries(controller, _pools_of(controller.select(user_api="blas")))
    return _latest


@cache
def matrix_market_pools() -> list[Pool]:
    from scipy.io import mmwrite

    # SciPy loads the library behind mmread and mmwrite on their first use.
    mmwrite(io.BytesIO(), [[0.0]])
    return _pools_of(loaded_libraries(rescan=True).controller.select(internal_api="scipy_mmio"))


def _pools_of(controller: Any) -> list[Pool]:
    """A library keeps its pool, and so its loans, from one search to the next."""
    with _lock:
        for library in controller.lib_controllers:
            if library.filepath not in _pools_by_path:
                _pools_by_path[library.filepath] = Pool(library)
        return [_pools_by_path[library.filepath] for library in controller.lib_controllers]


def _after_the_host_forks() -> None:
    """Only the forking thread lives on in the child, so the others will give nothing back."""
    global _lock
    _lock = threading.RLock()
    for pool in _pools_by_path.values():
        pool.forget_all_but(threading.get_ident())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_the_host_forks)
