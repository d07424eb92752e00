"""The caller's arguments, as the library takes them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.compat.errors import CholmodInvalidError, CholmodTypeConversionWarning, warn
from cholcli.core.arrays import COMPLEX, REAL, Sparse
from cholcli.core.records import replace
from cholcli.core.table import Table


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise CholmodInvalidError(
            f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}"
        )


def as_csc(given: Any) -> Sparse:
    """The caller's own matrix, where it is one already. A sparse vector is a column."""
    if sp.issparse(given) and given.format == "csc":
        return given
    warn(f"the {type(given).__name__} was converted to CSC format", CholmodTypeConversionWarning)
    try:
        return sp.csc_array(given.reshape(-1, 1) if getattr(given, "ndim", 0) == 1 else given)
    except (TypeError, ValueError) as error:
        raise CholmodInvalidError(f"this is no matrix of numbers ({error})") from None


def field_of(values: Any) -> np.dtype[Any]:
    return COMPLEX if values.dtype.kind == "c" else REAL


def in_field(values: Any, dtype: np.dtype[Any]) -> Any:
    """A dense or sparse array in the factor's type, which must be able to hold it."""
    if values.dtype == dtype:
        return values
    if not np.can_cast(values.dtype, dtype, "same_kind"):
        raise CholmodInvalidError(f"a factor of {dtype} values cannot take {values.dtype} ones")
    # A sparse astype may sum duplicates in the caller's array.
    return (values.copy() if sp.issparse(values) else values).astype(dtype)


def require_rows(name: str, values: Any, n: int) -> None:
    if values.ndim not in (1, 2) or values.shape[0] != n:
        raise CholmodInvalidError(f"{name} has shape {values.shape}, and the factor {n} rows")


def ones_on(matrix: Sparse) -> Sparse:
    """Its stored zeros count as entries."""
    parts = (np.ones(len(matrix.indices)), matrix.indices, matrix.indptr)
    return type(matrix)(parts, shape=matrix.shape)


def lower_triangle(matrix: Sparse) -> Table:
    """Sorted, and with no upper triangle to compare, so that one pass validates it."""
    if matrix.shape[0] != matrix.shape[1]:
        raise CholmodInvalidError(f"A has shape {matrix.shape}, which is not square")
    return replace(Table.of(sp.tril(matrix, format="csc"), "A"), symmetry="hermitian")


def transposed(matrix: Sparse) -> Sparse:
    """The conjugate transpose, which of a real matrix is only a view."""
    return matrix.T.conj(copy=False)
