"""The exceptions and warnings of scikit-sparse, and ours put in their terms."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numpy.linalg import LinAlgError
from scipy.sparse import SparseEfficiencyWarning

from cholcli.api import convert
from cholcli.core.errors import CholError, ResourceError
from cholcli.core.wording import for_python
from cholcli.system.threads import quietly

P = ParamSpec("P")
T = TypeVar("T")


class CholmodError(Exception):
    """The base of every failure."""


class CholmodNotPositiveDefiniteError(CholmodError, LinAlgError):
    """The matrix has no factor of the kind that is needed.

    Parameters
    ----------
    message : str
    column : int, optional
        The place of the unusable pivot in the factor's order, from 0.
    factor : Factor, optional
        The object that was being filled. In 0.4, it holds the columns before `column`.
    """

    def __init__(self, message: str = "", column: int | None = None, factor: Any = None) -> None:
        super().__init__(message)
        self.column, self.factor = column, factor


class CholmodInvalidError(CholmodError, ValueError):
    """An argument has the wrong shape, type or value."""


class OperandTypeError(CholmodInvalidError, TypeError):
    """An operand is complex and the factor real. scikit-sparse 0.5 raises a TypeError for that."""


class MatrixValueError(CholmodInvalidError, CholmodNotPositiveDefiniteError):
    """An entry is not finite, or is complex on the diagonal. CHOLMOD calls that not definite."""


class CholmodOutOfMemoryError(CholmodError, MemoryError):
    """The job does not fit the memory."""


class CholmodTooLargeError(CholmodError):
    """Never raised here. Callers name it in their handlers."""


class CholmodNotInstalledError(CholmodError):
    """Never raised here. Callers name it in their handlers."""


class CholmodGpuProblemError(CholmodError):
    """Never raised here. Callers name it in their handlers."""


class CholmodWarning(UserWarning):
    """The base of every warning."""


class CholmodTypeConversionWarning(CholmodWarning, SparseEfficiencyWarning):  # type: ignore[misc]
    """A matrix was not in CSC format."""


class CholmodSmallDiagonalWarning(CholmodWarning):
    """A pivot is so small that a result may have few correct digits, or none."""


def warn(message: str, category: type[CholmodWarning] = CholmodWarning) -> None:
    """Issue a warning that names the line of the caller's own program."""
    convert.warn([message], category)


def speaks_cholmod(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function raise the library's failures as the classes that callers catch."""

    @functools.wraps(function)
    def translated(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return quietly(function, *args, **kwargs)
        except CholError as error:
            kind: type[CholmodError] = CholmodInvalidError
            if isinstance(error, LinAlgError):
                kind = CholmodNotPositiveDefiniteError
            elif isinstance(error, ResourceError):
                kind = CholmodOutOfMemoryError
            raise kind(for_python(error.message)) from None

    return translated
