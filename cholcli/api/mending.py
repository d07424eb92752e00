"""The public functions for a matrix that is not positive definite."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cholcli.api import diagnosis, tasks
from cholcli.api.convert import require_ok, values_of
from cholcli.api.functions import settings_of
from cholcli.api.wording import speaks_python
from cholcli.core.errors import UsageError
from cholcli.core.records import as_data

_READING = [
    "uplo",
    "storage",
    "packed",
    "gram",
    "select",
    "input_format",
    "ordering",
    "threads",
    "max_memory",
]


@dataclass(frozen=True)
class Repaired:
    """What `repair` returns.

    Attributes
    ----------
    matrix : ndarray, sparse array or data frame
        The definite matrix. A data frame keeps its labels.
    report : dict
        What ``chol repair --json`` prints. ``report["repair"]`` says how far the matrix moved.
    """

    matrix: Any
    report: dict[str, Any]


@speaks_python
def explain(A: Any, **options: Any) -> dict[str, Any]:
    """Say why a matrix is not positive definite, as ``chol explain --json`` does.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        The matrix.
    **options
        Those of `factor` that say how `A` is read, and `tol`, `ordering`, `threads` and
        `max_memory`.

    Returns
    -------
    dict
        The report of a pivoted LDL, with the keys "culprits" and "explanation". As in every report,
        rows count from 1. ``factor(A, ldl=True).part("null")`` gives the vectors themselves.
    """
    _require_known(options, [*_READING, "tol"])
    chosen, context = settings_of(options)
    report = diagnosis.explain(diagnosis.examine(A, chosen, context), A, chosen)
    require_ok(report, None)
    return dict(as_data(report))


@speaks_python
def repair(A: Any, method: str | None = None, **options: Any) -> Repaired:
    """A nearby matrix that `factor` accepts as definite. A definite one comes back unchanged.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        The matrix. It is never changed.
    method : {"nearest", "diagonal"}, optional
        "nearest", the default for a dense matrix, keeps the diagonal: it gives the nearest
        correlation matrix, scaled back. "diagonal", the default for a sparse one, adds the least
        share of each row's own size to the diagonal.
    **options
        Those of `factor` that say how `A` is read, and `ordering`, `threads` and `max_memory`.

    Returns
    -------
    Repaired
    """
    _require_known(options, _READING)
    chosen, context = settings_of(options)
    result = diagnosis.repair(tasks.read_matrix(A, chosen, context), method, chosen, context)
    values = values_of(result)
    is_frame = hasattr(A, "columns") and hasattr(A, "index")
    if is_frame and isinstance(values, np.ndarray) and values.shape == A.shape:
        values = type(A)(values, index=A.index, columns=A.columns)
    return Repaired(values, dict(as_data(result.report())))


def _require_known(options: dict[str, Any], names: list[str]) -> None:
    if unknown := [name for name in options if name not in names]:
        raise UsageError(f"{unknown[0]} is no option here; these are: {', '.join(names)}")
