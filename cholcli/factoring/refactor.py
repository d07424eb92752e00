"""Factoring another matrix of the same pattern, on the same `Symbolic`."""

from dataclasses import replace

from cholcli.core.errors import UsageError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.confirm_inertia import may_hide_zeros
from cholcli.factoring.driver import factor_and_check
from cholcli.factoring.sparse_loop import SparseLoop
from cholcli.factoring.step import Loop
from cholcli.prepare.precision import precision_of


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
