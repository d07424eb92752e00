"""The path from a table of numbers to a checked factor: validate, plan, attempt, report."""

from collections.abc import Callable

import numpy as np

from cholcli.core.context import Context
from cholcli.core.errors import CholError, ResourceError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.engines.choose import require_engine
from cholcli.factoring.factored import Factored, Heritage
from cholcli.factoring.small import factor_small
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import computing

_OUT_OF_MEMORY = (
    "out of memory; --engine mumps can use more machines, or disk with --out-of-core DIR"
)


def factorize(
    read: Callable[[], Table],
    options: Options,
    context: Context,
    *,
    keep_matrix: bool = True,
    heritage: Heritage | None = None,
) -> Factored:
    """A failed check is in the report; any other failure is raised, with the report so far.

    Without `keep_matrix`, a large packed matrix is overwritten by its factor.
    """
    heritage = heritage or Heritage()
    report, watch = Report(), Stopwatch(context.progress.stage)
    try:
        require_engine(options)
        with watch.stage("read"), np.errstate(all="ignore"):
            table = read()
        if small := factor_small(table, options, context, watch.seconds["read"]):
            return small
        # Start-up is most of a small run, so what only the others need is imported here.
        from cholcli.factoring.account import opening_report
        from cholcli.factoring.plan import make_plan
        from cholcli.factoring.stages import carry_out, prepared

        with watch.stage("read"):
            pencil = prepared(table, options, context, heritage)
        # The table may be as large as the matrix.
        del table
        matrix = pencil.matrix
        report = opening_report(matrix, options)
        # A sparse engine raises its own BLAS's thread count just where that pays.
        with computing(1 if isinstance(matrix, SparseMatrix) else context.threads):
            with watch.stage("analyze"):
                plan = make_plan(
                    pencil,
                    options,
                    context,
                    keep_matrix=keep_matrix,
                    heritage=heritage,
                )
            return carry_out(plan, options, context, report, watch)
    except MemoryError:
        failure: CholError = ResourceError(_OUT_OF_MEMORY)
    except CholError as error:
        failure = error
    failure.record = report.timed(watch.seconds)
    raise failure
