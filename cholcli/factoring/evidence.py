"""What a diagnosis works from: a matrix, and a factor of it that shows its inertia."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.factors import Factors, Solver
from cholcli.core.matrix import Matrix
from cholcli.factoring.factored import Factored
from cholcli.factoring.weights import own_roots


@dataclass(frozen=True, kw_only=True)
class Evidence:
    # The matrix, or the factor where that must stand for it.
    operator: Matrix | Factors
    solver: Solver
    # The equilibration, in which errors are measured.
    scale: Array
    # The rounding that the factor was allowed.
    eps: float
    context: Context

    @classmethod
    def of(cls, factored: Factored) -> Self:
        """What the user's --tol dropped is no longer part of the matrix."""
        is_cut = factored.is_cut_by_tol and isinstance(factored.solver, Factors)
        return cls(
            operator=factored.factors if is_cut else factored.operator,
            solver=factored.solver,
            scale=factored.scale,
            eps=factored.eps,
            context=factored.context,
        )

    @property
    def n(self) -> int:
        return self.operator.n

    @property
    def limit(self) -> float:
        """Half the digits, as for the factor."""
        return math.sqrt(self.eps)

    @cached_property
    def roots(self) -> Array:
        """An entry of a vector, times this, is its weight. An empty row weighs as it is."""
        if isinstance(self.operator, Factors):
            return np.asarray(1 / self.scale)
        roots = own_roots(self.operator)
        return np.where(roots > 0, roots, 1.0)

    @cached_property
    def row_sums(self) -> Array:
        """A column: each row's terms, for a vector of ones in the rows' own scale."""
        sums = self.operator.absolute_product(self.scale[:, None])
        return np.where(sums > 0, sums, 1.0)
