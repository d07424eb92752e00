"""A factor together with what is known about it: what every operation starts from."""

from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Generic, Self, TypeVar

import numpy as np

from cholcli.checks.judge import LIMIT, Assessment, half_the_digits
from cholcli.checks.measure import Figures, estimated_rcond
from cholcli.checks.probe import product_error, row_sizes
from cholcli.core.arrays import EPS, Array, largest, scale_of
from cholcli.core.context import Context
from cholcli.core.diagnosis import Culprits
from cholcli.core.errors import CheckError, UsageError
from cholcli.core.factor import ExplicitFactor, Factor, Inertia
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.records import cached_property, record, replace
from cholcli.core.report import ProofSection
from cholcli.core.wording import Option
from cholcli.engines.protocol import Method
from cholcli.engines.symbolic import Symbolic
from cholcli.kernels._scaling import Norms
from cholcli.prepare.precision import Precision, apparent_precision, of_type
from cholcli.system.threads import quietly

T = TypeVar("T")


class Deferred(Generic[T]):
    """A value, or the work that gives it when it is first asked for.

    Threads that ask at once may each do the work. It comes out the same.
    """

    def __init__(self, source: T | Callable[[], T]) -> None:
        self._source = source

    def get(self) -> T:
        source = self._source
        if not callable(source):
            return source
        value: T = quietly(source)
        self._source = value
        return value


@record(kw_only=True)
class Provenance:
    """How a factor was computed. A modified or reopened one inherits it."""

    # What is known of the matrix that was factored, besides its values.
    origin: Origin
    options: Options
    shift: float
    # Where the mass matrix came from, if the shift is a multiple of one.
    mass_source: str | None
    method: Method
    blas: str | None
    # The threads that made it. None stands for those of the factor's context.
    threads: int | None = None
    # The rounding that the factor was allowed: a double's, unless the input's was excused.
    eps: float
    # The relative error that it was allowed in the norm.
    error_limit: float
    # Where this is False, `options` has only what a saved factor keeps.
    has_all_options: bool = True

    def inherited(self, algorithm: str, labels: tuple[str, ...] | None, error_limit: float) -> Self:
        """Return the provenance of a factor that this algorithm has made from this one's."""
        given = self.options
        options = Options.shared(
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
            error_limit=error_limit,
            has_all_options=False,
        )


@record(kw_only=True)
class AccumulatedError:
    """What a modified factor has inherited from the chain of changes that made it."""

    # What all steps so far got wrong in each row, in the units of its diagonal entry.
    rows: Array
    # The Frobenius norm of what the user's `tol` dropped.
    dropped: float = 0.0
    # Whether the factor at the start of the chain was measured, and its inertia reliable.
    is_measured: bool
    is_reliable: bool
    # A diagonal matrix F such that A − F is semidefinite, which updates and deletions keep so. It
    # is as rough as one step of inverse iteration.
    floor: Array | None = None

    def in_own_scale(self, sizes: Array) -> Array:
        """Return each row's error as a share of its size, and 0 for an empty row."""
        return np.divide(self.rows, sizes, out=np.zeros(len(sizes)), where=sizes > 0)


