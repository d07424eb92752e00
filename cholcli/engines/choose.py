"""Which engine factors a matrix. Building it runs the analysis."""

from cholcli.core.context import Context
from cholcli.core.matrix import DenseMatrix, Matrix, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.scaling import Scaling
from cholcli.engines import availability
from cholcli.engines.protocol import Engine, wants_pivoting

# Engines are imported where they are chosen: start-up is most of a small run.


def require_engine(options: Options) -> None:
    """Before any file is read."""
    if options.engine == "cholmod":
        availability.cholmod().require("--engine cholmod")
    elif options.engine == "mumps":
        availability.mumps().require("--engine mumps")


def choose(
    matrix: Matrix, scaling: Scaling, options: Options, context: Context, *, overwrite: bool
) -> Engine:
    """`overwrite` says that the matrix is not needed once it is factored."""
    if isinstance(matrix, DenseMatrix):
        from cholcli.engines.lapack import Lapack

        return Lapack(matrix, options, context)
    if isinstance(matrix, PackedMatrix):
        from cholcli.engines.packed import PackedEngine

        return PackedEngine(matrix, context, overwrite=overwrite)
    assert isinstance(matrix, SparseMatrix)
    if options.engine == "mumps":
        from cholcli.engines.mumps.engine import Mumps

        return Mumps(matrix, options, context)
    return _local_sparse(matrix, scaling, options, context)


def _local_sparse(
    matrix: SparseMatrix, scaling: Scaling, options: Options, context: Context
) -> Engine:
    from cholcli.engines.analysis.graph import Graph
    from cholcli.engines.analysis.limits import least_memory, require_room
    from cholcli.engines.analysis.ordering import order, requested_ordering
    from cholcli.engines.analysis.pairs import Pairs

    pairs = None
    if wants_pivoting(options) and options.imult != "auto":
        pairs = Pairs.find(matrix, scaling)
    elimination = order(Graph.of(matrix), requested_ordering(options), context.threads, pairs)
    require_room(matrix, elimination, least_memory(matrix, elimination), context)

    def multifrontal() -> Engine:
        from cholcli.engines.multifrontal.engine import Multifrontal

        return Multifrontal(matrix, elimination, pairs, options, context)

    # The benchmark shows the built-in engine ahead of CHOLMOD's supernodal one on every kind
    # of matrix, so only the simplicial method goes to CHOLMOD unasked.
    simplicial = options.engine == "auto" and options.super is False and availability.cholmod()
    if matrix.n and (options.engine == "cholmod" or simplicial):
        from cholcli.engines.cholmod import Cholmod

        return Cholmod(matrix, elimination, options, context, multifrontal)
    return multifrontal()
