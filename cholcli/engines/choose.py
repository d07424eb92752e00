"""Which engine factors a matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cholcli.core.context import Context
from cholcli.core.errors import ResourceError
from cholcli.core.matrix import DenseMatrix, Matrix, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.protocol import Engine
from cholcli.prepare.scaling import Scaling
from cholcli.system import availability

# Engines are imported where they are chosen: start-up is most of a small run.
if TYPE_CHECKING:
    from cholcli.engines.analysis import Analysis


def require_engine(options: Options) -> None:
    """Before any file is read."""
    if options.engine in ("cholmod", "mumps"):
        state = availability.cholmod() if options.engine == "cholmod" else availability.mumps()
        if not state:
            raise ResourceError(state.complaint(f"--engine {options.engine}"))


def analyse(
    matrix: Matrix, scaling: Scaling, options: Options, context: Context
) -> Analysis | None:
    """None where there is nothing to analyse, and for MUMPS, which keeps an analysis of its own."""
    if not isinstance(matrix, SparseMatrix) or options.engine == "mumps":
        return None
    from cholcli.engines.analysis import Analyser

    return Analyser(matrix, scaling, options, context).requested()


def choose(
    matrix: Matrix,
    analysis: Analysis | None,
    options: Options,
    context: Context,
    *,
    overwrite: bool,
) -> Engine:
    """`overwrite` says that the matrix is not needed once it is factored."""
    if isinstance(matrix, DenseMatrix):
        from cholcli.engines.lapack import Lapack

        return Lapack(matrix, options, context)
    if isinstance(matrix, PackedMatrix):
        from cholcli.engines.packed import PackedEngine

        return PackedEngine(matrix, context, overwrite=overwrite)
    assert isinstance(matrix, SparseMatrix)
    if analysis is None:
        from cholcli.engines.mumps.engine import Mumps

        return Mumps(matrix, options, context)
    return _local_sparse(matrix, analysis, options, context)


def _local_sparse(
    matrix: SparseMatrix, analysis: Analysis, options: Options, context: Context
) -> Engine:
    from cholcli.engines.limits import least_memory, require_room

    elimination = analysis.elimination
    require_room(matrix, elimination, least_memory(matrix, elimination), context)

    def multifrontal() -> Engine:
        from cholcli.engines.multifrontal.engine import Multifrontal

        return Multifrontal(matrix, analysis, options, context)

    # The benchmark shows the built-in engine ahead of CHOLMOD's supernodal one on every kind
    # of matrix, so only the simplicial method goes to CHOLMOD unasked.
    simplicial = options.engine == "auto" and options.super is False and availability.cholmod()
    if matrix.n and (options.engine == "cholmod" or simplicial):
        from cholcli.engines.cholmod import Cholmod

        return Cholmod(matrix, elimination, options, context, multifrontal)
    return multifrontal()
