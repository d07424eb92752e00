"""From the records of tasks to what a Python caller gets: arrays, warnings and exceptions."""

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import Any

from cholcli.api.wording import in_python
from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError, CholWarning, UsageError
from cholcli.core.report import Report
from cholcli.core.rows import Rows
from cholcli.operations.result import Result
from cholcli.system.threads import computing

_PACKAGE = str(Path(__file__).parent.parent) + os.sep


def require_type(kind: Any, **arguments: Any) -> None:
    """None always passes."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, kind):
            raise UsageError(f"{name} must be {kind.__name__.lower()}, not {value!r}")


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(in_python(message), CholWarning, stacklevel=_depth_of_the_callers_line())


def _depth_of_the_callers_line() -> int:
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth


def require_ok(report: Report, result: Any) -> None:
    warn(report.warnings)
    if not report.is_ok:
        error = CheckError(report.message or "a check failed", result)
        error.record = report
        raise error


def values_of(result: Result, earlier_warnings: Iterable[str] = ()) -> Array:
    values, context = result.values, result.factored.context
    if isinstance(values, Rows):
        with computing(context.threads):
            values = values.collect(context)
    warn([*earlier_warnings, *result.warnings])
    if result.failure:
        raise CheckError(result.failure, values)
    return values
