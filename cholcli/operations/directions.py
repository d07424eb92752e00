"""The parts `null` and `negative`: vectors that show why a matrix is not definite."""

import numpy as np

from cholcli.core.errors import FactorError
from cholcli.core.report import ResultSection
from cholcli.factoring.curvature import curvature_of, directions_of
from cholcli.factoring.dependence import canonical, is_affordable
from cholcli.factoring.evidence import Evidence
from cholcli.factoring.factored import Factored
from cholcli.factoring.null_basis import NullBasis
from cholcli.operations.result import Result

# Choosing the rows that a basis is solved for may take about a second.
CHOOSING_FLOPS = 2e8


def null_space(factored: Factored) -> Result:
    """A column for each zero eigenvalue, sparse if the factor is."""
    evidence = Evidence.of(factored)
    values, error = np.zeros((factored.n, 0)), 0.0
    if factored.solver.inertia.zero:
        basis = NullBasis.of(evidence)
        basis = canonical(basis) if is_affordable(basis.layout, CHOOSING_FLOPS) else basis
        values, error = basis.explicit(), basis.error
        if not factored.factors.is_sparse:
            values = values.toarray()
    summary = ResultSection(
        operation="null", check="error of A N = 0", error=error, limit=evidence.limit
    )
    warnings = () if values.shape[1] else ("the matrix is not singular, so the basis is empty",)
    return Result(factored, values, summary, warnings)


def negative_direction(factored: Factored) -> Result:
    """A vector x with x* A x < 0, on as few rows as were found."""
    evidence, source = Evidence.of(factored), factored.origin.source
    if not factored.solver.inertia.negative:
        raise FactorError(f"{source}: the matrix has no negative eigenvalue")
    directions = directions_of(evidence)
    if not directions:
        raise FactorError(f"{source}: its negative eigenvalues cannot be told from rounding")
    vector = directions[0].explicit(factored.n)
    # A curvature whose sign is in doubt comes back as zero.
    curvature = curvature_of(evidence.operator, vector, evidence.roots) or np.nan
    summary = ResultSection(operation="negative", check="curvature", error=curvature, limit=0.0)
    return Result(factored, vector, summary)
