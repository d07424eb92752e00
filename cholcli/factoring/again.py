"""Factoring another matrix of the same pattern, with no new analysis."""

from dataclasses import replace

from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.factoring.driver import factorize
from cholcli.factoring.factored import Factored, Heritage


def options_like(earlier: Factored) -> Options:
    """Those that made the factor. Of a saved or modified one, the order and the report tell."""
    known = earlier.options
    is_sparse = (
        isinstance(earlier.matrix, SparseMatrix) if earlier.matrix else earlier.factors.is_sparse
    )
    storage = "sparse" if is_sparse else "dense"
    if earlier.recipe is not None:
        options = earlier.recipe.options
        return replace(
            options,
            ldl=known.ldl,
            storage=None if options.packed else storage,
            select=None,
            input_format=None,
        )
    return Options(
        ldl=known.ldl,
        semidefinite=bool(known.semidefinite),
        perm=known.perm,
        tol=known.asked_tol,
        imult=known.imult,
        uplo="L" if known.uplo == "L" else None,
        ordering=earlier.factors.perm.tolist() if is_sparse and known.perm else "auto",
        storage=storage,
        gram=known.gram,
    )


def refactor(earlier: Factored, table: Table, options: Options) -> Factored:
    order = table.values.shape[-1]
    if not options.packed and order != earlier.n:
        raise table.fail(f"is of order {order}, and the factor of {earlier.n}; factor it afresh")
    heritage = Heritage()
    if earlier.recipe is not None and isinstance(earlier.matrix, SparseMatrix):
        heritage = Heritage(analysis=earlier.recipe.analysis, pattern=earlier.matrix.lower)
    return factorize(lambda: table, options, earlier.context, heritage=heritage)


def with_new_solver(factored: Factored) -> Factored:
    """The same factorization, computed again from its matrix, which holds the shift already."""
    assert factored.matrix is not None and factored.recipe is not None
    options = replace(factored.recipe.options, imult=0.0, mass=None, gram=False, uplo="U")
    table = replace(Table.of(factored.matrix.explicit()), eps=factored.origin.eps)
    return replace(factored, solver=factorize(lambda: table, options, factored.context).solver)
