"""Ranking rows in a way that does not depend on their units.

Equilibration rounds to powers of two, which is enough to pivot by and too coarse to rank by.
"""

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.diagnosis import MOST_LISTED, RowList
from cholcli.core.matrix import Matrix
from cholcli.prepare.scaling import equilibrate

# Weights that differ by less than this share are equal, so that rounding decides no order.
TIE = 1e-6
# A row takes its scale from a row with a diagonal entry that is at most this many steps away.
_REACH = 8


def own_roots(matrix: Matrix) -> Array:
    """The square root of each row's size: of its diagonal entry, if that is positive.

    Any other row is as large as its neighbours make it. Only an empty row has the size zero.
    """
    roots = np.sqrt(np.maximum(matrix.diagonal, 0))
    if roots.all():
        return np.asarray(roots)
    own = np.sqrt(np.abs(matrix.diagonal))
    for _ in range(_REACH):
        coupling = matrix.absolute_product(reciprocal(roots)[:, None])[:, 0]
        reached = np.where(roots > 0, roots, np.maximum(coupling, own))
        if np.array_equal(reached, roots):
            break
        roots = reached
    is_unreached = (roots == 0) & ~empty_rows(matrix)
    if is_unreached.any():
        roots = np.where(is_unreached, 1 / equilibrate(matrix).equilibrated.scale, roots)
    return np.asarray(roots)


def empty_rows(matrix: Matrix) -> Array:
    if matrix.diagonal.all():
        return np.zeros(matrix.n, bool)
    return np.asarray(matrix.absolute_product(np.ones((matrix.n, 1)))[:, 0] == 0)


def reciprocal(values: Array) -> Array:
    """Zero stays zero."""
    return np.asarray((values != 0) / np.where(values == 0, 1, values))


def heaviest(weights: Array, count: int = MOST_LISTED) -> Array:
    """The places of the largest positive weights. Equal ones come in their own order."""
    places = np.flatnonzero(weights > 0)
    if len(places) > count:
        least = np.partition(weights[places], -count)[-count]
        places = places[weights[places] >= least * (1 - TIE)]
    places = places[np.argsort(-weights[places], kind="stable")]
    falling = weights[places]
    ranks = np.cumsum(falling < np.roll(falling, 1) * (1 - TIE))
    return np.asarray(places[np.lexsort((places, ranks))][:count])


def numbered(rows: Array) -> tuple[int, ...]:
    """The first few rows, counted from 1."""
    return tuple(int(row) + 1 for row in rows[:MOST_LISTED])


def listed(rows: Array) -> RowList:
    return RowList(rows=numbered(rows), count=len(rows))
