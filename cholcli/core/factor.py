"""A factorization as plain data: A[p][:, p] = L L* or L D L*."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.errors import FactorError
from cholcli.core.pivots import Pivots
from cholcli.core.records import record
from cholcli.core.triangle import SparseTriangle, Triangle
from cholcli.core.wording import Option


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero."""

    positive: int
    negative: int
    zero: int

    @property
    def rank(self) -> int:
        return self.positive + self.negative

    @property
    def definiteness(self) -> str:
        if self.positive and self.negative:
            return "indefinite"
        sign = "negative" if self.negative else "positive"
        return f"{sign} {'semidefinite' if self.zero else 'definite'}"

    @property
    def is_negated(self) -> bool:
        return self.negative > 0 and not self.positive

    @property
    def determinant_sign(self) -> int:
        return 0 if self.zero else (-1) ** self.negative

    def __str__(self) -> str:
        return f"({self.positive}, {self.negative}, {self.zero})"


class Factor(ABC):
    """What every engine's factor can do, even one that never hands out L."""

    @property
    @abstractmethod
    def inertia(self) -> Inertia: ...

    @property
    @abstractmethod
    def logdet(self) -> float:
        """log |det A|; -inf where A is singular."""

    @property
    @abstractmethod
    def logdet_terms(self) -> float:
        """The sum of the magnitudes of the logarithms that were added up for `logdet`."""

    @property
    @abstractmethod
    def nnz(self) -> int: ...

    @abstractmethod
    def solve(self, block: Array) -> Array:
        """A⁻¹ block, or one solution where A is singular and the system consistent."""

    @abstractmethod
    def null_vectors(self, weights: Array) -> Array:
        """Combinations of the vectors that the zero pivots stand for, one a column of weights."""

    @abstractmethod
    def absolute_product(self, sizes: Array) -> Array:
        """|L| |D| |L*| sizes, which bounds row by row what rounding does to a solve."""


@record()
class ExplicitFactor(Factor):
    """D is None in the Cholesky form. A zero pivot has nothing below it in its column of L."""

    L: Triangle
    D: Pivots | None
    perm: Array

    @property
    def n(self) -> int:
        return len(self.perm)

    @property
    def nnz(self) -> int:
        return self.L.nnz

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.L, SparseTriangle)

    @cached_property
    def position(self) -> Array:
        """Where each row of A stands in the factor."""
        return inverse_permutation(self.perm)

    @cached_property
    def pivots(self) -> Pivots:
        """D of the LDL form, whichever form is stored."""
        return self.D or Pivots.plain(np.square(self.L.diagonal))

    @cached_property
    def _signs_and_logs(self) -> tuple[Array, Array]:
        if self.D is not None:
            return self.D.signs_and_logs()
        signs, logs = Pivots.plain(self.L.diagonal).signs_and_logs()
        return np.abs(signs), 2 * logs

    @cached_property
    def inertia(self) -> Inertia:
        signs = self._signs_and_logs[0]
        return Inertia(int((signs > 0).sum()), int((signs < 0).sum()), int((signs == 0).sum()))

    @property
    def logdet(self) -> float:
        return float(self._signs_and_logs[1].sum())

    @property
    def logdet_terms(self) -> float:
        return float(np.abs(self._signs_and_logs[1]).sum())

    @property
    def is_finite(self) -> bool:
        pivots = (self.L.diagonal,) if self.D is None else (self.D.diagonal, self.D.below)
        return all(np.isfinite(part).all() for part in pivots)

    def to_factor_order(self, block: Array) -> Array:
        return np.take(block, self.perm, axis=0)

    def to_user_order(self, block: Array) -> Array:
        return np.take(block, self.position, axis=0)

    def multiply(self, block: Array, *, overwrite: bool = False) -> Array:
        """The reconstruction of A, times the block."""
        return self.L.multiply_ldl(block, self.perm, self.D, overwrite=overwrite)

    def solve(self, block: Array, *, overwrite: bool = False) -> Array:
        inverse = None if self.D is None else self.D.inverse
        return self.L.solve_ldl(block, self.perm, inverse, overwrite=overwrite)

    def null_vectors(self, weights: Array) -> Array:
        free = self.to_factor_order(weights) * (self._signs_and_logs[0] == 0)[:, None]
        if self.D is not None:
            return self.to_user_order(self.L.solve(free, adjoint=True))
        # A Cholesky factor has a zero diagonal there, so the free entries move to the right side.
        pinned = self.L.solve(self.L.multiply(free, adjoint=True), adjoint=True)
        return self.to_user_order(free - pinned)

    def absolute_product(self, sizes: Array) -> Array:
        block = self.L.absolute_product(self.to_factor_order(sizes), adjoint=True)
        if self.D is not None:
            block = self.D.magnitudes.multiply(block)
        return self.to_user_order(self.L.absolute_product(block))

    @property
    def dropped(self) -> Array:
        """Marks the rows of A whose pivots are zero."""
        return self.to_user_order(self._signs_and_logs[0] == 0)

    def as_ldl(self) -> "ExplicitFactor":
        if self.D is not None:
            return self
        roots = self.L.diagonal
        unit = self.L.scaled_columns(1 / np.where(roots == 0, 1, roots), np.ones(self.n))
        return ExplicitFactor(unit, self.pivots, self.perm)

    def as_cholesky(self) -> "ExplicitFactor":
        if self.D is None:
            return self
        if self.inertia.negative or len(self.D.blocks):
            raise FactorError(
                "there is no Cholesky form: D is not nonnegative (the inertia is "
                f"{self.inertia}); keep the LDL form, or shift the matrix with {Option('imult')}"
            )
        roots = np.sqrt(self.D.diagonal)
        return ExplicitFactor(self.L.scaled_columns(roots, roots), None, self.perm)
