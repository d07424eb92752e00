"""Each job of chol, wired once for the command line and for Python.

Data may be a file's path, an array or a Table. A failed check is in the returned record, and any
other failure is raised.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from cholcli.core.context import Context
from cholcli.core.errors import CholError, FactorError, UsageError
from cholcli.core.options import SYSTEMS, Options
from cholcli.core.report import Report
from cholcli.core.table import Table
from cholcli.factoring.driver import factorize
from cholcli.factoring.factored import Factored
from cholcli.io import saved
from cholcli.io.read import read_table
from cholcli.io.request import Request, Role
from cholcli.operations.forms import in_form as in_form
from cholcli.operations.result import Result
from cholcli.system.threads import computing

# Each operation is imported when it runs: start-up is most of a small run.
if TYPE_CHECKING:
    from numpy.random import Generator

    from cholcli.core.patterns import Patterns
    from cholcli.factoring.forecast import Forecast

Path = str | os.PathLike[str]


def read(data: Any, context: Context, name: str = "array", request: Request | None = None) -> Table:
    """`name` stands in messages for data that is no file."""
    if isinstance(data, str | os.PathLike):
        context.progress.stage("reading")
        return read_table(data, context, request)
    if request is not None and (request.select is not None or request.input_format is not None):
        raise UsageError(f"select and input_format apply to a file, and {name} is none")
    return Table.of(data, name)


def read_matrix(
    data: Any, options: Options, context: Context, name: str = "array", role: Role | None = None
) -> Table:
    """The matrix of a job, to which the options apply."""
    role = role or (Role.HERMITIAN if options.is_square else Role.GENERAL)
    select = None if options.select is None else str(options.select)
    return read(data, context, name, Request(role, select, options.input_format))


def factor(A: Any, options: Options, context: Context, *, keep_matrix: bool = True) -> Factored:
    read_it = partial(read_matrix, A, options, context)
    return factorize(read_it, options, context, keep_matrix=keep_matrix)


def read_mass(data: Any, context: Context) -> Table | None:
    return None if data is None else read(data, context, "mass", Request(Role.HERMITIAN))


def refactor(earlier: Factored, B: Any, *, imult: float | str | None, mass: Any) -> Factored:
    """None keeps the earlier shift, or the earlier mass."""
    from cholcli.factoring.again import options_like, refactor

    options, context = options_like(earlier), earlier.context
    options = replace(
        options,
        imult=options.imult if imult is None else imult,
        mass=read_mass(mass, context) or options.mass,
    )
    if earlier.options.mass and options.imult and options.mass is None:
        raise UsageError("this factor has not kept its mass matrix; pass --mass again")
    try:
        return refactor(earlier, read_matrix(B, options, context, "B"), options)
    except FactorError as error:
        if not options.ldl:
            error.args = (
                f"{error}. The form is that of the first factorization, so --ldl goes there",
            )
        raise


def analyze(A: Any, options: Options, context: Context) -> "Forecast":
    from cholcli.factoring.forecast import forecast

    table = read_matrix(A, options, context)
    context.progress.stage("analysing")
    return forecast(table, options, context)


def load(folder: Path, context: Context, *, allow_changes: bool = False) -> Factored:
    """With `allow_changes`, numbers that differ from the saved ones are the origin's warnings."""
    found = saved.load(folder, context, allow_changes=allow_changes)
    warnings = tuple(f"{path} was changed after it was saved" for path in found.changed)
    return Factored(
        solver=found.factors,
        matrix=None,
        origin=replace(found.origin, warnings=warnings),
        context=context,
        account=found.report,
        known_sizes=found.row_sizes,
    )


def save(factored: Factored, folder: Path, format: str | None, *, force: bool) -> Report:
    format = format or factored.origin.factor_format
    sizes = factored.sizes if factored.factors.inertia.negative else None
    return saved.save(
        factored.factors,
        factored.report,
        folder,
        format,
        factored.context,
        force=force,
        row_sizes=sizes,
    )


