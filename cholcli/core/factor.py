"""A factorization as plain data: A[p][:, p] = L L* or L D L*."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from cholcli.core.arrays import COMPLEX, EPS, REAL, Array, inverse_permutation, worst_ratio
from cholcli.core.errors import FactorError
from cholcli.core.pivots import Pivots
from cholcli.core.records import cached_property, record
from cholcli.core.triangle import SparseTriangle, Triangle
from cholcli.core.wording import Option
from cholcli.kernels import _sweeps
from cholcli.kernels._sweeps import Sweeps


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero, as a named tuple.

    Attributes
    ----------
    positive, negative, zero : int
        The three counts, which add up to the order of the matrix.

    Examples
    --------
    >>> import numpy as np
    >>> import cholcli
    >>> inertia = cholcli.factor(np.diag([2, -1, 0]), ldl=True).inertia
    >>> inertia == (1, 1, 1), inertia.rank, inertia.definiteness
    (True, 2, 'indefinite')
    """

    positive: int
    negative: int
    zero: int

    @property
    def rank(self) -> int:
        """The number of eigenvalues that are not zero.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.Inertia(2, 1, 1).rank
        3
        """
        return self.positive + self.negative

    @property
    def definiteness(self) -> str:
        """What the signs make the matrix, in words.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.Inertia(2, 0, 1).definiteness
        'positive semidefinite'
        """
        if self.positive and self.negative:
            return "indefinite"
        sign = "negative" if self.negative else "positive"
        return f"{sign} {'semidefinite' if self.zero else 'definite'}"

    @property
    def is_negated(self) -> bool:
        """Whether some eigenvalues are negative, and none is positive.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.Inertia(0, 2, 1).is_negated
        True
        """
        return self.negative > 0 and not self.positive

    @property
    def determinant_sign(self) -> int:
        """The sign of the determinant: 1, -1, or 0 for a singular matrix.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.Inertia(2, 1, 0).determinant_sign
        -1
        """
        return 0 if self.zero else (-1) ** self.negative

    def __str__(self) -> str:
        return f"({self.positive}, {self.negative}, {self.zero})"


# The routes of `Sweeps.apply` with the whole factor, and with its square root G = P' L √D P.
WHOLE = _sweeps.L | _sweeps.D | _sweeps.ADJOINT
ROOT, ROOT_ADJOINT = _sweeps.L | _sweeps.ROOT, _sweeps.ADJOINT | _sweeps.ROOT
INVERSE = WHOLE | _sweeps.SOLVE


class FinerMeasures(Protocol):
    """How a factor measures itself, where its rounding is too small for doubles to show."""

    def error(self, scale: Array) -> float:
        """Estimate the Frobenius norm of S (A − L D L*) S before L and D were rounded."""

    def forward_error(self, solution: Array, right: Array) -> float:
        """Estimate the relative error of an n × k solution, by the correction that it needs."""

    def dropped_eigenvalue(self) -> float:
        """Estimate the largest eigenvalue of the equilibrated matrix that was taken for zero."""


class Factor:
    """What every engine's factor can do, even one that never hands out L."""

    # Whether it holds more digits than its L and D, and so refines its own solves.
    is_extended = False

    @property
    @abstractmethod
    def sweeps(self) -> Sweeps:
        """Its compiled operations on a block of vectors."""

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

    @property
    def unit(self) -> float:
        """The relative rounding of the matrix as it was factored, and of the arithmetic."""
        return EPS

    @property
    def finer(self) -> FinerMeasures | None:
        """Its own measurements, if `unit` is under a double's."""
        return None

    @cached_property
    def size(self) -> int:
        """About `nnz`, and known at no cost."""
        return self.nnz

    def solve(self, block: Array) -> Array:
        """A⁻¹ block, or one solution where A is singular and the system consistent."""
        return self.sweeps.apply(INVERSE, block)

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
        return self.sweeps.n

    @cached_property
    def sweeps(self) -> Sweeps:
        return self.L.sweeps(self.D, self.perm)

    @cached_property
    def is_ldl(self) -> bool:
        return self.D is not None

    @property
    def has_blocks(self) -> bool:
        return self.sweeps.has_blocks

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return COMPLEX if self.sweeps.is_complex else REAL

    @property
    def nnz(self) -> int:
        return self.L.nnz

    @cached_property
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
    def _is_zero(self) -> Array:
        """Marks the zero pivots, in the factor's order."""
        return np.asarray((self.D.eigenvalues() if self.D else self.L.diagonal) == 0)

    @cached_property
    def inertia(self) -> Inertia:
        """A pivot that is not finite is in none of its counts."""
        return Inertia(*self.sweeps.spectrum(False)[:3])

    @cached_property
    def _logarithms(self) -> tuple[float, float]:
        return self.sweeps.spectrum(True)[3:]

    @property
    def logdet(self) -> float:
        return self._logarithms[0]

    @property
    def logdet_terms(self) -> float:
        return self._logarithms[1]

    def to_factor_order(self, block: Array) -> Array:
        return block.take(self.perm, 0)

    def to_user_order(self, block: Array) -> Array:
        return block.take(self.position, 0)

    def multiply(self, block: Array) -> Array:
        """The reconstruction of A, times the block."""
        return self.sweeps.apply(WHOLE, block)

    def residual(self, solution: Array, right: Array) -> tuple[Array, Array, float]:
        """As `Matrix.residual`, with |L| |D| |L*| in the place of |A|."""
        residual = right - self.multiply(solution)
        terms = self.absolute_product(np.abs(solution)) + np.abs(right)
        return residual, terms, worst_ratio(residual, terms)

    def null_vectors(self, weights: Array) -> Array:
        free = self.to_factor_order(weights) * self._is_zero[:, None]
        if self.D is not None:
            return self.to_user_order(self.L.solve(free, adjoint=True))
        # A Cholesky factor has a zero diagonal there, so the free entries move to the right side.
        pinned = self.L.solve(self.L.multiply(free, adjoint=True), adjoint=True)
        return self.to_user_order(free - pinned)

    def absolute_product(self, sizes: Array, route: int = WHOLE) -> Array:
        block = self.to_factor_order(sizes)
        if route & _sweeps.ADJOINT:
            block = self.L.absolute_product(block, adjoint=True)
        if self.D is not None and route & _sweeps.D:
            block = self.D.magnitudes.multiply(block)
        if self.D is not None and route & _sweeps.ROOT:
            block = np.sqrt(self.D.diagonal)[:, None] * block
        return self.to_user_order(self.L.absolute_product(block) if route & _sweeps.L else block)

    @property
    def dropped(self) -> Array:
        """Marks the rows of A whose pivots are zero."""
        return self.to_user_order(self._is_zero)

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
