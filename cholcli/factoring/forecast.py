"""What factoring would cost under each ordering, without factoring."""

import time
from typing import Any

import numpy as np

from cholcli.checks.report import Report, matrix_section
from cholcli.core.context import Context
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.core.version import FORMAT_VERSION
from cholcli.engines.analysis import Analyser
from cholcli.engines.choose import require_engine
from cholcli.engines.limits import least_memory
from cholcli.engines.multifrontal.engine import predicted_memory
from cholcli.engines.protocol import Job
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system import availability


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
    analyser = Analyser(matrix, equilibrate(matrix), options, context)
    names = ["natural", "amd", "metis"] if availability.cholmod() else ["natural", "metis"]
    if options.ordering_name == "given":
        names.append("given")
    rows = []
    for name in names:
        start = time.perf_counter()
        analysis = analyser.requested() if name == "given" else analyser.named(name)
        seconds = time.perf_counter() - start
        elimination = analysis.elimination
        size = least_memory(matrix, elimination)
        if size <= context.max_memory:
            size = predicted_memory(matrix, analysis, context.threads)
        rows.append(_row(name, elimination.nnz, elimination.flops, size, seconds))
    return rows, analyser.requested().elimination.name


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
