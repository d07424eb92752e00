"""From what a caller passes to tables, and from reports to warnings and exceptions."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

from cholcli.checks.report import Report
from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, CholWarning, UsageError
from cholcli.core.table import Table
from cholcli.io.read import read_table
from cholcli.operations.result import Result, Rows


def as_table(data: Any, context: Context, name: str = "array", *, square: bool = False) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(data, context, square=square)
    return Table.of(data, name)


def require_type(kind: Any, **arguments: Any) -> None:
    """None always passes."""
    for name, value in arguments.items():
        if value is not None and not isinstance(value, kind):
            raise UsageError(f"{name} must be {kind.__name__.lower()}, not {value!r}")


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, CholWarning, stacklevel=4)


def require_ok(report: Report, result: Any) -> None:
    warn(report["warnings"])
    if report["status"] != "ok":
        error = CheckError(report["message"], result)
        error.report = report
        raise error


def values_of(result: Result, context: Context) -> Array:
    values = result.values.collect(context) if isinstance(result.values, Rows) else result.values
    warn(result.warnings)
    if result.failure:
        raise CheckError(result.failure, values)
    return values
