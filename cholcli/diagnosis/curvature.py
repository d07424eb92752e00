"""Directions of negative curvature, on as few rows as can be found.

All is done on the matrix with a unit diagonal, so the units of the rows change nothing.

See [More and Sorensen 1979].
"""

import numpy as np
from scipy.linalg import eigh, get_lapack_funcs

from cholcli.checks.norms import least_eigenvalue, ritz_vector, scaled
from cholcli.core.arrays import EPS, Array, as_dense, euclidean, largest
from cholcli.core.diagnosis import MOST_LISTED
from cholcli.core.factor import ExplicitFactor
from cholcli.core.matrix import Matrix
from cholcli.core.records import record
from cholcli.diagnosis.evidence import Evidence, heaviest, own_roots, reciprocal

# A small indefinite set is sought among this many of a direction's heaviest rows.
_CANDIDATES = 200
# Each search costs about a hundred products with the matrix.
_MOST_SEARCHES = 4
# A curvature is negative beyond doubt past this many roundings of its terms.
_ROUNDINGS = 8
# Stands for a correlation that does not fit a double.
_HUGE = 1e300
# A direction drops the entries under the first of these shares that leaves it negative.
_LIGHT_SHARES = (1e-2, 1e-5, 0.0)


@record()
class Direction:
    """A vector x with x* A x < 0, by its nonzero entries. Its heaviest rows come first."""

    rows: Array
    values: Array
    # x* A x / x* x in the rows' own scale.
    curvature: float

    def explicit(self, n: int) -> Array:
        vector = np.zeros(n, self.values.dtype)
        vector[self.rows] = self.values
        return vector


def curvature_of(operator: Matrix | ExplicitFactor, vector: Array, roots: Array) -> float:
    """x* A x / x* x in the rows' own scale, or zero where rounding leaves its sign in doubt."""
    column = vector[:, None] / (euclidean(vector * roots) or 1.0)
    form = float((column.conj() * operator.multiply(column)).sum().real)
    terms = float((np.abs(column) * operator.absolute_product(np.abs(column))).sum())
    return form if abs(form) > _ROUNDINGS * EPS * terms else 0.0


class CurvatureSearch:
    """Finds directions without a factor. `noise` is the curvature that rounding can explain."""

    def __init__(self, matrix: Matrix, noise: float) -> None:
        self._matrix, self._noise = matrix, max(noise, _ROUNDINGS * EPS)
        self._roots = own_roots(matrix)
        self._scale = reciprocal(self._roots)
        _, maxima, _ = matrix.columns.row_norms(self._scale * (matrix.diagonal > 0))
        # By how much each row's largest correlation is beyond ±1.
        self._excess = np.where(maxima > 1 + self._noise, maxima - 1, 0)

    def directions(self, most: int = MOST_LISTED) -> list[Direction]:
        """Single rows, then pairs, then larger sets among the rows that are left."""
        diagonal = self._matrix.diagonal
        found = [self._on(row[None]) for row in np.flatnonzero(diagonal < 0)[:MOST_LISTED]]
        found += self._pairs()
        scale = self._scale * ((diagonal > 0) & (self._excess == 0))
        for _ in range(_MOST_SEARCHES):
            if len(found) >= most or sum(len(one.rows) for one in found) >= MOST_LISTED:
                break
            direction = self._least_among(scale)
            if direction is None:
                break
            found.append(direction)
            scale[direction.rows] = 0
        return found

    def _pairs(self) -> list[Direction]:
        """A correlation beyond ±1, which an entry beside a zero on the diagonal is too."""
        matrix, pairs = self._matrix, {}
        is_hollow = (matrix.diagonal == 0) & (self._roots > 0)
        for row in [*heaviest(self._excess), *np.flatnonzero(is_hollow)][:MOST_LISTED]:
            sizes = np.abs(matrix.multiply(np.eye(matrix.n, 1, -row))[:, 0]) * self._scale
            sizes *= is_hollow[row] | (matrix.diagonal > 0)
            sizes[row] = 0
            pair = np.sort([row, *heaviest(sizes, 1)])
            pairs[tuple(pair)] = self._on(pair)
        return list(pairs.values())

    def _least_among(self, scale: Array) -> Direction | None:
        if not scale.any():
            return None
        operator, n = scaled(self._matrix.multiply, scale), self._matrix.n
        least, coordinates = least_eigenvalue(operator, n)
        if not least < -self._noise:
            return None
        return self.narrowed(scale * ritz_vector(operator, n, coordinates)[:, 0])

    def narrowed(self, vector: Array) -> Direction | None:
        """On a few of its heaviest rows if those are indefinite alone, and otherwise as it is."""
        whole = _spread(self._matrix, vector, self._roots)
        if whole is None:
            return None
        rows = whole.rows[:_CANDIDATES]
        block = self._block(rows) + self._noise * np.eye(len(rows))
        kept = np.arange(_first_failure(block))
        if not len(kept):
            return whole
        for place in kept[::-1]:
            fewer = kept[kept != place]
            if _first_failure(block[np.ix_(fewer, fewer)]):
                kept = fewer
        few = self._on(np.sort(rows[kept]))
        return few if curvature_of(self._matrix, few.explicit(len(vector)), self._roots) else whole

    def _block(self, rows: Array) -> Array:
        scale = self._scale[rows]
        block = as_dense(self._matrix.submatrix(rows, rows)) * np.nan_to_num(np.outer(scale, scale))
        return np.asarray(np.nan_to_num(block, posinf=_HUGE, neginf=-_HUGE))

    def _on(self, rows: Array) -> Direction:
        values, vectors = eigh(self._block(rows))
        order = heaviest(np.abs(vectors[:, 0]), len(rows))
        vector = vectors[order, 0] / np.sign(vectors[order[0], 0])
        return Direction(rows[order], vector * self._scale[rows[order]], float(values[0]))


