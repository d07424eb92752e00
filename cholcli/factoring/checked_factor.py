"""A factor together with what is known about it: what every operation starts from."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from cholcli.checks.judge import LIMIT, Assessment, Tolerance
from cholcli.checks.measure import Figures
from cholcli.checks.probe import product_error, row_sizes, scale_of
from cholcli.core.arrays import EPS, Array, largest
from cholcli.core.context import Context
from cholcli.core.diagnosis import Culprits
from cholcli.core.errors import CheckError, UsageError
from cholcli.core.factor import ExplicitFactor, Factor, Inertia
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.records import record
from cholcli.core.report import ProofSection
from cholcli.core.wording import Option
from cholcli.engines.protocol import Method
from cholcli.engines.symbolic import Symbolic
from cholcli.factoring.step import Step
from cholcli.prepare.precision import Precision, apparent_precision, of_type
from cholcli.prepare.scaling import Scaling
from cholcli.system.threads import computing

T = TypeVar("T")


class Deferred(Generic[T]):
    """A value, or the work that gives it when it is first asked for.

    Threads that ask at once may each do the work. It comes out the same.
    """

    def __init__(self, source: T | Callable[[], T], threads: int = 1) -> None:
        self._source, self._threads = source, threads

    def get(self) -> T:
        source = self._source
        if not callable(source):
            return source
        with computing(self._threads):
            value: T = source()
        self._source = value
        return value


@record(kw_only=True)
class Provenance:
    """How a factor was computed. A modified or reopened one inherits it."""

    # Of the matrix that was factored.
    origin: Origin
    options: Options
    shift: float
    # Where the mass matrix came from, if the shift is a multiple of one.
    mass_source: str | None
    method: Method
    blas: str | None
    threads: int
    # The rounding that the factor was allowed: a double's, unless the input's was excused.
    eps: float
    # The relative error that it was allowed in the norm.
    error_limit: float
    # If not, `options` has only what a saved factor keeps.
    has_all_options: bool = True

    def inherited(self, algorithm: str, labels: tuple[str, ...] | None) -> Self:
        """For the factor of another matrix, which this algorithm has made."""
        given = self.options
        options = Options(
            ldl=given.ldl,
            semidefinite=given.semidefinite,
            perm=given.perm and not given.packed,
            tol=given.tol,
            imult=self.shift,
            uplo="L" if given.uplo == "L" else None,
        )
        return replace(
            self,
            origin=replace(self.origin, labels=labels),
            options=options,
            method=replace(self.method, algorithm=algorithm),
            has_all_options=False,
        )


@record(kw_only=True)
class AccumulatedError:
    """What a modified factor has inherited from the chain of changes that made it."""

    # What all steps so far got wrong in each row, in the units of its diagonal entry.
    rows: Array
    # The Frobenius norm of what the user's `tol` dropped.
    dropped: float = 0.0
    # Of the factor at the start of the chain.
    is_measured: bool
    is_reliable: bool

    def in_own_scale(self, sizes: Array) -> Array:
        return np.where(sizes > 0, self.rows / np.where(sizes > 0, sizes, 1), 0.0)


@record(kw_only=True)
class CheckedFactor:
    deferred_factor: Deferred[Factor]
    # The matrix that was factored, shift included, where it is at hand.
    matrix: Matrix | None
    origin: Origin
    context: Context
    provenance: Provenance
    # Judging a modified factor costs more than the modification did.
    deferred_assessment: Deferred[Assessment]
    deferred_figures: Deferred[Figures]
    # About the input and the method. The assessment adds its own.
    early_warnings: tuple[str, ...] = ()
    # By stage.
    seconds: Mapping[str, float] = field(default_factory=dict)
    symbolic: Symbolic | None = None
    # The equilibration under which the factor was checked, where the matrix is at hand.
    scaling: Scaling | None = None
    # Where a modification or a saved factor told them.
    known_sizes: Array | None = None
    accumulated_error: AccumulatedError | None = None
    # What diagnosis has found, where it was asked.
    culprits: Culprits | None = None
    pseudo_logdet: float | None = None
    proof: ProofSection | None = None
    # If a step made the factor. It knows the verdict and the inertia, and can solve.
    step: Step | None = None

    @property
    def factor(self) -> Factor:
        return self.deferred_factor.get()

    @property
    def inertia(self) -> Inertia:
        return self.step.measures.inertia if self.step else self.factor.inertia

    @property
    def quick_assessment(self) -> Assessment:
        """The assessment, for those who need none of its estimates."""
        return self.step.assessment if self.step else self.assessment

    @property
    def assessment(self) -> Assessment:
        return self.deferred_assessment.get()

    @property
    def figures(self) -> Figures:
        return self.deferred_figures.get()

    @property
    def warnings(self) -> tuple[str, ...]:
        late = self.step.loop.warnings_of(self.step) if self.step else self.assessment.warnings
        return (*self.early_warnings, *late)

    def assessed(self, assessment: Assessment) -> Self:
        return replace(self, deferred_assessment=Deferred(assessment), step=None)

    def timed(self, stages: Mapping[str, float]) -> Self:
        """With these seconds added to those of their stages."""
        added = {name: self.seconds.get(name, 0.0) + stages[name] for name in stages}
        return replace(self, seconds={**self.seconds, **added})

    @property
    def n(self) -> int:
        return self.operator.n

    @property
    def options(self) -> Options:
        return self.provenance.options

    @property
    def eps(self) -> float:
        return self.provenance.eps

    @property
    def is_ldl(self) -> bool:
        if self.step is None and isinstance(self.factor, ExplicitFactor):
            return self.factor.D is not None
        return self.options.ldl

    @property
    def is_complex(self) -> bool:
        return self.matrix.is_complex if self.matrix else self.explicit_factor.L.dtype.kind == "c"

    @property
    def explicit_factor(self) -> ExplicitFactor:
        if not isinstance(self.factor, ExplicitFactor):
            raise UsageError(
                f"MUMPS does not hand out its factor; use {Option('engine', 'multifrontal')}"
            )
        return self.factor

    @property
    def operator(self) -> Matrix | ExplicitFactor:
        """The matrix if it is at hand, and otherwise the factor."""
        return self.matrix or self.explicit_factor

    def in_form(self, *, ldl: bool) -> Self:
        """The same factorization as L D L*, or as L L*."""
        factor = self.explicit_factor
        if ldl == self.is_ldl:
            return self
        with computing(self.context.threads):
            converted = factor.as_ldl() if ldl else factor.as_cholesky()
            error = product_error(converted, factor.multiply, self.sizes)
        if not error <= LIMIT:
            raise CheckError(
                f"{self.origin.source}: the other form misses this one by {error:.3g}, past the "
                f"limit {LIMIT:.3g}; rescale the matrix"
            )
        return replace(self, deferred_factor=Deferred(converted), step=None)

    @cached_property
    def sizes(self) -> Array:
        """Of the rows, in the units of the diagonal."""
        if self.known_sizes is not None:
            return self.known_sizes
        if self.matrix is not None and not self.factor.inertia.negative:
            return np.abs(self.matrix.diagonal)
        if self.matrix is not None and self.scaling is not None:
            view = self.scaling.equilibrated
            is_filled = (view.row_maxima > 0) | (self.matrix.diagonal != 0)
            return np.asarray(is_filled / view.scale / view.scale)
        return row_sizes(self.explicit_factor)

    @cached_property
    def scale(self) -> Array:
        """S, such that every row of S A S weighs alike."""
        return self.scaling.equilibrated.scale if self.scaling else scale_of(self.sizes)

    @cached_property
    def precision(self) -> Precision | None:
        """However coarse. `precision_of` has those that may excuse an eigenvalue."""
        return apparent_precision(self.matrix) if self.matrix else of_type(self.origin.eps)

    @property
    def rcond_for_refinement(self) -> float:
        """Without its matrix, a solution cannot be refined for digits, so it is not asked for."""
        return self.assessment.equilibrated_rcond if self.matrix else 1.0

    @property
    def input_error(self) -> float:
        """How far the stored matrix may be from the one that was meant, in the rows' own scale."""
        origin = self.origin
        is_rounded = origin.is_rounded or origin.gram_terms or self.provenance.shift
        error = origin.own_asymmetry + (EPS if is_rounded else 0.0)
        if origin.rounding is None:
            return error
        return error + largest(origin.rounding * self.scale * self.scale)

    @property
    def is_cut_by_tol(self) -> bool:
        """Whether the user's `tol` dropped something, which they gave in their own units."""
        return self.options.tol > 0 and self.factor.inertia.zero > 0

    @cached_property
    def failure_reason(self) -> str | None:
        """Why nothing may be built on this factor, if so."""
        tolerance = Tolerance(eps=self.eps)
        if self.accumulated_error is not None:
            row_error = self.accumulated_error.in_own_scale(self.sizes).max(initial=0)
            if tolerance.admits(row_error):
                return None
        assessment = self.quick_assessment
        if not assessment.is_sound or assessment.is_past_max_error:
            return assessment.message or "it is too far from the matrix"
        if assessment.is_checked_by_rows or self.is_cut_by_tol or not self.factor.inertia.zero:
            return None
        if assessment.equilibrated_error > tolerance.limit:
            return (
                f"its rank of {self.factor.inertia.rank} is wrong, because the release that saved "
                "it took small rows for zeros; factor the matrix again (in a baseline, with "
                f"{Option('update')})"
            )
        return None

    def require_sound(self) -> None:
        if self.failure_reason is not None:
            failure = CheckError(
                f"the factor of {self.origin.source} failed its check: {self.failure_reason}"
            )
            failure.state = self
            raise failure
