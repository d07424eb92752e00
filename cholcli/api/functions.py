"""The functions that start from a matrix: an array, a SciPy sparse array, or a file's path."""

import os
from collections.abc import Sequence
from typing import Any

from cholcli.api.convert import as_table, require_ok, values_of, warn
from cholcli.api.factorization import Factorization
from cholcli.checks.report import Report
from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.options import Options
from cholcli.factoring.driver import factorize
from cholcli.factoring.forecast import analyze as analyze_table
from cholcli.io import saved
from cholcli.operations import normal_equations
from cholcli.operations.verify import Claim
from cholcli.operations.verify import verify as verify_claim
from cholcli.system.threads import computing


def factor(
    A: Any,
    *,
    ldl: bool = False,
    perm: bool = True,
    tol: float = -1.0,
    super: bool | None = None,
    imult: float | str = 0.0,
    uplo: str | None = None,
    ordering: str | Sequence[int] = "auto",
    storage: str | None = None,
    packed: bool = False,
    gram: bool = False,
    engine: str = "auto",
    error: str = "auto",
    norm: str | int = "fro",
    max_error: float | None = None,
    out_of_core: str | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Factorization:
    """Factor and check A. The arguments are the flags of `chol factor`.

    `storage` is "dense" or "sparse", and an `ordering` of your own counts from 0. Past the error
    limit, the CheckError's `result` holds the factorization.
    """
    options = Options(
        ldl=ldl,
        perm=perm,
        tol=tol,
        super=super,
        imult=imult,
        uplo=uplo,
        ordering=ordering,
        storage=storage,
        packed=packed,
        gram=gram,
        engine=engine,
        error=error,
        norm=str(norm),
        max_error=max_error,
        out_of_core=out_of_core,
    )
    context = Context.create(threads, max_memory)
    with computing(context.threads):
        factored = factorize(
            lambda: as_table(A, context, square=options.is_square), options, context
        )
    result = Factorization(factored)
    require_ok(result.report, result)
    return result


def load(
    folder: str | os.PathLike[str],
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Factorization:
    """Open a saved factor."""
    return Factorization(saved.load(folder, Context.create(threads, max_memory)))


def lstsq(A: Any, b: Any, **options: Any) -> Array:
    """The x that minimises |A x − b|² + imult |x|². The options are those of `factor`."""
    chosen, context = _settings({"ldl": True, **options})
    with computing(context.threads):
        tables = as_table(A, context, "A"), as_table(b, context, "b")
        result, factored = normal_equations.lstsq(*tables, chosen, context)
        warn(factored.report["warnings"])
        return values_of(result, context)


def general_inverse(B: Any, **options: Any) -> Array:
    """The inverse of any square B, as B* (B B*)⁻¹. The options are those of `factor`."""
    chosen, context = _settings({"ldl": True, **options})
    with computing(context.threads):
        table = as_table(B, context, "B", square=True)
        return values_of(normal_equations.general_inverse(table, chosen, context)[0], context)


def analyze(A: Any, **options: Any) -> Report:
    """Fill, flops and memory under each ordering. The options are those of `factor`."""
    chosen, context = _settings(options)
    return analyze_table(as_table(A, context, square=chosen.is_square), chosen, context)


def verify(A: Any, L: Any, D: Any = None, perm: Any = None, **options: Any) -> Report:
    """The report on any program's factor of A. Raises CheckError if it is not one."""
    chosen, context = _settings(options)
    middle, order = (
        None if data is None else as_table(data, context, name)
        for name, data in (("D", D), ("perm", perm))
    )
    with computing(context.threads):
        claim = Claim.of_tables(as_table(L, context, "L"), middle, order, context, upper=False)
        report = verify_claim(as_table(A, context, square=chosen.is_square), claim, chosen, context)
    require_ok(report, None)
    return report


def _settings(options: dict[str, Any]) -> tuple[Options, Context]:
    context = Context.create(options.pop("threads", None), options.pop("max_memory", None))
    return Options(**{**options, "norm": str(options.get("norm", "fro"))}), context
