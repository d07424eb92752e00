"""Progress on a terminal, for work that turns out to be long."""

import signal
import sys
import threading
import time
from typing import Any

from cholcli.cli.terminal import is_terminal
from cholcli.core.context import Progress

# Seconds before a bar appears, so that a short run shows none.
_DELAY = 0.4
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class TerminalProgress(Progress):
    def __init__(self, *, quiet: bool) -> None:
        self._lock = threading.Lock()
        self._name = "working"
        self._bar: Any = None
        self._handlers: dict[int, Any] = {}
        self._start = time.monotonic()
        self._wanted = not quiet and is_terminal(sys.stderr)
        if self._wanted:
            timer = threading.Timer(_DELAY, self._show)
            timer.daemon = True
            timer.start()

    def stage(self, name: str, *, blocking: bool = False) -> None:
        self._hear_signals(by_default=blocking)
        self._name = name
        if blocking and time.monotonic() - self._start > _DELAY / 4:
            self._show()
        with self._lock:
            if self._bar is not None:
                self._bar.remove_task(self._bar.task_ids[0])
                self._bar.add_task(name, total=None)

    def advance(self, fraction: float) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.update(self._bar.task_ids[0], total=1, completed=min(fraction, 0.99))

    def close(self) -> None:
        self._hear_signals(by_default=False)
        with self._lock:
            self._wanted = False
            if self._bar is not None:
                self._bar.stop()
                self._bar = None

    def _hear_signals(self, *, by_default: bool) -> None:
        """Nothing is being written during a blocking stage, so a signal may end the process."""
        if threading.current_thread() is not threading.main_thread():
            return
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        for number in _SIGNALS:
            if by_default and callable(signal.getsignal(number)):
                self._handlers[number] = signal.signal(number, signal.SIG_DFL)

    def _show(self) -> None:
        with self._lock:
            if not self._wanted or self._bar is not None:
                return
            from rich import progress
            from rich.console import Console

            console = Console(stderr=True)
            self._bar = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                console=console,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
                refresh_per_second=5,
            )
            self._bar.add_task(self._name, total=None)
            self._bar.start()
            # A signal that ends the process outright must not leave the cursor hidden.
            console.show_cursor(True)
