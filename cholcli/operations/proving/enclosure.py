"""Enclosing an inertia: factors of A - s I and A + s I whose errors are under s enclose it.

See [Rump 2006] and [Terao and Ozaki 2024]. docs/proof.md has the theorem.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cholcli.checks import rounding_bound
from cholcli.checks.judge import LIMIT, half_the_digits
from cholcli.checks.measure import iterated
from cholcli.checks.probe import product_error
from cholcli.checks.rounding_bound import (
    COMPLEX_ROUNDINGS,
    SAFETY,
    UNIT_ROUNDOFF,
    WIDE_ROUNDOFF,
    norm_bound,
)
from cholcli.core.arrays import EPS, Array, largest
from cholcli.core.errors import PivotError, ResourceError
from cholcli.core.factor import ExplicitFactor, Inertia
from cholcli.core.matrix import DenseMatrix, Matrix, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import cached_property, replace
from cholcli.core.report import ProofSection
from cholcli.core.wording import Option
from cholcli.engines.extended.engine import Extended
from cholcli.engines.extended.factor import rounded
from cholcli.engines.extended.wide import WideTriangle
from cholcli.engines.lapack import Lapack
from cholcli.engines.multifrontal.engine import Multifrontal
from cholcli.engines.multifrontal.hub_leaves import DependentLeaves, dependent_leaves
from cholcli.engines.protocol import Job
from cholcli.engines.right_looking.engine import RightLookingFactor, eliminate
from cholcli.engines.symbolic import Symbolic, analyse
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.kernels._scaling import powers_of_two
from cholcli.kernels._sweeps import Measurement
from cholcli.prepare.pencil import make_pencil
from cholcli.prepare.scaling import measure
from cholcli.system.threads import blas_threads

_PIVOTED = Options(ldl=True)
# A bound under this share of the shift is not worth improving.
_SMALL_SHARE = 0.25
# Roundings allowed for adding a shift or casting to doubles, and for each term of a Gram matrix.
_MASS_ROUNDINGS, _GRAM_ROUNDINGS = 8, 16
# Underflow takes less than this from one product, however that is split.
_LOST_PRODUCT = 2.0**-1060
# Steps of inverse iteration for the estimate of the least eigenvalue, which sets the shift.
_STEPS = 4
# Pivots in a fixed order that make entries grow by more than this would spoil any bound.
_MOST_GROWTH = 1e6

# A shift that has passed an eigenvalue is divided by this, at most so many times.
_RETREAT, _MOST_RETREATS = 4, 5
# A shift that its error bound exceeds is tried once more, at this share of the least eigenvalue.
_BOLD_SHARE = 0.9
# The radius around zero grows by this factor until it holds all that counts as zero.
_WIDENING = 16
# Under this a double has lost digits, so a bound is rounded outwards: to zero, or up to this.
_LEAST_BOUND = 1e-300


class Count(NamedTuple):
    """Some nonsingular matrix within `bound` of the shifted one has `positive` eigenvalues > 0."""

    positive: int
    bound: float
    # The part of the bound that the shift and the elimination cause, without the input's.
    rounding: float


class ShiftedFactors:
    """Factors of the equilibrated matrix plus a shift, each with a rigorous bound on its error.

    Only the built-in kernels make them, since the bound is derived from their arithmetic.
    """

    # The unit is the rounding of the arithmetic, and of the matrix as that arithmetic holds it.
    arithmetic, unit = "double", UNIT_ROUNDOFF

    def __init__(self, checked: CheckedFactor, within: float) -> None:
        matrix, self.inertia = checked.matrix, checked.inertia
        assert matrix is not None
        self._checked, self.within, self.scale = checked, within, powers_of_two(checked.scale)
        checked.context.require_memory(3 * matrix.nbytes, "the proof")
        self._matrix = _scaled_copy(matrix, self.scale)
        # The copy is scaled already, so the engines get a scale of ones.
        self._unscaled = measure(self._matrix, np.ones(matrix.n))
        self.norm = self._unscaled.one_norm

    @cached_property
    def leaves(self) -> DependentLeaves | None:
        """The rows to be emptied, since a small shift of their zero diagonal would make L dense."""
        if not (self.inertia.zero and isinstance(self._matrix, SparseMatrix)):
            return None
        return dependent_leaves(self._matrix, np.ones(self._matrix.n))

    @cached_property
    def least_estimate(self) -> float:
        return least_estimate(self._checked, self.scale)

    def count(self, shift: float, *, is_definite: bool) -> Count | None:
        """Count the positive eigenvalues of S A S + shift I, or return None if no factor does.

        Methods are tried until one's bound is under |shift|, and the tightest count is returned.
        """
        matrix = self._matrix
        if self.leaves and isinstance(matrix, SparseMatrix):
            matrix = self.leaves.emptied(matrix)
        matrix = replace(matrix, diagonal=matrix.diagonal + shift)
        # Adding the shift rounds each diagonal entry once.
        of_shift = SAFETY * self.unit * largest(matrix.diagonal)
        inherited, counts = self._input_bound + of_shift, []
        with suppress(PivotError):
            for factor in self._factors(matrix, ldl=not is_definite):
                if factor.inertia.rank == matrix.n and _is_factor_of(matrix, factor):
                    own = rounding_bound.elimination_bound(factor, _SMALL_SHARE * abs(shift))
                    bound = float(SAFETY * (inherited + own))
                    counts.append(Count(factor.inertia.positive, bound, SAFETY * (of_shift + own)))
                    if counts[-1].bound < abs(shift) or own < inherited:
                        break
        return min(counts, key=lambda count: count.bound, default=None)

    def radius(self, shift: float, counts: list[Count]) -> float:
        """Return a bound on |λ| for the scaled eigenvalues that these counts put near zero."""
        stretch, missed = 1.0, 0.0
        if self.leaves and isinstance(self._matrix, SparseMatrix):
            stretch, missed = rounding_bound.leaf_bounds(self._matrix, self.leaves)
        reach = shift + max(count.rounding for count in counts)
        return SAFETY * (stretch * reach + missed + self._input_bound)

    def _factors(self, matrix: Matrix, *, ldl: bool) -> Iterator[ExplicitFactor]:
        """Yield factors of the matrix, fastest method first. Each may overwrite the one before."""
        context, job = self._checked.context, Job(matrix, self._unscaled, ldl=ldl, tol=0.0)
        strict = replace(job, strict_pivoting=True)
        if isinstance(matrix, DenseMatrix):
            yield Lapack(matrix, _PIVOTED, context).blocked(strict, pivoting=ldl)
            return
        assert isinstance(matrix, SparseMatrix)
        if isinstance(self._checked.factor, RightLookingFactor):
            as_ldl = replace(job, ldl=True)
            numeric = eliminate(as_ldl, self._symbolic, 0.0, _MOST_GROWTH if ldl else None)
            if numeric.failed < 0:
                yield RightLookingFactor(numeric, self._symbolic, as_ldl, pivoting=ldl)
                if not ldl:
                    return
        engine = Multifrontal(matrix, self._symbolic, _PIVOTED, context)
        with blas_threads(1):
            first = engine.factor(job).factor
        assert isinstance(first, ExplicitFactor)
        yield first
        del first
        if ldl:
            may_fill = not self._symbolic.dense_rows.could_ruin_l
            with suppress(ResourceError):
                second = engine.factor(replace(strict, may_fill=may_fill)).factor
                assert isinstance(second, ExplicitFactor)
                yield second

    @cached_property
    def _symbolic(self) -> Symbolic:
        checked = self._checked
        assert isinstance(checked.matrix, SparseMatrix) and checked.scaling
        return checked.symbolic or analyse(
            checked.matrix, checked.scaling, _PIVOTED, checked.context
        )

    @cached_property
    def _input_bound(self) -> float:
        """A bound in the 2-norm, after scaling, on how far the matrix meant is from that stored."""
        checked, within, matrix = self._checked, self.within, self._matrix
        shift, terms = abs(checked.provenance.shift), checked.origin.gram_terms
        if not (within or shift or terms or checked.origin.is_rounded):
            return 0.0
        assert checked.matrix is not None
        mass = make_pencil(checked.matrix, checked.options, checked.context).mass if shift else None
        field = COMPLEX_ROUNDINGS if matrix.is_complex else 1
        share = within + (1 + within) * field * _MASS_ROUNDINGS * self.unit

        # The mass is scaled first, or a product with it could underflow and then be scaled up.
        added = mass and _scaled_copy(mass, self.scale, shift)
        on_diagonal = np.abs(added.diagonal) if added else shift * self.scale * self.scale

        def of_shift(sizes: Array) -> Array:
            return added.absolute_product(sizes) if added else on_diagonal[:, None] * sizes

        bound = norm_bound(
            lambda x: share * (matrix.absolute_product(x) + 2 * of_shift(x)), matrix.n
        )
        if terms:
            # Entry (i, j) of |X|* |X| is at most the root of the product of two diagonal entries.
            trace = (np.abs(matrix.diagonal) + on_diagonal).sum()
            rounding = field * _GRAM_ROUNDINGS * (terms + 4) * self.unit
            bound += SAFETY * (rounding + within * (2 + within)) * trace
        if checked.origin.is_rounded or (mass is not None and mass.origin.is_rounded):
            # A long double may underflow as it is cast, which is no small share of it.
            lost = np.square(math.sqrt(math.ulp(0.0)) * self.scale).max()
            bound += matrix.n * (1 + shift) * lost
        if terms or mass is not None:
            bound += (terms + 1) * np.square(np.sqrt(_LOST_PRODUCT) * self.scale).sum()
        return float(SAFETY * bound)


class WideShiftedFactors(ShiftedFactors):
    """The same in double-double arithmetic, for a matrix whose remainder is known."""

    arithmetic, unit, leaves = "extended", WIDE_ROUNDOFF, None

    def __init__(self, checked: CheckedFactor, within: float) -> None:
        super().__init__(checked, within)
        assert checked.matrix is not None and checked.matrix.origin.remainder
        self._triangle = WideTriangle.of(checked.matrix).scaled(self.scale)

    def count(self, shift: float, *, is_definite: bool) -> Count | None:
        checked, ones = self._checked, np.ones(self._matrix.n)
        matrix, is_sparse = self._triangle.shifted(shift), checked.symbolic is not None
        job = Job(self._matrix, self._unscaled, ldl=not is_definite, tol=0.0)
        engine = Extended(checked.symbolic, _PIVOTED, checked.context)
        try:
            wide = engine.eliminated(matrix, ones, job, pivoting=job.ldl)
        except PivotError:
            return None
        factor = rounded(wide, is_sparse=is_sparse)
        if factor.inertia.rank < matrix.n or not _is_factor_of(self._matrix.shifted(shift), factor):
            return None
        # Adding the shift rounds each diagonal entry and the shift itself, as double-doubles.
        own = SAFETY * self.unit * (largest(self._matrix.diagonal) + abs(shift))
        own += rounding_bound.elimination_bound(factor, _SMALL_SHARE * abs(shift), self.unit)
        return Count(factor.inertia.positive, SAFETY * (self._input_bound + own), SAFETY * own)


def least_estimate(checked: CheckedFactor, scale: Array) -> float:
    """Estimate the least nonzero |λ| of the scaled matrix. The estimate tends to be too high."""
    return iterated(Measurement(checked.factor.sweeps, scale), _STEPS).smallest


def _scaled_copy(matrix: Matrix, scale: Array, times: float = 1.0) -> Matrix:
    """Return times · S A S in storage of its own, where S is diag(scale)."""
    if isinstance(matrix, PackedMatrix):
        copy: Matrix = DenseMatrix(matrix.diagonal, matrix.origin, matrix.explicit())
    else:
        copy = matrix.copied(matrix.origin)
    if times != 1:
        copy.columns.rescale(np.full(matrix.n, times), np.ones(matrix.n))
    copy.columns.rescale(scale, scale)
    return replace(copy, diagonal=times * matrix.diagonal * scale * scale)


def _is_factor_of(matrix: Matrix, factor: ExplicitFactor) -> bool:
    """Test the factor by probes. The theorem does not need it, but a machine's fault shows."""
    return product_error(factor, matrix.multiply, np.ones(matrix.n)) <= half_the_digits(LIMIT)


