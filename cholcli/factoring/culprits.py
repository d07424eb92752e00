"""The rows that keep a matrix from being definite."""

from dataclasses import replace

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.diagnosis import Culprits, blame
from cholcli.core.errors import FactorError, ResourceError
from cholcli.core.matrix import Matrix
from cholcli.factoring.curvature import Direction, Search, directions_of
from cholcli.factoring.dependence import is_affordable, leverages, moving_rows
from cholcli.factoring.evidence import Evidence
from cholcli.factoring.factored import Factored
from cholcli.factoring.null_basis import Layout, NullBasis
from cholcli.factoring.weights import heaviest, numbered
from cholcli.prepare.precision import precision_of, spectral_noise
from cholcli.prepare.scaling import equilibrate

# Every singular matrix pays for its culprits, so ranking them may take only milliseconds.
_RANKING_FLOPS = 2e7


def culprits_of(evidence: Evidence, *, blames_negative: bool) -> Culprits | None:
    """Negative eigenvalues are at fault only where a semidefinite matrix was wanted."""
    inertia, culprits = evidence.solver.inertia, Culprits()
    with np.errstate(all="ignore"):
        if inertia.zero:
            weights = _null_weights(evidence)
            count = int(np.count_nonzero(weights > 0))
            culprits = Culprits(zero=numbered(heaviest(weights)), zero_count=count)
        if inertia.negative and blames_negative:
            culprits = with_directions(culprits, directions_of(evidence), evidence.operator)
    return None if culprits == Culprits() else culprits


def _null_weights(evidence: Evidence) -> Array:
    """The rows of a null space that is too large to form all weigh the same."""
    layout = Layout.of(evidence)
    if is_affordable(layout, _RANKING_FLOPS):
        try:
            return leverages(NullBasis.of(evidence, layout))
        except ResourceError:
            pass
    return 1.0 * moving_rows(evidence, layout)


def with_directions(culprits: Culprits, directions: list[Direction], operator: object) -> Culprits:
    if not directions:
        return culprits
    rows = np.concatenate([direction.rows for direction in directions])
    if isinstance(operator, Matrix):
        # Only the first few of these have a direction each.
        rows = np.concatenate([rows, np.flatnonzero(operator.diagonal < 0)])
    rows = rows[np.sort(np.unique(rows, return_index=True)[1])]
    return replace(culprits, negative=numbered(rows), negative_count=len(rows))


def plainly_negative(matrix: Matrix) -> Culprits | None:
    """Those that show without a factor, and that the rounding of the input does not explain."""
    precision = precision_of(matrix)
    level = precision.level if precision else matrix.origin.eps
    noise = spectral_noise(level, matrix, equilibrate(matrix).equilibrated.one_norm)
    with np.errstate(all="ignore"):
        directions = Search(matrix, noise).directions()
    return with_directions(Culprits(), directions, matrix) if directions else None


def accused(error: FactorError, culprits: Culprits | None, matrix: Matrix) -> FactorError:
    """The same failure, whose message goes on to name the rows."""
    if culprits is not None:
        error.args = (f"{error}{blame(culprits, matrix.origin.labels)}",)
        error.culprits = culprits
    return error


def refusal(factored: Factored, problem: str, *, blames_negative: bool = False) -> FactorError:
    """The failure of an operation that this matrix is not definite enough for."""
    culprits = factored.report.culprits
    if culprits is None or (blames_negative and not culprits.negative):
        culprits = culprits_of(Evidence.of(factored), blames_negative=blames_negative)
    failure = FactorError(problem + blame(culprits, factored.origin.labels))
    failure.culprits, failure.record = culprits, factored.report
    return failure
