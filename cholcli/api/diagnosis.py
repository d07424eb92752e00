"""Why a matrix is not definite, and its repair: wired once for the command line and for Python."""

import os
import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from cholcli.api import tasks
from cholcli.core.context import Context
from cholcli.core.errors import UsageError
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.operations.result import Result
from cholcli.prepare.validate import validate
from cholcli.system.threads import computing


def examine(A: Any, options: Options, context: Context) -> Factored:
    """The pivoted LDL that an explanation starts from."""
    if options.engine == "mumps":
        raise UsageError(
            "MUMPS does not hand out L, which explain needs; use --engine multifrontal"
        )
    if options.packed:
        # No method pivots in packed storage.
        table = tasks.read_matrix(A, options, context)
        context.require_memory(
            4 * table.values.dtype.itemsize * table.values.size, "unpacking the matrix"
        )
        A = replace(
            table, values=validate(table, options, context).explicit(), labels=None, owned=True
        )
        options = replace(options, packed=False, uplo=None, select=None, input_format=None)
    options = replace(options, ldl=True, is_covariance=True, finds_near_zeros=True)
    factored = tasks.factor(A, options, context)
    factored.require_sound()
    return factored


def explain(factored: Factored, A: Any, options: Options) -> Report:
    from cholcli.operations.explain import explain

    with tasks.using(factored, "explaining"), np.errstate(all="ignore"):
        return explain(factored, _operand(A, options))


def _operand(A: Any, options: Options) -> str:
    """The matrix as another command would be given it."""
    path = os.fspath(A) if isinstance(A, str | os.PathLike) else "-"
    words = ["MATRIX" if path == "-" else os.path.join(".", path) if path.startswith("-") else path]
    values = {
        "--select": options.select,
        "--input-format": options.input_format,
        "--uplo": options.uplo,
    }
    for flag, value in values.items():
        if value is not None:
            words += [flag, str(value)]
    if options.gram:
        words.append("--gram")
    if options.packed:
        words.append("--packed")
    return shlex.join(words)


def direction(factored: Factored, name: str) -> Result:
    """The part `null` or `negative`."""
    from cholcli.operations.directions import negative_direction, null_space

    with tasks.using(factored, "finding the vectors"), np.errstate(all="ignore"):
        return null_space(factored) if name == "null" else negative_direction(factored)


def with_pseudo_logdet(factored: Factored) -> Factored:
    """A factor that failed its check comes back as it is."""
    from cholcli.operations.pseudo import pseudo_inverse

    if factored.flaw is not None:
        return factored
    with tasks.using(factored, "finding the null space"):
        report = pseudo_inverse(factored)[0].report
    return factored.reporting(report)


def repair(table: Table, method: str | None, options: Options, context: Context) -> Result:
    from cholcli.operations.repair import repair

    with computing(context.threads):
        return repair(table, method, options, context)