def solve(factored: Factored, b: Any, system: str = "A", *, pseudo: bool = False) -> Result:
    from cholcli.operations.solve import solve
    from cholcli.operations.systems import solve_system

    if system not in SYSTEMS:
        raise UsageError(f"system must be one of {', '.join(SYSTEMS)}, not {system!r}")
    if pseudo and system != "A":
        raise UsageError("--pseudo solves with the matrix, so it cannot go with --system")
    right = read(b, factored.context, "b")
    with using(factored, "solving"):
        if pseudo:
            from cholcli.operations.pseudo import solve_least_norm

            return solve_least_norm(factored, right)
        return solve(factored, right) if system == "A" else solve_system(factored, right, system)


def inverse(factored: Factored, *, diagonal: bool, pseudo: bool = False) -> Result:
    from cholcli.operations.inverse import inverse

    with using(factored, "inverting"):
        return inverse(factored, diagonal=diagonal, pseudo=pseudo)


def sample(
    factored: Factored,
    count: int,
    mean: Any,
    seed: "int | Generator | None",
    *,
    precision: bool,
    pseudo: bool = False,
) -> Result:
    from cholcli.operations.gaussian import sample

    centre = _read_mean(mean, factored.context)
    with using(factored, "sampling"):
        return sample(factored, count, centre, seed, precision=precision, pseudo=pseudo)


def sigma_points(factored: Factored, mean: Any, scale: float | None) -> Result:
    from cholcli.operations.gaussian import sigma_points

    centre = _read_mean(mean, factored.context)
    with using(factored, "placing the points"):
        return sigma_points(factored, centre, scale)


def whiten(factored: Factored, data: Any, mean: Any, *, precision: bool) -> Result:
    from cholcli.operations.gaussian import whiten

    table, centre = read(data, factored.context, "data"), _read_mean(mean, factored.context)
    with using(factored, "whitening"):
        return whiten(factored, table, centre, precision=precision)


def update(factored: Factored, x: Any, *, downdate: bool) -> Factored:
    from cholcli.operations.modify import update

    vectors = read(x, factored.context, "x")
    with using(factored, "updating"):
        return update(factored, vectors, downdate=downdate)


def insert(factored: Factored, columns: Any, at: int | None) -> Factored:
    from cholcli.operations.modify import insert

    table = read(columns, factored.context, "columns")
    with using(factored, "inserting"):
        return insert(factored, table, at)


def delete(factored: Factored, rows: Sequence[int]) -> Factored:
    from cholcli.operations.modify import delete

    with using(factored, "deleting"):
        return delete(factored, rows)


def lstsq(A: Any, b: Any, options: Options, context: Context) -> Result:
    from cholcli.operations.normal_equations import lstsq

    design, right = read_matrix(A, options, context, "A", Role.GENERAL), read(b, context, "b")
    with computing(context.threads):
        return lstsq(design, right, options, context)


def general_inverse(B: Any, options: Options, context: Context, *, diagonal: bool) -> Result:
    from cholcli.operations.normal_equations import general_inverse

    table = read_matrix(B, options, context, "B", Role.SQUARE)
    with computing(context.threads):
        return general_inverse(table, options, context, diagonal=diagonal)


def patterns(factored: Factored, bins: int) -> "Patterns":
    from cholcli.operations.patterns import patterns

    return patterns(factored, bins)


def _read_mean(mean: Any, context: Context) -> Table | None:
    return None if mean is None else read(mean, context, "mean")


@contextmanager
def using(factored: Factored, activity: str) -> Iterator[None]:
    factored.require_sound()
    factored.context.progress.stage(activity)
    try:
        with computing(factored.context.threads):
            yield
    except CholError as error:
        # The warnings so far often explain the failure.
        error.record = error.record or factored.report
        raise
