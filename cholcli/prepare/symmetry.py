"""How far the two triangles of a general matrix differ, and what to tell the user."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cholcli.core.arrays import Array, first_true, largest
from cholcli.core.table import ROUNDINGS, Table


@dataclass
class Asymmetry:
    """Collects the differences between entries (i, j) and (j, i), a batch at a time."""

    table: Table
    diagonal: Array
    top: float
    difference: float = 0.0
    # The worst pair beyond rounding: its difference, row, column and two values.
    worst: tuple[float, int, int, complex, complex] | None = None

    def __post_init__(self) -> None:
        # A pair is measured against its own rows, or a large block would hide a small one.
        self._roots = np.sqrt(np.where(self.diagonal == 0, self.top, np.abs(self.diagonal)))

    def add(self, rows: Array, columns: Array, lower: Array, mirrored_upper: Array) -> None:
        with np.errstate(over="ignore"):
            gaps = np.abs(lower - mirrored_upper)
        self.difference = max(self.difference, largest(gaps))
        scale = np.maximum(self._roots[rows] * self._roots[columns], np.abs(lower))
        gaps[gaps <= ROUNDINGS * self.table.eps * scale] = 0
        if largest(gaps) > (self.worst[0] if self.worst else 0):
            at = np.unravel_index(gaps.argmax(), gaps.shape)
            row, column = (int(np.broadcast_to(x, gaps.shape)[at]) for x in (rows, columns))
            pair: Any = (lower[at], np.conj(mirrored_upper[at]))
            if row < column:
                row, column, pair = column, row, (pair[1], pair[0])
            self.worst = (float(gaps[at]), row, column, pair[0], pair[1])

    @property
    def relative(self) -> float:
        return min(self.difference / self.top, 2.0) if self.top else 0.0

    def warnings(self, uplo: str | None, *, upper_is_empty: bool) -> tuple[str, ...]:
        """Silent where the user chose the triangle; refuses a matrix that would read as empty."""
        if uplo is not None or self.worst is None:
            return ()
        if upper_is_empty:
            raise self.table.fail(
                "only the lower triangle is filled, and the upper one is read by default; "
                "pass --uplo L"
            )
        _, row, column, lower, upper = self.worst
        kind = "Hermitian" if self.table.values.dtype.kind == "c" else "symmetric"
        labels = self.table.labels
        named = f" ({labels[row]}, {labels[column]})" if labels else ""
        return (
            f"the matrix is not {kind}: entry ({row + 1},{column + 1}) is {lower} but "
            f"({column + 1},{row + 1}) is {upper}{named}; the upper triangle is used "
            "(choose with --uplo)",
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
