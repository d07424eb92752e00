"""Which rows need a partner to pivot with, told from the values before any ordering."""

import numpy as np

from cholcli.core.matrix import SparseMatrix
from cholcli.ordering import _symbolic
from cholcli.ordering.pairs import Pairs
from cholcli.prepare.scaling import Scaling

# A diagonal entry under this share of its row's largest would fail as a pivot.
_WEAK = 0.01
# A partner must hold at least this share of that largest entry.
_USEFUL = 0.05
# Equilibrated entries are under 8, so this many steps to the unit fit sixteen bits.
_WEIGHT_STEPS = 4096


def find_pairs(matrix: SparseMatrix, scaling: Scaling) -> Pairs | None:
    """A greedy matching of the rows with weak diagonals, the heaviest entries first."""
    if scaling.may_be_definite:
        return None
    scale, maxima = scaling.equilibrated.scale, scaling.equilibrated.row_maxima
    diagonal = np.abs(matrix.diagonal) * scale * scale
    needed = np.where(diagonal < _WEAK * maxima, _USEFUL * maxima, np.inf)
    if np.isinf(needed).all():
        return None
    rows = matrix.lower.indices
    columns = np.repeat(np.arange(matrix.n, dtype=np.int32), np.diff(matrix.lower.indptr))
    sizes = np.abs(matrix.lower.data) * scale[rows] * scale[columns]
    useful = np.flatnonzero(sizes >= np.minimum(needed[rows], needed[columns]))
    # Sixteen bits of weight are plenty, and sort in linear time.
    useful = useful[np.argsort((sizes[useful] * -_WEIGHT_STEPS).astype(np.int16), kind="stable")]
    mate = _symbolic.greedy_matching(rows[useful], columns[useful], matrix.n)
    rivals = diagonal[mate]
    follows = (diagonal < rivals) | ((diagonal == rivals) & (np.arange(matrix.n) > mate))
    leaders = np.flatnonzero((mate < 0) | ~follows).astype(np.int32)
    return Pairs(leaders, mate[leaders])
