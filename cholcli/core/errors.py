"""Every failure that is the input's or the machine's, each with its exit code."""

from typing import Any

from numpy.linalg import LinAlgError

from cholcli.core.diagnosis import Culprits
from cholcli.core.plain_errors import CholError as CholError
from cholcli.core.plain_errors import CholWarning as CholWarning
from cholcli.core.plain_errors import InputError as InputError
from cholcli.core.plain_errors import ResourceError as ResourceError
from cholcli.core.plain_errors import UsageError as UsageError


class CheckError(CholError, LinAlgError):
    """A result failed its check. `result` holds it all the same, where there is one."""

    exit_code = 1

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class FactorError(CholError, LinAlgError):
    """The matrix cannot be factored, or its factor used, as asked."""

    exit_code = 4
    # The rows at fault, where the matrix is not definite enough.
    culprits: Culprits | None = None


class PivotError(FactorError):
    """Elimination stopped at the 0-based `row` of the user's matrix, if the engine says where."""

    def __init__(self, row: int | None, pivot: float | None, message: str = "") -> None:
        super().__init__(message or "a pivot is unusable")
        self.row = row
        self.pivot = pivot
