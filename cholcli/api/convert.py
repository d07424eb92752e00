"""From the records of tasks to what a Python caller gets: arrays, warnings and exceptions."""

import warnings
from collections.abc import Iterable
from typing import Any

from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError, CholWarning, UsageError
from cholcli.core.report import Report
from cholcli.core.rows import Rows
from cholcli.operations.result import Result
from cholcli.system.threads import computing

# Past `warn`, its caller here or in Factorization, and the public function: the user's own line.
_CALLER = 4


def require_type(kind: Any, **arguments: Any) -> None:
    """None always passes."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, kind):
            raise UsageError(f"{name} must be {kind.__name__.lower()}, not {value!r}")


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, CholWarning, stacklevel=_CALLER)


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
