"""Running a call in a child process.

METIS holds the GIL and draws on the C library's one random generator. In a process of its own
it runs beside other work, gives the same answer every time, and can be stopped.
"""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np
from numpy.typing import NDArray


class Forked:
    """A call that returns `size` integers. Unless started, it runs here when they are asked for."""

    def __init__(self, call: Callable[[], NDArray[np.int32]], size: int) -> None:
        self._call = call
        self._size = size
        self._pid = 0

    def start(self) -> None:
        if self._pid or sys.platform != "linux":
            return
        try:
            # The last entry marks the result as complete.
            self._shared = np.frombuffer(mmap.mmap(-1, 4 * (self._size + 1)), np.int32)
            with warnings.catch_warnings():
                # The child takes no lock that another thread could hold.
                warnings.simplefilter("ignore", DeprecationWarning)
                self._pid = os.fork()
        except OSError:
            return
        if self._pid == 0:
            try:
                for number in (signal.SIGINT, signal.SIGTERM):
                    signal.signal(number, signal.SIG_DFL)
                self._shared[:-1] = self._call()
                self._shared[-1] = 1
            finally:
                os._exit(0)

    def result(self) -> NDArray[np.int32]:
        if self._pid:
            self._reap()
            if self._shared[-1]:
                return self._shared[:-1].copy()
        return self._call().astype(np.int32)

    def _reap(self) -> None:
        # Where the host program ignores SIGCHLD, the child is reaped as it ends.
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)
        self._pid = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pid:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
            self._reap()
