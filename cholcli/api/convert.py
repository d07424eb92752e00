"""From the records of tasks to what a Python caller gets: arrays, warnings and exceptions."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any, ParamSpec, TypeVar

from cholcli.api.reporting import failure_report
from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError, CholError, CholWarning, RunState, UsageError
from cholcli.core.records import as_data
from cholcli.core.rows import Rows
from cholcli.core.wording import for_python
from cholcli.factoring.result import Result
from cholcli.system.threads import quietly

P = ParamSpec("P")
T = TypeVar("T")

_PACKAGE = str(Path(__file__).parent.parent) + os.sep


def require_type(kind: Any, **arguments: Any) -> None:
    """None always passes."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, kind):
            raise UsageError(f"{name} must be {kind.__name__.lower()}, not {value!r}")


def warn(messages: Iterable[str], category: type[Warning] = CholWarning) -> None:
    for message in messages:
        warnings.warn(for_python(message), category, stacklevel=_depth_of_the_callers_line())


def _depth_of_the_callers_line() -> int:
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth


def speaks_python(function: Callable[P, T]) -> Callable[P, T]:
    """For every public function: its failures name arguments, and carry their report."""

    @functools.wraps(function)
    def public(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return quietly(function, *args, **kwargs)
        except CholError as error:
            error.reword(for_python(error.message))
            if error.state is not None:
                error.report, error.state = as_data(quietly(failure_report, error)), None
            raise

    return public


def require_ok(state: RunState, failure: str | None, result: Any = None) -> None:
    warn(state.warnings)
    if failure:
        error = CheckError(failure, result)
        error.state = state
        raise error


def values_of(result: Result, earlier_warnings: Sequence[str] = ()) -> Array:
    values, context = result.values, result.checked.context
    if isinstance(values, Rows):
        with context.computing(result.checked.factor.size):
            values = values.collect(context)
    if earlier_warnings or result.warnings:
        warn([*earlier_warnings, *result.warnings])
    if result.failure:
        raise CheckError(result.failure, values)
    return values


def as_frame_like(given: Any, values: Array) -> Any:
    """Give the values the labels of a data frame of their shape, if that is what was given."""
    if is_frame(given) and values.shape == given.shape:
        return type(given)(values, index=given.index, columns=given.columns)
    return values


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "index")
