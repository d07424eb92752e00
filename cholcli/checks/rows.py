"""The error of a factor row by row, each row in its own scale."""

import math
from dataclasses import dataclass

import numpy as np

from cholcli.core.arrays import EPS, Array, euclidean

# The smallest singular value must exceed what could have moved it by this factor.
MARGIN = 10
# A few probes may overestimate the length of a row by this much.
_PROBE_SLACK = 4


@dataclass(frozen=True)
class Tolerance:
    """What a factorization was allowed to count as zero."""

    tol: float = 0.0
    # The user's is in the matrix's units, and the default in the equilibrated matrix's.
    is_given: bool = False
    eps: float = EPS

    @property
    def limit(self) -> float:
        """Half the digits: far more than rounding costs, and far less than any mistake."""
        return math.sqrt(self.eps)

    def measuring_scale(self, scale: Array) -> Array:
        """A row that lies wholly under a given tolerance is measured against the tolerance."""
        return np.minimum(scale, 1 / math.sqrt(self.tol)) if self.is_given and self.tol else scale

    def allowance(self, scale: Array, dropped: Array, *, ldl: bool) -> Array:
        """For each row. Cholesky drops a semidefinite block, and LDL whole rows and columns."""
        units = scale if self.is_given else np.ones(len(scale))
        across_all, across_dropped = euclidean(units), euclidean(units[dropped])
        if ldl:
            reach = np.where(dropped, across_all, across_dropped)
        else:
            reach = np.where(dropped, across_dropped, 0.0)
        return np.asarray(_PROBE_SLACK * self.tol * units * reach)


def row_lengths(product: Array) -> Array:
    """Of an operator, from its product with a random block of unit variance."""
    sizes = np.abs(product) if product.dtype.kind == "c" else product
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", sizes, sizes) / product.shape[1]))


def worst(errors: Array) -> tuple[int | None, float]:
    """The row with the largest error, and that error. A NaN is the worst of all."""
    if not len(errors):
        return None, 0.0
    row = int(errors.argmax())
    return row, float(np.maximum(errors[row], 0.0))