class NoProof(Exception):
    """No proof was found, for the reason in the message."""


def enclosed(factors: ShiftedFactors, *, are_zeros_exact: bool) -> ProofSection:
    """Prove the inertia by bounds on the eigenvalues, or raise NoProof.

    `are_zeros_exact` says that the matrix is known to have at least the factor's nullity.
    """
    if factors.leaves:
        with suppress(NoProof):
            return _enclosed(factors, are_zeros_exact=are_zeros_exact)
        # Keeping the leaves costs more, but can separate eigenvalues that are closer.
        factors.leaves = None
    return _enclosed(factors, are_zeros_exact=are_zeros_exact)


def _enclosed(factors: ShiftedFactors, *, are_zeros_exact: bool) -> ProofSection:
    inertia = factors.inertia
    gap = _gap(factors, inertia) if inertia.rank else math.inf
    # By Ostrowski's theorem, unscaling multiplies each eigenvalue by least² to most².
    least, most = 1 / float(factors.scale.max()), 1 / float(factors.scale.min())
    plain_gap = gap * least * least / SAFETY
    plain_gap = 0.0 if plain_gap < _LEAST_BOUND else min(plain_gap, np.finfo(float).max)
    proof = ProofSection(proved=True, gap=0.0, within=factors.within, arithmetic=factors.arithmetic)
    if not inertia.zero:
        return replace(proof, gap=float(plain_gap))
    delta = 0.0 if are_zeros_exact else _radius(factors, inertia, gap)
    plain_delta = delta and max(delta * most * most * SAFETY, _LEAST_BOUND)
    scaled = not plain_delta < plain_gap
    return replace(
        proof,
        delta=delta if scaled else plain_delta,
        outer_gap=(gap if scaled else float(plain_gap)) if inertia.rank else None,
        scaled=scaled,
        exact_zeros=are_zeros_exact,
    )


