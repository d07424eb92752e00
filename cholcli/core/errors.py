"""Every failure that is the input's or the machine's, each with its exit code."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cholcli.core.report import Report


class CholError(Exception):
    """A failure with a message meant for the user."""

    exit_code = 1
    # The report as far as the run got, where there is one.
    record: "Report | None" = None

    @cached_property
    def report(self) -> dict[str, Any] | None:
        """What `--json` would print."""
        from cholcli.core.records import as_data
        from cholcli.core.report import failure_report

        return None if self.record is None else dict(as_data(failure_report(self)))


class CholWarning(UserWarning):
    """What the command line would print as a warning."""


class CheckError(CholError):
    """A result failed its check. `result` holds it all the same, where there is one."""

    exit_code = 1

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class UsageError(CholError, ValueError):
    """The options are invalid or contradict each other."""

    exit_code = 2


class InputError(CholError, ValueError):
    """The input cannot be read, or is no valid matrix for the job."""

    exit_code = 3


class FactorError(CholError):
    """The matrix cannot be factored, or its factor used, as asked."""

    exit_code = 4


class PivotError(FactorError):
    """Elimination stopped at the 0-based `row` of the user's matrix, if the engine says where."""

    def __init__(self, row: int | None, pivot: float | None, message: str = "") -> None:
        super().__init__(message or "a pivot is unusable")
        self.row = row
        self.pivot = pivot


class ResourceError(CholError):
    """Memory, disk space or an engine is missing."""

    exit_code = 5
