"""How far the two triangles of a general matrix differ, and what to tell the user."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cholcli.core.arrays import Array, first_true, largest
from cholcli.core.matrix import Matrix, Origin
from cholcli.core.records import record
from cholcli.core.table import ROUNDINGS, Table
from cholcli.core.wording import Option
from cholcli.prepare.precision import precision_of
from cholcli.prepare.scaling import equilibrate


@record(kw_only=True)
class _Mismatch:
    """Two mirrored entries, of which (row, column) is the lower."""

    # Their difference, in the scale of their own rows.
    size: float
    row: int
    column: int
    lower: complex
    upper: complex


class Asymmetry:
    """Collects the differences between entries (i, j) and (j, i), a batch at a time."""

    def __init__(self, table: Table, half: Matrix, top: float) -> None:
        """`half` is either triangle, which gives the rows' scales. `top` is the largest entry."""
        self._table, self._half, self._top = table, half, top
        self._difference = 0.0
        self._worst: _Mismatch | None = None

    @cached_property
    def _roots(self) -> Array:
        """A pair is measured against its own rows, or a large block would hide a small one."""
        view = equilibrate(self._half).equilibrated
        is_empty = (view.row_maxima == 0) & (self._half.diagonal == 0)
        return np.where(is_empty, 0, 1 / view.scale)

    def add(self, rows: Array, columns: Array, lower: Array, mirrored_upper: Array) -> None:
        with np.errstate(all="ignore"):
            gaps = np.abs(lower - mirrored_upper)
            if not gaps.any():
                return
            entries = np.maximum(np.abs(lower), np.abs(mirrored_upper))
            scale = np.maximum(self._roots[rows] * self._roots[columns], entries)
            sizes = np.where(gaps == 0, 0, gaps / scale)
        self._difference = max(self._difference, largest(gaps))
        if largest(sizes) <= (self._worst.size if self._worst else ROUNDINGS * self._table.eps):
            return
        at = np.unravel_index(sizes.argmax(), sizes.shape)
        self._worst = _Mismatch(
            size=float(sizes[at]),
            row=int(np.broadcast_to(rows, sizes.shape)[at]),
            column=int(np.broadcast_to(columns, sizes.shape)[at]),
            lower=lower[at].item(),
            upper=np.conj(mirrored_upper[at]).item(),
        )

    def origin(self, uplo: str | None, *, has_lower: bool, has_upper: bool) -> Origin:
        """Silent where the user chose the triangle; refuses a matrix that would read as empty."""
        relative = min(self._difference / self._top, 2.0) if self._top else 0.0
        origin = replace(self._half.origin, asymmetry=relative)
        if uplo is not None or self._worst is None:
            return origin
        if not has_upper:
            raise self._table.fail(
                "only the lower triangle is filled, and the upper one is read by default; pass "
                f"{Option('uplo', 'L')}"
            )
        fact = self._describe(self._worst)
        warning = f"{fact}; the upper triangle is used (choose with {Option('uplo')})"
        is_conflict = has_lower and self._worst.size > self._harmless_size()
        return replace(
            origin, warnings=(*origin.warnings, warning), conflict=fact if is_conflict else None
        )

    def _harmless_size(self) -> float:
        """What a solve's check allows anyway, or a unit in the last digit of the file."""
        precision = precision_of(self._half)
        last_digit = 2 * precision.level if precision else 0.0
        return max(math.sqrt(self._table.eps), last_digit)

    def _describe(self, pair: _Mismatch) -> str:
        kind = "Hermitian" if self._table.values.dtype.kind == "c" else "symmetric"
        row, column, labels = pair.row, pair.column, self._table.labels
        named = f" ({labels[row]}, {labels[column]})" if labels else ""
        return (
            f"the matrix is not {kind}: entry ({row + 1},{column + 1}) is {pair.lower} but "
            f"({column + 1},{row + 1}) is {pair.upper}{named}"
        )


def real_diagonal(table: Table, diagonal: Array) -> Array:
    """The diagonal, once it is known to be finite and real to rounding."""
    if (row := first_true(~np.isfinite(diagonal))) is not None:
        raise table.not_finite(row, row, diagonal[row])
    if diagonal.dtype.kind == "c":
        scale = np.where(diagonal.real == 0, largest(diagonal.real), np.abs(diagonal.real))
        if (row := first_true(np.abs(diagonal.imag) > ROUNDINGS * table.eps * scale)) is not None:
            raise table.fail(
                f"the matrix is not Hermitian: the diagonal entry at "
                f"{table.place(row, row)} is {diagonal[row]}, which is not real"
            )
    return np.array(diagonal.real)


def require_hermitian_banner(table: Table) -> None:
    """Refuse the declared symmetries that Cholesky and LDL have no meaning for."""
    if table.symmetry == "skew-symmetric":
        raise table.fail("the matrix is skew-symmetric; only symmetric or Hermitian ones factor")
    if table.symmetry == "symmetric" and table.values.dtype.kind == "c":
        rows, columns = table.values.imag.nonzero()
        if len(rows):
            raise table.fail(
                "the matrix is complex symmetric, not Hermitian: the entry at "
                f"{table.place(int(rows[0]), int(columns[0]))} has an imaginary part"
            )
