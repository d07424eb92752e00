"""Running native code side by side, and keeping the BLAS to its share of the cores."""

import atexit
import os
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from contextvars import Context, ContextVar, copy_context
from functools import partial
from typing import Any, ParamSpec, TypeVar

import numpy as np

from cholcli.system.interrupts import ProcessEnding, temporary_change
from cholcli.system.pools import Loan, loaded_libraries, matrix_market_pools

P = ParamSpec("P")
T = TypeVar("T")

THREAD_PREFIX = "chol-"
_POLL_SECONDS = 0.1

_warning_filters = threading.RLock()
# How many threads run side by side with this one, itself included.
_RIVALS = ContextVar("rivals", default=1)


class _TaskThread(threading.Thread):
    """A thread whose start, and the wait for which, Ctrl-C may cut short.

    `join` will not do for that wait: once interrupted, it can take a running thread for ended.
    """

    def __init__(self, task: Callable[[], None], name: str) -> None:
        super().__init__(name=name, daemon=True)
        self._task = task
        self._has_surely_started = False
        # Whoever takes this first decides whether the task runs.
        self._decision = threading.Lock()
        self.is_done = False
        self._done_signal = threading.Lock()
        self._done_signal.acquire()

    def start(self) -> None:
        super().start()
        self._has_surely_started = True

    def run(self) -> None:
        try:
            if self._decision.acquire(blocking=False):
                self._task()
        finally:
            del self._task
            self.is_done = True
            self._done_signal.release()

    def withdraw_unless_started(self) -> None:
        """A thread that has started keeps its task, since other tasks may count on it."""
        if not self._has_surely_started and self._decision.acquire(blocking=False):
            self.is_done = True

    def wait_briefly(self) -> None:
        self._done_signal.acquire(timeout=_POLL_SECONDS)


# Threads whose tasks were cancelled, and may still be inside a long BLAS call.
_cancelled_threads: set[_TaskThread] = set()


def _await_cancelled(threads: Sequence[_TaskThread]) -> None:
    for thread in threads:
        while not thread.is_done:
            thread.wait_briefly()
        _cancelled_threads.discard(thread)


@atexit.register
def _await_all_cancelled() -> None:
    """OpenBLAS deadlocks if the process exits while a thread is inside it."""
    _await_cancelled(list(_cancelled_threads))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_cancelled_threads.clear)


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    poll: Callable[[], None] = lambda: None,
    cancel: Callable[[], None] = lambda: None,
    *,
    brief: bool = False,
) -> list[T]:
    """Run each task on a thread of its own, leaving this one free to hear Ctrl-C.

    If the tasks are `brief`, this thread takes the last itself. Otherwise two new threads often
    start on one core, and are parted only after many milliseconds.

    An interrupt calls `cancel`, which must let every task end even if others never begin. It is
    raised once they have ended, so that none works on behind the host's back. A second interrupt
    puts that wait off until the interpreter exits.
    """
    results: dict[int, T] = {}
    errors: list[BaseException] = []
    float_errors: Any = np.geterr()
    # A new thread starts with these libraries' default counts, and not with this thread's.
    counts = {pool: pool.count for pool in loaded_libraries().blas if pool.is_per_thread}

    def run(index: int) -> None:
        try:
            for pool, count in counts.items():
                pool.set_count(count)
            with np.errstate(**float_errors):
                results[index] = tasks[index]()
        except BaseException as error:
            errors.append(error)
            cancel()

    threads = [
        _TaskThread(partial(run, index), f"{THREAD_PREFIX}{index}")
        for index in range(len(tasks) - 1 if brief else len(tasks))
    ]
    try:
        for thread in threads:
            thread.start()
        if brief:
            results[len(threads)] = tasks[-1]()
        for thread in threads:
            while not thread.is_done:
                thread.wait_briefly()
                poll()
            thread.join()
    except BaseException as error:
        cancel()
        for thread in threads:
            thread.withdraw_unless_started()
        if not isinstance(error, ProcessEnding):
            _cancelled_threads.update(threads)
            _await_cancelled(threads)
        raise
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(tasks))]


def run_parallel(tasks: Sequence[Callable[[], T]], threads: int, *, brief: bool = False) -> list[T]:
    """The tasks' results, computed on at most `threads` threads.

    Brief tasks that start within such a task get only its share of the threads, since a thread
    that must wait for a core takes milliseconds to start.
    """
    rivals = _RIVALS.get()
    lanes = min(threads // rivals if brief else threads, len(tasks))
    if lanes <= 1:
        return [task() for task in tasks]

    is_cancelled = False

    def cancel() -> None:
        nonlocal is_cancelled
        is_cancelled = True

    def lane(first: int) -> list[T]:
        token = _RIVALS.set(rivals * lanes)
        try:
            return [task() for task in tasks[first::lanes] if not is_cancelled]
        finally:
            _RIVALS.reset(token)

    results = run_tasks(
        [partial(lane, first) for first in range(lanes)], cancel=cancel, brief=brief
    )
    return [results[index % lanes][index // lanes] for index in range(len(tasks))]


def thread_pools(*, rescan: bool = False) -> Any:
    """threadpoolctl's view of the loaded BLAS and OpenMP libraries."""
    return loaded_libraries(rescan=rescan).controller


def blas_threads(count: int, path: str | None = None) -> Loan:
    """Sets the thread count of every BLAS, or of the one at this path, for a `with` block.

    Blocks may nest. While those of several threads overlap, the least count holds.
    """
    pools = loaded_libraries().blas
    if path is not None:
        pools = [pool for pool in pools if pool.path == path]
    return Loan(pools, count)


def matrix_market_threads(count: int) -> Loan:
    """The same for SciPy's mmread and mmwrite, which otherwise take every core of the machine."""
    return Loan(matrix_market_pools(), count)


@temporary_change
def warnings_ignored(category: type[Warning] = Warning) -> Generator[None, None, None]:
    """Threads take turns, since overlapping changes to the host's filters would outlive them.

    `catch_warnings` will not do. From Python 3.14 on, Ctrl-C inside it can leave the lock of
    `warnings` held, and every other thread that warns then hangs.
    """
    with _warning_filters:
        host_filters = warnings.filters
        try:
            try:
                warnings.filters = [("ignore", None, category, None, 0), *host_filters]
                yield
            finally:
                warnings.filters = host_filters
        finally:
            # Ctrl-C may have struck inside the first restoration.
            warnings.filters = host_filters


def _quiet_error_state() -> tuple[ContextVar[Any], Any]:
    """Return the variable in which NumPy keeps its error state, and a state that ignores all."""
    context = Context()
    context.run(np.errstate(all="ignore").__enter__)
    (entry,) = context.items()
    return entry


_ERROR_STATE, _QUIET = _quiet_error_state()


def quietly(function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Call it while NumPy leaves overflow to the checks, which see it as a NaN."""
    # The copy ends with this call, so not even Ctrl-C can change the host's error state.
    context = copy_context()
    context.run(_ERROR_STATE.set, _QUIET)
    return context.run(function, *args, **kwargs)
