"""What factoring would cost under each ordering, without factoring."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cholcli.checks.report import Report, matrix_section
from cholcli.core.context import Context
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.scaling import equilibrate
from cholcli.core.table import Table
from cholcli.core.validate import validate
from cholcli.core.version import FORMAT_VERSION
from cholcli.engines import availability
from cholcli.engines.analysis.graph import Graph
from cholcli.engines.analysis.limits import least_memory
from cholcli.engines.analysis.ordering import order, requested_ordering
from cholcli.engines.analysis.pairs import Pairs
from cholcli.engines.choose import require_engine
from cholcli.engines.multifrontal.engine import predicted_memory
from cholcli.engines.multifrontal.tree import AssemblyTree
from cholcli.engines.protocol import Job, wants_pivoting


def analyze(table: Table, options: Options, context: Context) -> Report:
    """The figures are exact for Cholesky. Delayed pivots can add to those of an LDL."""
    require_engine(options)
    matrix = validate(table, options, context)
    warnings, n = list(matrix.origin.warnings), matrix.n
    if isinstance(matrix, SparseMatrix) and options.engine == "mumps":
        rows = [_by_mumps(matrix, options, context)]
        chosen = rows[0]["ordering"]
    elif isinstance(matrix, SparseMatrix):
        if not availability.cholmod():
            warnings.append(f"amd is left out: {availability.cholmod().problem}")
        with np.errstate(all="ignore"):
            rows, chosen = _orderings(matrix, options, context)
    else:
        flops = n * (n + 1) * (2 * n + 1) / 6
        rows, chosen = [_row("dense", n * (n + 1) // 2, flops, matrix.nbytes, 0.0)], "dense"
    return {
        "format_version": FORMAT_VERSION,
        "status": "ok",
        "message": None,
        "warnings": warnings,
        "matrix": matrix_section(matrix),
        "orderings": rows,
        "chosen": chosen,
    }


def _orderings(matrix: SparseMatrix, options: Options, context: Context) -> tuple[list[Any], str]:
    graph, threads = Graph.of(matrix), context.threads
    pairs = Pairs.find(matrix, equilibrate(matrix)) if wants_pivoting(options) else None
    orderings: list[str | Sequence[int]] = ["natural", *["amd"] * bool(availability.cholmod())]
    orderings += ["metis", *[options.ordering] * (options.ordering_name == "given")]
    rows = []
    for ordering in orderings:
        start = time.perf_counter()
        elimination = order(graph, ordering, threads, pairs)
        seconds = time.perf_counter() - start
        size = least_memory(matrix, elimination)
        # The tree of a ruinous ordering is itself too large to build.
        if size <= context.max_memory:
            size = predicted_memory(matrix, elimination, AssemblyTree.of(elimination), threads)
        rows.append(_row(elimination.name, elimination.nnz, elimination.flops, size, seconds))
    return rows, order(graph, requested_ordering(options), threads, pairs).name


def _by_mumps(matrix: SparseMatrix, options: Options, context: Context) -> dict[str, Any]:
    """MUMPS's own estimates; the memory is that of the busiest rank."""
    from cholcli.engines.mumps.engine import Mumps

    start, job = time.perf_counter(), Job(matrix, equilibrate(matrix), options.ldl, -1.0)
    found, _ = Mumps(matrix, options, context).analysed(job)
    sizes = (found.estimated_entries, found.estimated_flops, found.estimated_memory)
    return {**_row(found.ordering, *sizes, time.perf_counter() - start), "ranks": found.ranks}


def _row(name: str, nnz: int, flops: float, memory: int, seconds: float) -> dict[str, Any]:
    return {
        "ordering": name,
        "nnz": nnz,
        "flops": flops,
        "memory": memory,
        "seconds": round(seconds, 6),
    }
