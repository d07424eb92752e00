"""Between a factorization and the plain arrays that are its parts."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, adjoint, first_true, largest, working_dtype
from cholcli.core.choices import PARTS
from cholcli.core.errors import UsageError
from cholcli.core.factor import ExplicitFactor
from cholcli.core.pivots import Pivots
from cholcli.core.table import Table
from cholcli.core.triangle import as_triangle

# Another program's D may miss being Hermitian by this share, from rounding alone.
_ROUNDING = 1e-14


class StructureError(ValueError):
    """The arrays are not shaped like a factorization."""


def part(factor: ExplicitFactor, name: str) -> Any:
    """D and diag are those of the LDL form and F that of the Cholesky form, whichever is held.

    Each is a new array.
    """
    n = factor.n
    match name:
        case "L":
            return factor.L.copied()
        case "U":
            return adjoint(factor.L.copied())
        case "D":
            return factor.pivots.explicit()
        case "diag":
            return factor.pivots.diagonal.copy()
        case "perm":
            return factor.perm.astype(np.int64)
        case "P":
            return sp.csc_array((np.ones(n), (np.arange(n), factor.perm)), shape=(n, n))
        case "F":
            lower: Any = factor.as_cholesky().L.explicit()
            if not factor.is_sparse:
                return lower[factor.position]
            rows = factor.perm.astype(lower.indices.dtype)[lower.indices]
            return sp.csc_array((lower.data, rows, lower.indptr), shape=(n, n)).sorted_indices()
    raise UsageError(f"a part is one of {', '.join(PARTS)}, not {name!r}")


def permutation_of(table: Table) -> Array:
    """0-based, from a vector in either index base or from a permutation matrix."""
    values = table.general().values
    if values.ndim == 2 and values.shape[0] == values.shape[1] > 1:
        rows, columns = sp.csr_array(values).nonzero()
        if not np.array_equal(rows, np.arange(values.shape[0])):
            raise table.fail("a permutation matrix has one entry in each row")
        values = columns
    elif values.ndim == 2 and min(values.shape) > 1:
        raise table.fail(f"is {values.shape[0]} × {values.shape[1]}, and a permutation is a vector")
    else:
        values = (values.toarray() if table.is_sparse else values).ravel()
    n = len(values)
    base = 0 if (values == 0).any() else 1
    if (at := first_true(~np.isin(values, np.arange(base, n + base)))) is not None:
        raise table.fail(
            f"entry {at + 1} is {values[at]:g}, and no row of {base} to {n - 1 + base}"
        )
    perm = values.real.astype(np.int64) - base
    if (row := first_true(np.bincount(perm, minlength=n) > 1)) is not None:
        raise table.fail(f"is no permutation: {row + base} occurs more than once")
    return np.asarray(perm)


def _stores_only_lower(lower: Sparse) -> bool:
    lower = sp.csc_array(lower)
    filled = np.flatnonzero(np.diff(lower.indptr))
    return bool(lower.has_sorted_indices and (lower.indices[lower.indptr[filled]] >= filled).all())


def entry_above_diagonal(lower: Any) -> tuple[int, int] | None:
    if sp.issparse(lower):
        if _stores_only_lower(lower):
            return None
        rows, columns = sp.triu(lower, 1).nonzero()
        return (int(rows[0]), int(columns[0])) if len(rows) else None
    for column in range(1, len(lower)):
        if lower[:column, column].any():
            return int(np.flatnonzero(lower[:column, column])[0]), column
    return None


def pivots_of(values: Any) -> Pivots:
    """From D's diagonal, or from the block diagonal matrix."""
    if values.ndim == 1 or 1 in values.shape:
        diagonal = (values.toarray() if sp.issparse(values) else values).ravel()
        below = np.zeros(len(diagonal))
    else:
        rows, columns = values.nonzero()
        if (at := first_true(np.abs(rows - columns) > 1)) is not None:
            raise StructureError(
                f"D has an entry at ({rows[at] + 1},{columns[at] + 1}), in no block"
            )
        diagonal, below = values.diagonal(), np.append(values.diagonal(-1), 0)[: values.shape[0]]
        mirrored = np.append(values.diagonal(1).conj(), 0)[: len(below)]
        if (at := first_true(np.abs(below - mirrored) > _ROUNDING * np.abs(below))) is not None:
            raise StructureError(f"D is not Hermitian at ({at + 2},{at + 1})")
        if (at := first_true((below[1:] != 0) & (below[:-1] != 0))) is not None:
            raise StructureError(f"D has a block larger than 2×2 at row {at + 1}")
    if largest(diagonal.imag) > _ROUNDING * max(largest(diagonal), largest(below)):
        raise StructureError("the diagonal of D is not real")
    return Pivots(np.array(diagonal.real, np.float64), below.astype(working_dtype(below)))


def assemble(lower: Any, pivots: Pivots | None, perm: Array) -> ExplicitFactor:
    """Any diagonal of L is taken, and moved into D or made positive."""
    if (entry := entry_above_diagonal(lower)) is not None:
        raise StructureError(
            f"L is not triangular: it has an entry at ({entry[0] + 1},{entry[1] + 1})"
        )
    if sp.issparse(lower) and not _stores_only_lower(lower):
        lower = sp.tril(lower, format="csc")
    diagonal = lower.diagonal()
    if pivots is None:
        divisor = np.where(diagonal == 0, 1, np.sign(diagonal))
    else:
        if (at := first_true(diagonal == 0)) is not None:
            raise StructureError(f"L has a zero on its diagonal, in row {at + 1}")
        divisor = diagonal
        below = pivots.below * diagonal.conj() * np.roll(diagonal, -1)
        pivots = Pivots(pivots.diagonal * np.abs(diagonal) ** 2, below)
        lower = lower.astype(working_dtype(lower, below), copy=False)
    if (divisor != 1).any():
        lower = lower @ sp.diags_array(1 / divisor)
    return ExplicitFactor(as_triangle(lower), pivots, perm)
