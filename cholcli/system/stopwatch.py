"""Timing the stages of a run, and announcing them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

_ACTIVITIES = {
    "read": "reading",
    "analyze": "analysing",
    "factor": "factoring",
    "check": "checking",
    "write": "writing",
}


class Stopwatch:
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce, self._start = announce, 0.0
        self._stage: str | None = None
        self.seconds: dict[str, float] = {}

    def begin(self, name: str | None) -> None:
        """End the running stage, and from now on add the time to seconds[name], if there is one."""
        now, stage = perf_counter(), self._stage
        if stage:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + now - self._start
        self._stage, self._start = name, now
        if name:
            self._announce(_ACTIVITIES[name])

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.begin(name)
        try:
            yield
        finally:
            self.begin(None)