@record(kw_only=True)
class CheckedFactor:
    """A factor with its matrix, its provenance and the verdict of its checks."""

    factor: Factor
    # The matrix that was factored, shift included, where it is at hand.
    matrix: Matrix | None
    origin: Origin
    context: Context
    provenance: Provenance
    # The verdict and the figures wait until they are read, since judging a modified factor costs
    # more than the modification did.
    deferred_assessment: Deferred[Assessment]
    deferred_figures: Deferred[Figures]
    # These warnings are about the input and the method. The assessment adds its own.
    early_warnings: tuple[str, ...] = ()
    # The time that each stage took, by its name.
    seconds: Mapping[str, float] = field(default_factory=dict)
    symbolic: Symbolic | None = None
    # The equilibration under which the factor was checked, where the matrix is at hand.
    scaling: Norms | None = None
    # The validated mass, on the pattern of the matrix, for the next one like it.
    mass: Matrix | None = None
    # The rows' sizes, where a modification or a saved factor told them.
    known_sizes: Array | None = None
    accumulated_error: AccumulatedError | None = None
    # The rows that keep the matrix from being definite, where someone asked for them.
    deferred_culprits: Deferred[Culprits | None] | None = None
    pseudo_logdet: float | None = None
    proof: ProofSection | None = None

    @property
    def inertia(self) -> Inertia:
        return self.factor.inertia

    @cached_property
    def assessment(self) -> Assessment:
        return self.deferred_assessment.get()

    @property
    def figures(self) -> Figures:
        return self.deferred_figures.get()

    @cached_property
    def rcond(self) -> float:
        """That of the figures, but without the exact error that they may bring."""
        if self.matrix is None or self.scaling is None:
            return self.figures.rcond
        with self.matrix.computing(self.context):
            return quietly(estimated_rcond, self.matrix, self.scaling, self.factor)

    @cached_property
    def is_sound(self) -> bool:
        """As in the assessment, which a modified factor with a small error is spared."""
        return self._has_small_accumulated_error or self.assessment.is_sound

    @property
    def _has_small_accumulated_error(self) -> bool:
        return self.accumulated_error is not None and self.row_error <= half_the_digits(self.eps)

    @property
    def culprits(self) -> Culprits | None:
        return self.deferred_culprits.get() if self.deferred_culprits else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.early_warnings + self.assessment.warnings

    def assessed(self, assessment: Assessment) -> Self:
        return replace(self, deferred_assessment=Deferred(assessment))

    def timed(self, stages: Mapping[str, float]) -> Self:
        """Return a copy with these seconds added to those of their stages."""
        added = {name: self.seconds.get(name, 0.0) + stages[name] for name in stages}
        return replace(self, seconds={**self.seconds, **added})

    @property
    def n(self) -> int:
        return self.factor.sweeps.n

    @property
    def options(self) -> Options:
        return self.provenance.options

    @property
    def eps(self) -> float:
        return self.provenance.eps

    @property
    def is_ldl(self) -> bool:
        return self.factor.is_ldl if isinstance(self.factor, ExplicitFactor) else self.options.ldl

    @property
    def is_extended(self) -> bool:
        return self.factor.is_extended

    @property
    def is_complex(self) -> bool:
        return self.matrix.is_complex if self.matrix else self.factor.sweeps.is_complex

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
        """Return the same factorization as L D L*, or as L L*, after checking the conversion."""
        factor = self.explicit_factor
        if ldl == self.is_ldl:
            return self
        converted = factor.as_ldl() if ldl else factor.as_cholesky()
        with self.context.computing(factor.size):
            error = product_error(converted, factor.multiply, self.sizes)
        if not error <= LIMIT:
            raise CheckError(
                f"{self.origin.source}: the other form misses this one by {error:.3g}, past the "
                f"limit {LIMIT:.3g}; rescale the matrix"
            )
        return replace(self, factor=converted)

    @cached_property
    def sizes(self) -> Array:
        """The size of each row of the matrix, in the units of its diagonal."""
        if self.known_sizes is not None:
            return self.known_sizes
        if self.matrix is not None and not self.factor.inertia.negative:
            return np.abs(self.matrix.diagonal)
        if self.matrix is not None and self.scaling is not None:
            view = self.scaling
            is_filled = (view.row_maxima > 0) | (self.matrix.diagonal != 0)
            return np.asarray(is_filled / view.scale / view.scale)
        return row_sizes(self.explicit_factor)

    @cached_property
    def scale(self) -> Array:
        """The diagonal of an S under which every row of S A S weighs alike."""
        return self.scaling.scale if self.scaling else scale_of(self.sizes)

    @cached_property
    def precision(self) -> Precision | None:
        """The digits that the input seems to have, even if too few to excuse an eigenvalue."""
        return apparent_precision(self.matrix) if self.matrix else of_type(self.origin.eps)

    @cached_property
    def row_error(self) -> float:
        """The worst row's error in its own scale. A modified factor needs no assessment for it."""
        if self.accumulated_error is None:
            return self.assessment.row_error
        return largest(self.row_errors)

    @cached_property
    def row_errors(self) -> Array:
        """Each row's error in its own scale, which only a modified factor keeps."""
        assert self.accumulated_error is not None
        return self.accumulated_error.in_own_scale(self.sizes)

    @cached_property
    def next_options(self) -> Options:
        """The options for `refactor`, with the storage, the form and the order of this factor."""
        options, matrix = self.options, self.matrix
        is_sparse = matrix.storage == "sparse" if matrix else self.explicit_factor.is_sparse
        storage = None if options.packed else "sparse" if is_sparse else "dense"
        asked = (options.storage, options.ldl, options.select, options.input_format)
        if asked != (storage, self.is_ldl, None, None):
            options = replace(
                options, storage=storage, ldl=self.is_ldl, select=None, input_format=None
            )
        if is_sparse and options.perm and not self.provenance.has_all_options:
            return replace(options, ordering=self.explicit_factor.perm.tolist())
        return options

    @cached_property
    def next_symbolic(self) -> Symbolic | None:
        """The analysis for `refactor`, which first tries the pivots that served here."""
        symbolic, factor, method = self.symbolic, self.factor, self.provenance.method
        if not (symbolic and method.pivoting and method.good_errors is None):
            return symbolic if symbolic is None or symbolic.is_reused else symbolic.following()
        assert isinstance(factor, ExplicitFactor)
        is_clear = self.assessment.is_reliable and not factor.inertia.zero
        return symbolic.following(factor, self.assessment.equilibrated_error if is_clear else 0.0)

    @cached_property
    def rcond_for_refinement(self) -> float:
        """The rcond by which a solve decides on doubled precision, or 1 to rule that out.

        Refining for digits needs the matrix, and static pivots near singular promise none. An
        extended factor has done better already.
        """
        if self.matrix is None or (self.options.is_static and self.assessment.is_close):
            return 1.0
        return 1.0 if self.factor.is_extended else self.assessment.equilibrated_rcond

    @property
    def input_error(self) -> float:
        """How far the stored matrix may be from the one that was meant, in the rows' own scale."""
        origin = self.origin
        is_rounded = origin.is_rounded or origin.gram_terms or self.provenance.shift
        error = origin.own_asymmetry + (self.factor.unit if is_rounded else 0.0)
        if origin.rounding is None or self.factor.unit < EPS:
            return error
        return error + largest(origin.rounding * self.scale * self.scale)

    @property
    def is_cut_by_tol(self) -> bool:
        """Whether the user's `tol` dropped something, which they gave in their own units."""
        return self.options.tol > 0 and self.factor.inertia.zero > 0

    @cached_property
    def failure_reason(self) -> str | None:
        """Why nothing may be built on this factor, if so."""
        if self._has_small_accumulated_error:
            return None
        assessment = self.assessment
        if not assessment.is_sound or assessment.is_past_max_error:
            return assessment.message or "it is too far from the matrix"
        if assessment.is_checked_by_rows or self.is_cut_by_tol or not self.factor.inertia.zero:
            return None
        if assessment.equilibrated_error > half_the_digits(self.eps):
            return (
                f"its rank of {self.factor.inertia.rank} is wrong, because the release that saved "
                "it took small rows for zeros; factor the matrix again (in a baseline, with "
                f"{Option('update')})"
            )
        return None

    def require_sound(self) -> None:
        """Raise CheckError if nothing may be built on this factor."""
        if self.failure_reason is not None:
            failure = CheckError(
                f"the factor of {self.origin.source} failed its check: {self.failure_reason}"
            )
            failure.state = self
            raise failure