def _gap(factors: ShiftedFactors, inertia: Inertia) -> float:
    """Return a proved lower bound on |λ| for the nonzero eigenvalues of the scaled matrix."""
    estimate, is_bold = factors.least_estimate, False
    shift, retreats = estimate / 2, 0
    while 0 < shift < math.inf and retreats <= _MOST_RETREATS:
        counts = _both_sides(factors, inertia, shift, sides=(inertia.positive, inertia.negative))
        if counts is None:
            shift, retreats = shift / _RETREAT, retreats + 1
            continue
        bound = max(count.bound for count in counts)
        if bound < shift:
            return (shift - bound) / SAFETY
        if is_bold or retreats or bound >= _BOLD_SHARE * estimate:
            cause = f"{Option('prove_within')} and rounding" if factors.within else "rounding"
            raise NoProof(
                f"after scaling, {cause} may move an eigenvalue by {bound:.1e}, and the nearest to "
                f"zero is about {min(estimate, 2 * shift):.1e}"
            )
        shift, is_bold = _BOLD_SHARE * estimate, True
    raise NoProof("an eigenvalue is too near zero for any shift to leave its sign alone")


def _radius(factors: ShiftedFactors, inertia: Inertia, gap: float) -> float:
    """Return a proved bound, under `gap`, on |λ| for the scaled eigenvalues that count as zero."""
    shift = EPS
    while shift < gap / 2 and shift < factors.norm + 1:
        counts = _both_sides(factors, inertia, shift, sides=(True, True))
        if counts and (radius := factors.radius(shift, counts)) < gap:
            return radius
        shift *= _WIDENING
    raise NoProof("the eigenvalues that count as zero are not parted from the others")


def _both_sides(
    factors: ShiftedFactors, inertia: Inertia, shift: float, *, sides: tuple[int, int]
) -> list[Count] | None:
    """Return the counts of S A S ∓ shift I, or None if one disagrees with the inertia.

    `sides` says whether the positive and the negative eigenvalues need to be counted.
    """
    n, counts = sum(inertia), []
    wanted = ((-shift, inertia.positive), (shift, n - inertia.negative))
    for is_needed, (signed, positive) in zip(sides, wanted, strict=True):
        if is_needed:
            count = factors.count(signed, is_definite=positive == n)
            if count is None or count.positive != positive:
                return None
            counts.append(count)
    return counts
