"""Reading a matrix, and making, loading and saving its factor, for the command line and for Python.

Data may be a file's path, an array or a Table. A failed check is in the returned record, and any
other failure is raised.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from cholcli.api.reporting import reopened
from cholcli.core.context import Context
from cholcli.core.errors import CholError, FactorError, UsageError
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.options import Options
from cholcli.core.records import replace
from cholcli.core.report import Report
from cholcli.core.stack import Stack
from cholcli.core.table import COLUMNS, Table
from cholcli.core.wording import Option
from cholcli.diagnosis.culprits import diagnosed
from cholcli.factoring import refactor as refactoring
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.driver import factor_and_check
from cholcli.io import saved
from cholcli.io.npy import StackError
from cholcli.io.read import read_table
from cholcli.io.request import Request, Role
from cholcli.operations.proving.proof import with_proof

Path = str | os.PathLike[str]
P = ParamSpec("P")
T = TypeVar("T")

_NEXT_ORIGIN = Origin(source="B")


def is_path(data: Any) -> bool:
    """As `isinstance(data, str | os.PathLike)`, which takes as long as a small solve."""
    return isinstance(data, str) or hasattr(type(data), "__fspath__")


def read(data: Any, context: Context, name: str = "array", request: Request | None = None) -> Table:
    """`name` stands in messages for data that is no file."""
    if is_path(data):
        context.progress.stage("reading")
        return read_table(data, context, request)
    if request is not None and (request.select is not None or request.input_format is not None):
        raise UsageError(f"select and input_format apply to a file, and {name} is none")
    return Table.of(data, name)


def read_any(path: Path, context: Context, request: Request) -> Table | Stack:
    """A table, or a stack of which the request selects no matrix."""
    try:
        return read(path, context, request=request)
    except StackError as error:
        return error.stack


def read_matrix(
    data: Any, options: Options, context: Context, name: str = "array", role: Role | None = None
) -> Table:
    """The matrix of a job, to which the options apply."""
    if options.select is None and options.input_format is None and not is_path(data):
        return Table.of(data, name)
    role = role or _role_under(options)
    select = None if options.select is None else str(options.select)
    return read(data, context, name, Request(role, select, options.input_format))


def _role_under(options: Options) -> Role:
    return Role.HERMITIAN if options.is_square else Role.GENERAL


def factor(
    A: Any, options: Options, context: Context, *, keep_matrix: bool = True
) -> CheckedFactor:
    read_it = partial(read_matrix, A, options, context)
    factor_it = partial(factor_and_check, read_it, options, context, keep_matrix=keep_matrix)
    return with_proof(diagnosed(factor_it))


def read_mass(data: Any, context: Context) -> Table | None:
    """A copy, since the factorization keeps it for `refactor`."""
    if data is None:
        return None
    table = read(data, context, "mass", Request(Role.HERMITIAN, is_second=True))
    return replace(table, values=table.values.copy())


def refactor(
    earlier: CheckedFactor, B: Any, *, imult: float | str | None, mass: Any
) -> CheckedFactor:
    """None keeps the earlier shift, or the earlier mass."""
    options = refactoring.options_like(earlier, imult, read_mass(mass, earlier.context))
    given = _read_like(earlier, B, options)
    try:
        return with_proof(diagnosed(partial(refactoring.refactor, earlier, given, options)))
    except FactorError as error:
        if not options.ldl:
            error.reword(
                f"{error.message}. The form is that of the first factorization, so "
                f"{Option('ldl', True)} goes there"
            )
        raise


def _read_like(earlier: CheckedFactor, B: Any, options: Options) -> Table | Matrix:
    symbolic = earlier.next_symbolic
    layouts = None if symbolic is None or options.gram else symbolic.layouts
    if layouts and (matrix := layouts.load(B, options.uplo, _NEXT_ORIGIN)):
        return matrix
    table = read(B, earlier.context, "B", Request(_role_under(options), is_second=True))
    return refactoring.aligned(table.beside(earlier.origin.labels, COLUMNS), earlier, options)


def load(folder: Path, context: Context, *, allow_changes: bool = False) -> CheckedFactor:
    """With `allow_changes`, numbers that differ from the saved ones are the origin's warnings."""
    found = saved.load(folder, context, allow_changes=allow_changes)
    warnings = tuple(f"{path} was changed after it was saved" for path in found.changed)
    origin = replace(found.origin, warnings=warnings)
    checked = reopened(found.report, found.factor, origin, context)
    return replace(checked, known_sizes=found.row_sizes)


def save(
    checked: CheckedFactor,
    report: Report,
    folder: Path,
    format: str | None,
    *,
    force: bool,
    is_timed: bool = False,
) -> Report:
    factor, format = checked.explicit_factor, format or checked.origin.factor_format
    sizes = checked.sizes if factor.inertia.negative else None
    return saved.save(
        factor,
        report,
        folder,
        format,
        checked.context,
        force=force,
        row_sizes=sizes,
        is_timed=is_timed,
    )


def run(
    activity: str,
    operation: Callable[Concatenate[CheckedFactor, P], T],
    checked: CheckedFactor,
    *args: P.args,
    **kwargs: P.kwargs,
) -> T:
    """An operation that builds on this factor."""
    checked.require_sound()
    checked.context.progress.stage(activity)
    try:
        with checked.context.computing(checked.factor.size):
            return operation(checked, *args, **kwargs)
    except CholError as error:
        # The warnings so far often explain the failure.
        error.state = error.state or checked
        raise
