"""Running native code side by side, and keeping the BLAS to its share of the cores."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

THREAD_PREFIX = "chol-"
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    poll: Callable[[], None] = lambda: None,
    cancel: Callable[[], None] = lambda: None,
) -> list[T]:
    """Run each task on a thread of its own, leaving this one free to hear Ctrl-C."""
    results: dict[int, T] = {}
    errors: list[BaseException] = []
    float_errors: Any = np.geterr()

    def run(index: int) -> None:
        try:
            with np.errstate(**float_errors):
                results[index] = tasks[index]()
        except BaseException as error:
            errors.append(error)
            cancel()

    threads = [
        threading.Thread(target=run, args=(index,), name=f"{THREAD_PREFIX}{index}", daemon=True)
        for index in range(len(tasks))
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                poll()
    except BaseException:
        cancel()
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline and any(thread.is_alive() for thread in threads):
            time.sleep(0.01)
        raise
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(tasks))]


def side_by_side(tasks: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """The tasks' results, computed on at most `threads` threads."""
    lanes = min(threads, len(tasks))
    if lanes <= 1:
        return [task() for task in tasks]

    def lane(first: int) -> Callable[[], list[T]]:
        return lambda: [task() for task in tasks[first::lanes]]

    results = run_tasks([lane(first) for first in range(lanes)])
    return [results[index % lanes][index // lanes] for index in range(len(tasks))]


_controllers: list[Any] = []


def thread_pools(*, rescan: bool = False) -> Any:
    """The loaded BLAS and OpenMP libraries. Finding them is slow, so the answer is kept."""
    if rescan or not _controllers:
        import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
        from threadpoolctl import ThreadpoolController

        _controllers[:] = [ThreadpoolController()]
    return _controllers[0]


@contextmanager
def blas_threads(count: int, path: str | None = None) -> Iterator[None]:
    """For every BLAS, or for the one at this path.

    One that has the count already is left alone: after a fork, merely setting it restarts
    OpenBLAS's threads, which then spin for a tenth of a second.
    """
    with ExitStack() as stack:
        for pool in thread_pools().select(user_api="blas").lib_controllers:
            if path in (None, pool.filepath) and pool.num_threads != count:
                stack.callback(pool.set_num_threads, pool.num_threads)
                pool.set_num_threads(count)
        yield


@contextmanager
def computing(threads: int) -> Iterator[None]:
    """Overflow is left to the checks, which see it as a NaN."""
    with np.errstate(all="ignore"), blas_threads(threads):
        yield
