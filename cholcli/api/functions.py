"""The functions that start from a matrix: an array, a SciPy sparse array, or a file's path."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cholcli.api import diagnosis, operations, tasks
from cholcli.api.convert import require_ok, speaks_python, values_of, warn
from cholcli.api.factorization import Factorization
from cholcli.api.reporting import explanation_report, result_report, verification_report
from cholcli.api.verification import verify_parts
from cholcli.core.arrays import Array
from cholcli.core.choices import PROVING
from cholcli.core.context import Context
from cholcli.core.errors import CholError, UsageError
from cholcli.core.options import Options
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


@speaks_python
def factor(
    A: Any,
    *,
    ldl: bool = False,
    semidefinite: bool = False,
    pseudo: bool = False,
    perm: bool = True,
    tol: float = -1.0,
    super: bool | None = None,
    imult: float | str = 0.0,
    mass: Any = None,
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
    prove: bool = False,
    prove_within: float | None = None,
) -> Factorization:
    """Factor a real symmetric or complex Hermitian matrix, and check the factor against it.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        The matrix. It is never changed.
    ldl : bool
        Give ``L D L*``, which any such matrix has, in place of ``L L*``.
    semidefinite : bool
        Let ``L L*`` take a singular matrix, with a zero column in L for each dependent row.
    pseudo : bool
        Take a singular matrix, and add ``["logdet"]["pseudo"]`` to the report.
    perm : bool
        Pivot a dense matrix, and reorder a sparse one for less fill.
    tol : float
        A pivot at or under it counts as zero. If negative, each row is judged in its own scale.
    super : bool, optional
        For sparse matrices, False asks for the simplicial method, which does not pivot.
    imult : float or "auto"
        Factor ``A + imult I``. "auto" is the least shift that makes it definite, within a factor
        of two.
    mass : array_like, sparse array or path, optional
        A matrix, or its diagonal, that takes the place of ``I`` in the shift.
    uplo : {"U", "L"}, optional
        Read only this triangle. By default the upper one is read, and compared with the lower.
    ordering : str or sequence of int
        For sparse matrices: "auto", "amd", "nd", "metis", "natural", or a permutation from 0.
    storage : {"dense", "sparse"}, optional
        Convert the matrix first.
    packed : bool
        `A` is one triangle in LAPACK's packed storage.
    gram : bool
        Factor ``A* A`` of a rectangular `A`.
    engine : {"auto", "lapack", "multifrontal", "cholmod", "mumps"}
        The last two need their extras.
    error : {"auto", "exact", "estimate", "none"}
        How the reconstruction error is measured.
    norm : {"fro", 1, 2}
        The norm in which it is reported.
    max_error : float, optional
        Fail past this relative error.
    out_of_core : path, optional
        A folder in which MUMPS keeps the factor.
    threads : int, optional
        By default, every core that this process may use.
    max_memory : int or str, optional
        Bytes, or a size such as "8G". By default, what is available.
    select : str or int, optional
        The variable, sheet or dataset of a file that has several. A stack counts from 1.
    input_format : str, optional
        "table", "triplets", "triplets0", "triplets1", "petsc-single", "petsc-double" or
        "petsc-quad", where a file's content leaves that open.
    prove : bool
        Prove the inertia in spite of every rounding, and add ``["proof"]`` to the report.
    prove_within : float, optional
        Prove it for every matrix whose entries differ by at most this share.

    Returns
    -------
    Factorization

    Raises
    ------
    FactorError
        If the matrix has no factorization of this form.
    CheckError
        If the factor fails its check, or no proof is found. The exception's
        `result` holds it all the same.
    InputError
        If `A` cannot be read, or is no valid matrix.
    """
    context = Context.create(threads, max_memory)
    options = Options.shared(
        ldl=ldl,
        semidefinite=semidefinite,
        perm=perm,
        tol=tol,
        super=super,
        imult=imult,
        mass=tasks.read_mass(mass, context),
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
        prove=prove,
        prove_within=prove_within,
    )
    try:
        checked = tasks.factor(A, options.taking_singular() if pseudo else options, context)
    except CholError as failure:
        warn(failure.state.warnings if failure.state else ())
        raise
    checked = diagnosis.with_pseudo_logdet(checked) if pseudo else checked
    result = Factorization(checked)
    require_ok(checked, checked.assessment.message, result)
    return result


@speaks_python
def load(
    folder: str | os.PathLike[str],
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
) -> Factorization:
    """Open a saved factor.

    Parameters
    ----------
    folder : path
        Written by `Factorization.save` or ``chol factor -o``, in this release or an earlier one.
    threads, max_memory : optional
        As in `factor`, for what is done with the factor.
    """
    checked = tasks.load(folder, Context.create(threads, max_memory))
    if checked.failure_reason and not checked.assessment.message:
        warn([f"{checked.origin.source}: {checked.failure_reason}"])
    return Factorization(checked)


@speaks_python
def lstsq(A: Any, b: Any, **options: Any) -> Array:
    """The x that minimises ``|A x - b|² + imult |x|²``.

    It solves the normal equations with refinement, or uses QR where they would lose accuracy.
    Raises `CheckError` if a coefficient may have no correct digit.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        One observation in each row.
    b : array_like or path
        A vector, or a matrix with one right-hand side in each column.
    **options
        Those of `factor`, for ``A* A``. `imult` is the ridge.
    """
    result = operations.lstsq(A, b, *settings_of({"ldl": True, **options}))
    return values_of(result, result.checked.warnings)


@speaks_python
def general_inverse(B: Any, **options: Any) -> Array:
    """The inverse of any square matrix, as ``B* (B B*)⁻¹`` with refinement.

    Parameters
    ----------
    B : array_like, sparse array, data frame or path
        Its condition number must be under about 1e7, once its rows and columns are balanced.
    **options
        Those of `factor`, for ``B B*``.
    """
    chosen, context = settings_of({"ldl": True, **options})
    return values_of(operations.general_inverse(B, chosen, context, diagonal=False))


@speaks_python
def analyze(A: Any, **options: Any) -> dict[str, Any]:
    """Predict the fill, flops and memory under each ordering, as ``chol analyze --json`` does.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        The matrix. It is not factored.
    **options
        Those of `factor`.
    """
    return dict(as_data(operations.analyze(A, *settings_of(options))))


@speaks_python
def verify(A: Any, L: Any, D: Any = None, perm: Any = None, **options: Any) -> dict[str, Any]:
    """The report on any program's factor of a matrix. Raises `CheckError` if it is not one.

    Parameters
    ----------
    A : array_like, sparse array, data frame or path
        The matrix.
    L : array_like, sparse array or path
        The lower triangular factor, with ``A[perm][:, perm] = L D L*``.
    D : array_like, sparse array or path, optional
        The block diagonal matrix, or its diagonal. By default the identity.
    perm : array_like or path, optional
        The permutation, counted from 0 or 1, or its matrix.
    **options
        Those of `factor` that say how `A` is read and shifted, and how the error is judged.
    """
    found = verify_parts(A, L, *settings_of(options), D=D, perm=perm)
    require_ok(found, found.failure)
    return dict(as_data(verification_report(found)))


def settings_of(options: dict[str, Any]) -> tuple[Options, Context]:
    if any(name in options for name in PROVING):
        raise UsageError("only cholcli.factor takes prove and prove_within")
    context = Context.create(options.pop("threads", None), options.pop("max_memory", None))
    options["mass"] = tasks.read_mass(options.get("mass"), context)
    return Options.shared(**{**options, "norm": str(options.get("norm", "fro"))}), context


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
    explained = diagnosis.explain(diagnosis.examine(A, chosen, context), A, chosen)
    require_ok(explained, explained.checked.assessment.message)
    return dict(as_data(explanation_report(explained)))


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
    return Repaired(values, dict(as_data(result_report(result))))


def _require_known(options: dict[str, Any], names: list[str]) -> None:
    if unknown := [name for name in options if name not in names]:
        raise UsageError(f"{unknown[0]} is no option here; these are: {', '.join(names)}")
