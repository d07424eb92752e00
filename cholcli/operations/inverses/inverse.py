"""The inverse of a factored matrix, or only its diagonal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from cholcli.checks.judge import LIMIT
from cholcli.core.arrays import Array, column_sizes, random_block, square_csc, worst_ratio
from cholcli.core.errors import FactorError
from cholcli.core.layouts import permuted, symmetrise
from cholcli.core.matrix import SparseMatrix
from cholcli.core.products import gram_matrix, matmul
from cholcli.core.records import replace
from cholcli.core.report import ResultSection
from cholcli.core.wording import Option, Subcommand
from cholcli.diagnosis.culprits import refusal
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.refactor import with_stricter_pivots
from cholcli.factoring.result import Result
from cholcli.operations.inverses.selected_inverse import InversionPlan, selected_inverse
from cholcli.operations.operands import (
    column_batches,
    conditioning_warnings,
    require_symmetric,
    row_limit,
    scaled_backward_error,
    worst_check,
)
from cholcli.operations.solving.pseudo import PseudoInverse, pseudo_inverse
from cholcli.prepare.pattern import Pattern, on_pattern_of

# An inverse whose error is over this share of its limit has lost digits that better pivots keep.
_CLEAR_SHARE = 0.01
# Forming and checking the whole inverse holds this many n × n arrays at once.
_COPIES = 5
_IF_NOT_SYMMETRIC = f"{Option('general')} inverts any square matrix"
_IF_TOO_LARGE = (
    f"{Option('diagonal', True)} gives its diagonal, {Option('entries')} and {Option('rows')} "
    f"other parts, and {Subcommand('solve')} its product with vectors"
)


def invertible(
    checked: CheckedFactor, *, pseudo: bool
) -> tuple[CheckedFactor, PseudoInverse | None]:
    """Return the factor, and its pseudo-inverse or None. A singular one needs `pseudo`."""
    require_symmetric(checked, _IF_NOT_SYMMETRIC)
    n, inertia = checked.n, checked.factor.inertia
    checked, singular = pseudo_inverse(checked) if pseudo else (checked, None)
    if inertia.zero and not singular:
        raise refusal(
            checked,
            f"{checked.origin.source}: the matrix is singular (rank {inertia.rank} of {n}), so it "
            f"has no inverse; {Option('pseudo', True)} gives its pseudo-inverse, and "
            f"{Option('imult')} shifts it",
        )
    return checked, singular


def retried(invert: Callable[[CheckedFactor], Result], checked: CheckedFactor) -> Result:
    """Run `invert`, and once more with stricter pivots unless it passes its check clearly.

    Nothing refines an inverse, so large entries in a sound factor can make it fail.
    """
    result = invert(checked)
    if result.summary.error <= _CLEAR_SHARE * result.summary.limit:
        return result
    values: Any = result.values
    if not np.isfinite(values.data if sp.issparse(values) else values).all():
        raise FactorError("the inverse does not fit a double; rescale the matrix")
    if result.failure and checked.matrix is None and checked.inertia.negative:
        advice = "a saved or modified factor cannot be pivoted again; invert the matrix itself"
        return replace(result, warnings=(*result.warnings, advice))
    stricter = with_stricter_pivots(result.checked)
    if stricter is None:
        return result
    second = invert(stricter)
    is_better = second.failure is None and not result.summary.error <= second.summary.error
    # The report goes on describing the factor that was asked for.
    return replace(second, checked=result.checked) if is_better else result


def inverse(checked: CheckedFactor, *, diagonal: bool = False, pseudo: bool = False) -> Result:
    """Return the dense n × n inverse, or its real diagonal, in the order of A."""
    return retried(partial(_inverse, diagonal=diagonal, pseudo=pseudo), checked)


def _inverse(checked: CheckedFactor, *, diagonal: bool, pseudo: bool) -> Result:
    checked, singular = invertible(checked, pseudo=pseudo)
    if diagonal and checked.explicit_factor.is_sparse and checked.is_extended:
        values, summary = _diagonal_by_solves(checked, singular)
    elif diagonal and checked.explicit_factor.is_sparse:
        matrix = checked.matrix
        own = Pattern.of(matrix) if isinstance(matrix, SparseMatrix) else Pattern.empty(checked.n)
        plan = InversionPlan(checked, own)
        found, summary = by_takahashi(checked, singular, plan, only_diagonal=True)
        values = found.diagonal
    else:
        values = _full(checked, singular)
        summary = _check_by_probes(checked, values, singular)
        values = np.array(values.diagonal().real) if diagonal else values
    return Result(checked, values, summary, () if singular else conditioning_warnings(checked))


def _diagonal_by_solves(
    checked: CheckedFactor, singular: PseudoInverse | None
) -> tuple[Array, ResultSection]:
    """Return the diagonal from a solve for each column, and the worst backward error of those."""
    values, errors = np.empty(checked.n), [0.0]
    for first, last in column_batches(checked, checked.n):
        units = np.eye(checked.n, last - first, -first)
        columns = (singular or checked.factor).solve(units)
        values[first:last] = columns[first:last].diagonal().real
        error_of = singular.error_of if singular else partial(scaled_backward_error, checked)
        errors.append(error_of(columns, units))
    error, limit = float(np.max(errors)), singular.limit if singular else LIMIT
    return values, ResultSection(
        operation="inverse", check="backward error", error=error, limit=limit
    )


def _check_by_probes(
    checked: CheckedFactor, values: Array, singular: PseudoInverse | None
) -> ResultSection:
    """Check a dense n × n inverse by random probes, in the norm and row by row."""
    probes = random_block(checked.n, 4, seed=6) / checked.scale[:, None]
    product, check = matmul(values, probes), "backward error of probes"
    if singular:
        error = singular.error_of(product, probes)
        return ResultSection(operation="inverse", check=check, error=error, limit=singular.limit)
    # The norm alone would miss a wrong entry in a part of the inverse that is small.
    residual, terms, _ = checked.operator.residual(product, probes)
    residual = column_sizes(residual.T)
    if not (in_rows := worst_ratio(residual, column_sizes(terms.T))) <= LIMIT:
        # A row that fails by the terms of A is measured by those of |L| |D| |L*|, which are larger.
        terms = checked.factor.absolute_product(np.abs(product)) + np.abs(probes)
        in_rows = worst_ratio(residual, column_sizes(terms.T))
    in_norm = scaled_backward_error(checked, product, probes)
    return worst_check(
        ResultSection(operation="inverse", check=check, error=in_norm, limit=LIMIT),
        ResultSection(operation="inverse", check=check, error=in_rows, limit=row_limit(checked)),
    )


def _full(checked: CheckedFactor, singular: PseudoInverse | None) -> Array:
    """Return the whole inverse, or pseudo-inverse, as a dense array in the order of A."""
    factor, n = checked.explicit_factor, checked.n
    size = _COPIES * n * n * factor.dtype.itemsize
    checked.context.require_memory(size, f"the inverse, a dense {n} × {n} matrix,", _IF_TOO_LARGE)
    is_definite = factor.inertia.positive == n > 0 and not factor.has_blocks
    if factor.is_sparse or checked.is_extended or not is_definite:
        return symmetrise((singular or factor).solve(np.eye(n)))
    lower = factor.as_cholesky().L.explicit()
    trtri = lapack.ztrtri if lower.dtype.kind == "c" else lapack.dtrtri
    inverted, _ = trtri(lower, lower=True, overwrite_c=True)
    values = gram_matrix(inverted, is_lower=True)
    del lower, inverted
    return permuted(values, factor.position)


def by_takahashi(
    checked: CheckedFactor,
    singular: PseudoInverse | None,
    plan: InversionPlan,
    *,
    only_diagonal: bool = False,
) -> tuple[SparseMatrix, ResultSection]:
    """Return the inverse on the plan's pattern and the diagonal, with the result of its check.

    Every entry is checked against the factor, and every row against the matrix if that is at hand.
    With `only_diagonal`, the other entries of a pseudo-inverse are left unprojected.
    """
    factor, matrix, pattern = checked.explicit_factor, checked.matrix, plan.pattern
    selected = selected_inverse(plan, checked.context)
    values, below = selected.diagonal, selected.below
    rows, columns = pattern.indices, np.repeat(np.arange(checked.n), np.diff(pattern.indptr))
    errors = [selected.error_by_factor(checked.scale, rows, columns)]
    # What `tol` dropped is not in the factor, which then cannot be checked against the matrix.
    is_against_matrix = isinstance(matrix, SparseMatrix) and not checked.is_cut_by_tol
    if is_against_matrix:
        assert isinstance(matrix, SparseMatrix)
        errors.append(selected.error_by_matrix(on_pattern_of(matrix, pattern), factor.dropped))
    if singular:
        values = singular.diagonal(selected.diagonal)
        every = np.arange(checked.n)
        errors.append(singular.error_of_entries(every, every, values, selected.diagonal))
    if singular and not only_diagonal:
        below = singular.entries(rows, columns, selected.below)
        errors.append(singular.error_of_entries(rows, columns, below, selected.below))
    if singular or not is_against_matrix:
        errors.append(_error_by_solves(checked, values, singular))
    limit = row_limit(checked)
    found = SparseMatrix.of(values, checked.origin, square_csc(below, rows, pattern.indptr))
    return found, ResultSection(
        operation="inverse",
        check="error of diag(A Z) = 1",
        error=float(np.max(errors)),
        limit=max(limit, singular.limit) if singular else limit,
        against="matrix" if is_against_matrix else "factor",
    )


def _error_by_solves(
    checked: CheckedFactor, diagonal: Array, singular: PseudoInverse | None
) -> float:
    """Return the error of the inverse's diagonal in four rows spread over the pivot order."""
    n, perm = checked.n, checked.explicit_factor.perm
    rows = perm[np.unique(np.arange(4) * (n - 1) // 3)] if n else np.arange(0)
    lanes = np.arange(len(rows))
    units = np.zeros((n, len(rows)))
    units[rows, lanes] = 1
    columns = (singular or checked.factor).solve(units)
    # The largest entry of each column, brought to the units of its diagonal entry.
    sizes = column_sizes(columns / checked.scale[:, None]) * checked.scale[rows]
    error = worst_ratio(np.abs(columns[rows, lanes] - diagonal[rows]), sizes)
    return float(np.maximum(error, singular.error_of(columns, units))) if singular else error