def directions_of(evidence: Evidence) -> list[Direction]:
    """Of a matrix whose factor shows negative eigenvalues. The factor finds the faintest ones."""
    operator, roots = evidence.operator, evidence.roots
    noise = _ROUNDINGS * evidence.eps
    search = CurvatureSearch(operator, noise) if isinstance(operator, Matrix) else None
    if search and (found := search.directions(evidence.factor.inertia.negative)):
        return found
    for source in (_nearest_zero, _of_a_pivot):
        vector = source(evidence)
        direction = search.narrowed(vector) if search else _spread(operator, vector, roots)
        if direction is not None:
            return [direction]
    return []


def _spread(operator: Matrix | ExplicitFactor, vector: Array, roots: Array) -> Direction | None:
    """Without its lightest entries, which may be what the iteration has not yet removed."""
    weights = np.abs(vector) * roots
    for share in _LIGHT_SHARES:
        is_kept = weights > share * largest(weights)
        curvature = curvature_of(operator, vector * is_kept, roots)
        if curvature < 0:
            rows = heaviest(weights * is_kept, len(weights))
            return Direction(rows, vector[rows] / largest(weights), curvature)
    return None


def _first_failure(block: Array) -> int:
    """The order of the first leading block that is not definite, or 0."""
    return int(get_lapack_funcs("potrf", (block,))(block)[1]) if len(block) else 0


def _nearest_zero(evidence: Evidence) -> Array:
    """The negative eigenvalue nearest zero is the inverse's least."""
    inverse = scaled(evidence.factor.solve, evidence.roots)
    _, coordinates = least_eigenvalue(inverse, evidence.n)
    return np.asarray(inverse(ritz_vector(inverse, evidence.n, coordinates))[:, 0] / evidence.roots)


def _of_a_pivot(evidence: Evidence) -> Array:
    """If v* D v < 0 and L* x = v, then x* A x < 0."""
    factor = evidence.factor
    if not isinstance(factor, ExplicitFactor):
        return np.zeros(evidence.n)
    scale = evidence.scale[factor.perm]
    pivots = factor.pivots.scaled(scale)
    place = int(pivots.eigenvalues().argmin())
    first = place - 1 if place and pivots.below[place - 1] else place
    span = slice(first, first + (2 if pivots.below[first] else 1))
    vector = np.zeros((factor.n, 1), factor.L.dtype)
    vector[span, 0] = eigh(pivots.explicit()[span, span].toarray())[1][:, 0] * scale[span]
    return np.asarray(factor.to_user_order(factor.L.solve(vector, adjoint=True))[:, 0])
