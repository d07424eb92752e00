"""The equations (A* A + ridge I) x = A* b: their factor, refinement against A, and error bounds.

With the R of A as the factor, they are the corrected seminormal equations [Bjorck 1987].
"""

import math
from copy import copy
from functools import partial
from itertools import chain
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import (
    EPS,
    Array,
    as_coo,
    column_products,
    column_sizes,
    largest,
    random_block,
    worst_ratio,
)
from cholcli.core.context import Context
from cholcli.core.exact import Doubled, SplitMatrix, doubled_sum, power_above
from cholcli.core.factor import Factor
from cholcli.core.options import Options
from cholcli.core.products import matmul
from cholcli.core.records import cached_property, record, replace
from cholcli.core.table import Table
from cholcli.diagnosis.culprits import diagnosed
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check

MAX_STEPS = 30
_PROBES = 4
# A coefficient is near zero if changing b by this share, a few thousand roundings, can make it so.
NEGLIGIBLE = 1e-12
# Doubled residuals hold A this many times: scaled, in slices, and as the rest while it is cut.
_SPLIT_COPIES = 7


def as_matrix(table: Table, context: Context) -> Any:
    """Return the table as a dense or CSC matrix. A vector becomes one column."""
    values = table.operand(context)
    return values[:, None] if values.ndim == 1 else values


def factor_gram(table: Table, values: Any, options: Options, context: Context) -> CheckedFactor:
    """Factor X* X for the dense or sparse X in `values`. The table lends its name and labels."""
    entries = as_coo(values) if table.is_sparse else values
    general = replace(table, values=entries, symmetry="general")
    options = options if options.gram else replace(options, gram=True)
    checked = diagnosed(partial(factor_and_check, lambda: general, options, context))
    checked.require_sound()
    return checked


def lane_norms(block: Array) -> Array:
    """Return the Euclidean norm of each column."""
    return np.asarray(np.sqrt(column_products(block, block)))


class Design:
    """The m × n design matrix A with its ridge, which gives residuals in working precision."""

    rounding = EPS

    def __init__(self, matrix: Any, gram: CheckedFactor) -> None:
        assert gram.matrix is not None
        self.matrix, self._transposed, self.ridge = matrix, matrix.T, gram.provenance.shift
        # The n × 1 lengths of A's columns, ridge included, by which each coefficient is measured.
        self.lengths = np.sqrt(gram.matrix.diagonal)[:, None]
        self.lengths[self.lengths == 0] = 1
        self.longest_sum = largest(np.diff(matrix.indptr)) if sp.issparse(matrix) else len(matrix)

    def adjoint_times(self, block: Array) -> Array:
        return matmul(self._transposed, block.conj()).conj()

    def residuals(self, right: Array, solution: Doubled) -> tuple[Array, Array]:
        """Return the m × k residual r = b − A x, and the n × k gradient A* r − ridge x."""
        residual = right - matmul(self.matrix, solution.high)
        gradient = self.adjoint_times(residual)
        return residual, gradient - self.ridge * solution.high if self.ridge else gradient

    def corrected(self, solution: Doubled, step: Array) -> Doubled:
        return Doubled(solution.high + step, solution.low)

    def stretch(self, vectors: Doubled) -> Array:
        """Return |A v| for each column v, with the ridge as further rows of A."""
        image, _ = self.residuals(np.zeros((self.matrix.shape[0], 1)), vectors)
        return np.asarray(np.hypot(lane_norms(image), lane_norms(self.ridge**0.5 * vectors.high)))


class DoubledDesign(Design):
    """A design whose residuals and solutions are in twice the working precision."""

    rounding = EPS**2

    def __init__(self, matrix: Any, gram: CheckedFactor) -> None:
        super().__init__(matrix, gram)
        size = matrix.data.nbytes if sp.issparse(matrix) else matrix.nbytes
        gram.context.require_memory(_SPLIT_COPIES * size, "residuals in twice the precision")
        self._units = power_above(self.lengths)
        scale = 1 / self._units[:, 0]
        self._split = SplitMatrix(matrix @ sp.diags_array(scale, format="csc"))
        self._penalty = SplitMatrix(sp.diags_array(self.ridge * scale * scale, format="csc"))
        self._loads: list[Array] = []

    def corrected(self, solution: Doubled, step: Array) -> Doubled:
        return doubled_sum([*solution, step])

    def loaded(self, load: Array) -> Self:
        """Return a copy that adds this n × k load to each gradient before rounding it."""
        other = copy(self)
        other._loads = [load / self._units]
        return other

    def residuals(self, right: Array, solution: Doubled) -> tuple[Array, Array]:
        negated = Doubled(-solution.high * self._units, -solution.low * self._units)
        residual = doubled_sum(chain([right], self._split.terms(negated)))
        penalty = self._penalty.terms(negated) if self.ridge else ()
        products = self._split.terms(residual, adjoint=True)
        gradient = doubled_sum(chain(products, penalty, self._loads))
        return residual.high, gradient.high * self._units


@record()
class Correction:
    """The residual and the gradient of a solution, and the step that would correct it."""

    residual: Array
    gradient: Array
    step: Array
    # |A step| for each right-hand side. Unlike |step|, it falls steadily during refinement.
    energy: Array
    # |b| for each right-hand side.
    right_norms: Array


