"""What solving and inverting refuse, warn of, and are checked by."""

import numpy as np

from cholcli.core.arrays import EPS, Array, column_sizes, largest, worst_ratio
from cholcli.core.errors import InputError
from cholcli.factoring.factored import Factored
from cholcli.prepare.precision import COARSEST

# At this reciprocal condition number, rounding alone can cost a solution its last sure digit.
_HOPELESS_RCOND = 10 * EPS


def require_symmetric(factored: Factored, advice: str) -> None:
    """A result for one mirrored triangle is no result for the matrix in the file."""
    origin = factored.origin
    if origin.conflict is not None:
        raise InputError(
            f"{origin.source}: {origin.conflict}; {advice}, or choose one triangle with --uplo"
        )


def conditioning_warnings(factored: Factored) -> tuple[str, ...]:
    """A small backward error promises nothing where the matrix is singular to rounding."""
    rcond = factored.known.rcond_equilibrated
    if rcond <= _HOPELESS_RCOND:
        limit = "working precision"
    elif rcond <= COARSEST and factored.precision and rcond <= factored.precision.level:
        limit = f"within {factored.precision.name}"
    else:
        return ()
    return (
        f"the matrix is singular to {limit} (rcond {rcond:.1e} after scaling), so the result may "
        "have no correct digit",
    )


def probing_scale(factored: Factored) -> Array:
    """A column. What the user's --tol dropped is small only in their own units."""
    scale = factored.scale
    if factored.is_cut_by_tol:
        scale = np.full(factored.n, scale.min())
    return scale[:, None]


def scaled_backward_error(factored: Factored, solution: Array, right: Array) -> float:
    """The normwise error of the equilibrated system, for probes that weigh on every row alike."""
    scale, operator = probing_scale(factored), factored.operator
    norm = largest(scale * operator.absolute_product(scale))
    residual = right - operator.multiply(solution)
    whole = norm * column_sizes(solution / scale) + column_sizes(scale * right)
    return worst_ratio(column_sizes(scale * residual), whole)
