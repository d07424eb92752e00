"""Checking a saved factor, or another program's arrays, against a matrix."""

from typing import Any

from cholcli.api.tasks import read, read_matrix
from cholcli.core.context import Context
from cholcli.core.options import Options
from cholcli.core.report import Report
from cholcli.factoring.factored import Factored
from cholcli.io.request import Request, Role
from cholcli.operations.verify import Claim, verify
from cholcli.system.threads import computing


def verify_saved(A: Any, saved: Factored, options: Options) -> Report:
    report = _verify(A, Claim.of_saved(saved), options, saved.context)
    return report.warned(*saved.origin.warnings)


def verify_parts(
    A: Any,
    triangle: Any,
    options: Options,
    context: Context,
    *,
    D: Any = None,
    perm: Any = None,
    upper: bool = False,
) -> Report:
    middle = None if D is None else read(D, context, "D", Request(Role.PART))
    order = None if perm is None else read(perm, context, "perm", Request(Role.PART))
    table = read(triangle, context, "L", Request(Role.FACTOR))
    claim = Claim.of_tables(table, middle, order, context, upper=upper)
    return _verify(A, claim, options, context)


def _verify(A: Any, claim: Claim, options: Options, context: Context) -> Report:
    with computing(context.threads):
        return verify(read_matrix(A, options, context), claim, options, context)
