"""Factoring another matrix of the same pattern, on the same `Symbolic`."""

from dataclasses import replace

from cholcli.core.errors import FactorError, ResourceError, UsageError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.factoring.attempts import Attempts
from cholcli.factoring.checked_factor import CheckedFactor, Deferred
from cholcli.factoring.confirm_inertia import may_hide_zeros
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.plan import blas_threads_for, make_plan, prepare
from cholcli.factoring.sparse_loop import SparseLoop
from cholcli.factoring.step import Loop
from cholcli.prepare.pencil import Pencil
from cholcli.prepare.precision import precision_of
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import computing


def options_like(earlier: CheckedFactor, imult: float | str | None, mass: Table | None) -> Options:
    """Those that made the factor. None keeps its shift, or its mass."""
    options, matrix = earlier.options, earlier.matrix
    is_sparse = isinstance(matrix, SparseMatrix) if matrix else earlier.explicit_factor.is_sparse
    lends_order = is_sparse and options.perm and not earlier.provenance.has_all_options
    options = replace(
        options,
        ldl=earlier.is_ldl,
        imult=options.imult if imult is None else imult,
        mass=mass or options.mass,
        ordering=earlier.explicit_factor.perm.tolist() if lends_order else options.ordering,
        storage=None if options.packed else "sparse" if is_sparse else "dense",
        select=None,
        input_format=None,
    )
    if earlier.provenance.mass_source and options.imult and options.mass is None:
        raise UsageError(f"this factor has not kept its mass matrix; pass {Option('mass')} again")
    return options


def with_rank_of_digits(checked: CheckedFactor) -> CheckedFactor:
    """The factor that `pseudo` asks for. A plain one keeps the eigenvalues that rounding made."""
    matrix, options = checked.matrix, checked.options
    if matrix is None or options.takes_rank_from_digits or options.tol >= 0:
        return checked
    if not may_hide_zeros(precision_of(matrix), checked.assessment.equilibrated_rcond):
        return checked
    origin = matrix.origin
    table = replace(
        Table.of(matrix.explicit(), origin.source, owned=True),
        eps=origin.eps,
        labels=origin.labels,
        format=origin.format,
        rounding=origin.rounding,
    )
    options = Options(ldl=True).taking_singular()
    return factor_and_check(lambda: table, options, checked.context, symbolic=checked.symbolic)


def with_stricter_pivots(checked: CheckedFactor) -> CheckedFactor | None:
    """Factor a sparse indefinite matrix again, with smaller entries in L. None if that fails.

    The new factor has passed its own check with the same inertia, so the old assessment stays.
    """
    matrix, context = checked.matrix, checked.context
    if not (isinstance(matrix, SparseMatrix) and checked.inertia.negative):
        return None
    options = Options(ldl=True, tol=checked.options.tol, engine="multifrontal")
    try:
        with computing(blas_threads_for(matrix, context)):
            start = prepare(Pencil(matrix), options, context, symbolic=checked.symbolic)
            plan = make_plan(start, options, context)
            attempts = Attempts(plan, options, context, Stopwatch(context.progress.stage))
            job = replace(plan.job, scaling=checked.scaling or start.scaling, eps=checked.eps)
            attempt = attempts.run(replace(job, strict_pivoting=True, may_fill=True))
    except (FactorError, ResourceError):
        return None
    if not attempt.assessment.is_sound or attempt.inertia != checked.inertia:
        return None
    factor = Deferred(attempts.factor_of(attempt))
    return replace(checked, deferred_factor=factor, symbolic=plan.symbolic, step=None)


def refactor(
    earlier: CheckedFactor, table: Table, options: Options, loop: Loop | None
) -> CheckedFactor:
    order = table.values.shape[-1]
    if not options.packed and order != earlier.n:
        raise table.fail(f"is of order {order}, and the factor of {earlier.n}; factor it afresh")
    labels = earlier.origin.labels
    table = table.with_variables_as(labels) if options.is_square else table.with_columns_as(labels)
    kept = loop if isinstance(loop, SparseLoop) else None
    return factor_and_check(
        lambda: table, options, earlier.context, symbolic=earlier.symbolic, loop=kept
    )