@record()
class Refined:
    solution: Doubled
    steps: int
    # The last correction that was computed, which the solution may already include.
    correction: Correction


@record()
class NormalEquations:
    """Solves and refines with a factor of A* A + ridge I. b is m × k, and x is n × k."""

    design: Design
    factor: Factor

    @cached_property
    def _probes(self) -> Array:
        lengths = self.design.lengths
        return np.asarray(lengths * random_block(len(lengths), _PROBES, seed=8))

    @cached_property
    def _solved_probes(self) -> Array:
        """(A* A)⁻¹ times the probes, in which the least singular vectors of A stand out."""
        return self.factor.solve(self._probes)

    @cached_property
    def inflation(self) -> Array:
        """The n × 1 estimated row lengths of (A* A)⁻¹, with A's columns scaled to length 1.

        They bound its diagonal, the variance inflation factors.
        """
        rows = self.design.lengths * self._solved_probes / math.sqrt(_PROBES)
        return lane_norms(rows.T)[:, None]

    @cached_property
    def _deviations(self) -> Array:
        """The n × 1 bounds on how far a residual of length 1 moves each scaled coefficient."""
        return np.asarray(np.sqrt(self.inflation))

    @cached_property
    def contraction(self) -> float:
        """The share of an error that a step leaves, where the factor is at its weakest."""
        by_factor = np.abs((self._probes.conj() * self._solved_probes).sum(axis=0))
        by_design = np.square(self.design.stretch(Doubled.of(self._solved_probes)))
        return worst_ratio(np.abs(by_design - by_factor), by_factor)

    def sensitivity(self) -> Array:
        """Estimate the m × 1 row lengths of A (A* A)⁻¹, with A's columns scaled to length 1."""
        rows = matmul(self.design.matrix, self._solved_probes) / math.sqrt(_PROBES)
        return lane_norms(rows.T)[:, None]

    def null_stretch(self) -> tuple[Array, Array]:
        """Return |A v| and |v| for two random null vectors v, with A's columns of length 1."""
        lengths = self.design.lengths
        start = self.factor.null_vectors(random_block(len(lengths), 2, seed=5) / lengths)
        zero = np.zeros((self.design.matrix.shape[0], start.shape[1]))
        vectors = self.refine(zero, start).solution
        return self.design.stretch(vectors), lane_norms(lengths * vectors.high)

    def solve(self, right: Array) -> Refined:
        """Return the refined least-squares solution for each column of `right`."""
        return self.refine(right, self.factor.solve(self.design.adjoint_times(right)))

    def correction(self, right: Array, solution: Doubled) -> Correction:
        residual, gradient = self.design.residuals(right, solution)
        step = self.factor.solve(gradient)
        energy = np.sqrt(np.abs(column_products(step, gradient)))
        return Correction(residual, gradient, step, energy, lane_norms(right))

    def refine(self, right: Array, start: Array) -> Refined:
        """Correct each column of `start` while that halves its error and can change a digit."""
        solution, steps, is_active = Doubled.of(start), 0, np.ones(start.shape[1], bool)
        energy: Array | float = math.inf
        while True:
            correction = self.correction(right, solution)
            is_active &= correction.energy < energy / 2
            energy = correction.energy
            if np.count_nonzero(is_active):
                solution = self.design.corrected(solution, correction.step * is_active)
                steps += 1
            noise = self.design.rounding * column_sizes(self.design.lengths * solution.high)
            is_active &= energy > noise
            if np.count_nonzero(is_active):
                last_digits = EPS * self._coefficient_sizes(correction.right_norms, solution.high)
                is_active &= (self._deviations * energy > last_digits).any(axis=0)
            if steps == MAX_STEPS or not np.count_nonzero(is_active):
                return Refined(solution, steps, correction)

    def forward_error(self, solution: Array, correction: Correction) -> float:
        """Estimate the largest error of a coefficient, relative to that coefficient."""
        design, right_norms = self.design, correction.right_norms
        terms = lane_norms(design.lengths * solution) + right_norms
        # Rounding hides an error from the residual, and from the long sums of the gradient.
        in_residual = design.rounding * terms
        of_a_sum = design.rounding * math.sqrt(design.longest_sum)
        in_gradient = of_a_sum * lane_norms(correction.residual)
        errors = (
            design.lengths * np.abs(correction.step)
            + self._deviations * (correction.energy + in_residual)
            + self.inflation * in_gradient
        )
        return worst_ratio(errors, self._coefficient_sizes(right_norms, solution)) + EPS

    def backward_error(self, solution: Array, correction: Correction) -> float:
        """Return the largest entry of the gradient, relative to the size of its terms."""
        lengths = self.design.lengths
        terms = lengths.T @ np.abs(solution) + correction.right_norms
        return worst_ratio(correction.gradient, lengths * terms)

    def _coefficient_sizes(self, right_norms: Array, solution: Array) -> Array:
        """Return |x| times the columns' lengths, with a floor for coefficients near zero."""
        near_zero = np.minimum(NEGLIGIBLE * self._deviations, 1) * right_norms
        return np.asarray(np.maximum(self.design.lengths * np.abs(solution), near_zero))
