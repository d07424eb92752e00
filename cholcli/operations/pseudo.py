"""What --pseudo does: solving and inverting by the pseudo-inverse, and its determinant."""

from dataclasses import replace

import numpy as np

from cholcli.core.arrays import euclidean
from cholcli.core.errors import CheckError, FactorError
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.operations.projection import PseudoInverse
from cholcli.operations.result import Result, as_columns, shaped_like
from cholcli.operations.solve import solve


def pseudo_inverse(factored: Factored) -> tuple[Factored, PseudoInverse | None]:
    """The factor with logdet.pseudo in its report, and None beside it if it is not singular."""
    report = factored.report
    if not report.is_reliable and factored.error.is_measured:
        raise FactorError(
            f"{factored.origin.source}: its rank is in doubt, and the pseudo-inverse depends on "
            "it; --tol sets what counts as zero"
        )
    pseudo = PseudoInverse(factored) if factored.solver.inertia.zero else None
    assert report.logdet is not None
    logdet = replace(report.logdet, pseudo=(pseudo or factored.solver).logdet)
    return factored.reporting(replace(report, logdet=logdet)), pseudo


def solve_least_norm(factored: Factored, table: Table) -> Result:
    """The shortest of the solutions that fit best."""
    factored, pseudo = pseudo_inverse(factored)
    if pseudo is None:
        return solve(factored, table)
    right = as_columns(table, factored.n, factored.context, factored.origin.labels)
    factored.context.require_memory(8 * right.nbytes, f"solving for {right.shape[1]} columns")
    reachable = pseudo.consistent(right)
    try:
        one_of_many = solve(factored, Table.of(reachable, table.source))
    except FactorError as failure:
        if failure.culprits is None:
            raise
        raise CheckError(
            f"{factored.origin.source}: its rows differ so much in size that rounding spoils the "
            "best fit in the small ones; bring them to like units"
        ) from None
    assert isinstance(one_of_many.values, np.ndarray)
    solution = pseudo.shortest(one_of_many.values)
    error = float(np.maximum(one_of_many.summary.error, pseudo.error_of(solution, right)))
    summary = replace(
        one_of_many.summary,
        error=error,
        backward_error=error,
        limit=max(one_of_many.summary.limit, pseudo.limit),
        residual_norms=tuple(euclidean(column) for column in (right - reachable).T),
    )
    return Result(factored, shaped_like(solution, table), summary)
