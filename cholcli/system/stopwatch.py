"""Timing the stages of a run, and announcing them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ACTIVITIES = {
    "read": "reading",
    "analyze": "analysing",
    "factor": "factoring",
    "check": "checking",
    "write": "writing",
}


class Stopwatch:
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Add the time that the block takes to seconds[name]."""
        self._announce(_ACTIVITIES[name])
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
