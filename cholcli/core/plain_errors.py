"""The failures that the command line meets before it has loaded NumPy. `errors` has them all."""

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

    def __reduce__(self) -> tuple[Any, ...]:
        """Subclasses take other arguments than their message, so pickle must not call them."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class CholWarning(UserWarning):
    """What the command line would print as a warning."""


class UsageError(CholError, ValueError):
    """The options are invalid or contradict each other."""

    exit_code = 2


class InputError(CholError, ValueError):
    """The input cannot be read, or is no valid matrix for the job."""

    exit_code = 3


class ResourceError(CholError):
    """Memory, disk space or an engine is missing."""

    exit_code = 5
