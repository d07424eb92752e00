"""The functions that start from a matrix: an array, a SciPy sparse array, or a file's path."""

import os
from collections.abc import Sequence
from typing import Any

from cholcli.api import tasks
from cholcli.api.convert import require_ok, values_of
from cholcli.api.factorization import Factorization
from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.options import Options
from cholcli.core.records import as_data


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
    select: str | int | None = None,
    input_format: str | None = None,
) -> Factorization:
    """Factor and check A. The arguments are the flags of `chol factor`.

    `storage` is "dense" or "sparse", and an `ordering` of your own counts from 0. Past the error
    limit, the CheckError's `result` holds the factorization. `select` names a matrix in a file as
    on the command line, so the matrices of a stack count from 1.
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
        select=select,
        input_format=input_format,
    )
    factored = tasks.factor(A, options, Context.create(threads, max_memory))
    result = Factorization(factored)
    require_ok(factored.report, result)
    return result


def load(
    folder: str | os.PathLike[str],
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Factorization:
    """Open a saved factor."""
    return Factorization(tasks.load(folder, Context.create(threads, max_memory)))


def lstsq(A: Any, b: Any, **options: Any) -> Array:
    """The x that minimises |A x − b|² + imult |x|². The options are those of `factor`."""
    result = tasks.lstsq(A, b, *_settings({"ldl": True, **options}))
    return values_of(result, result.factored.report.warnings)


def general_inverse(B: Any, **options: Any) -> Array:
    """The inverse of any square B, as B* (B B*)⁻¹. The options are those of `factor`."""
    chosen, context = _settings({"ldl": True, **options})
    return values_of(tasks.general_inverse(B, chosen, context, diagonal=False))


def analyze(A: Any, **options: Any) -> dict[str, Any]:
    """Fill, flops and memory under each ordering. The options are those of `factor`."""
    return dict(as_data(tasks.analyze(A, *_settings(options))))


def verify(A: Any, L: Any, D: Any = None, perm: Any = None, **options: Any) -> dict[str, Any]:
    """The report on any program's factor of A. Raises CheckError if it is not one."""
    from cholcli.api.verification import verify_parts

    report = verify_parts(A, L, *_settings(options), D=D, perm=perm)
    require_ok(report, None)
    return dict(as_data(report))


def _settings(options: dict[str, Any]) -> tuple[Options, Context]:
    context = Context.create(options.pop("threads", None), options.pop("max_memory", None))
    return Options(**{**options, "norm": str(options.get("norm", "fro"))}), context
