"""Timing the stages of a run, and announcing them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from cholcli.core.context import Progress

_ACTIVITIES = {
    "read": "reading",
    "analyze": "analysing",
    "factor": "factoring",
    "check": "checking",
    "write": "writing",
}


@contextmanager
def stage(name: str, seconds: dict[str, float], progress: Progress) -> Iterator[None]:
    """Add the time that the block takes to seconds[name]."""
    progress.stage(_ACTIVITIES[name])
    start = time.perf_counter()
    try:
        yield
    finally:
        seconds[name] = round(seconds.get(name, 0.0) + time.perf_counter() - start, 6)
