"""A semidefinite matrix of which only the diagonal and chosen columns are read."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import REAL, Array, eps_of, first_true, is_finite, working_dtype
from cholcli.core.errors import CholError, InputError
from cholcli.core.low_rank_types import ColumnMatrix
from cholcli.core.matrix import DenseMatrix, Origin
from cholcli.core.records import record, replace
from cholcli.core.wording import Option
from cholcli.prepare.precision import precision_of

# The precision of the entries is judged from so many of one column.
_SAMPLE = 200


class ColumnSource(ABC):
    """What the elimination reads. Every entry that it hands out is finite."""

    # These two words are for messages.
    subject, unit = "matrix", "row"
    # What helps if the matrix is not symmetric.
    symmetry_advice = ""

    def __init__(self, origin: Origin, storage: str) -> None:
        self.origin, self.storage = origin, storage
        self.dtype, self.diagonal = REAL, np.zeros(0)

    @property
    def n(self) -> int:
        return len(self.diagonal)

    @abstractmethod
    def read(self, chosen: Array, out: Array) -> None:
        """Put A[:, chosen] in `out`."""

    def begin_column(self, column: int, rows: Array, out: Array) -> Array:
        """Return A[rows, column]. The whole column is in `out` once it has been finished."""
        self.read(np.array([column]), out[:, None])
        return np.asarray(out[rows])

    def finish_columns(self, chosen: Array, out: Array) -> None:  # noqa: B027
        """Fill the columns that were begun. By default they were read whole at once."""

    def columns(self, chosen: Array) -> Array:
        out = np.empty((self.n, len(chosen)), self.dtype, "F")
        if len(chosen):
            self.read(chosen, out)
        return out

    def name(self, *rows: int) -> str:
        """Name one row or two for a message, from 1 and with their labels."""
        labels, distinct = self.origin.labels, dict.fromkeys(rows)
        names = [f"{row + 1} ({labels[row]})" if labels else f"{row + 1}" for row in distinct]
        return f"{self.unit}{'s' * (len(names) > 1)} {' and '.join(names)}"

    def place(self, row: int, column: int) -> str:
        return f"the entry at {self.name(row)}, column {column + 1}"

    def entry(self, row: int, column: int, value: complex) -> str:
        """Say that the entry which was read at this place has this value."""
        return f"{self.place(row, column)} is {value}"

    def fail(self, problem: str) -> InputError:
        return InputError(f"{self.origin.source}: {problem}")

    def _settle(self, diagonal: Array, first_column: Callable[[int], Array]) -> None:
        """Take the diagonal, and learn the entries' type and precision from one column."""
        if (row := first_true(~np.isfinite(diagonal))) is not None:
            raise self._not_finite(row, row, diagonal[row])
        self.diagonal, self.dtype = diagonal.real.astype(float), working_dtype(diagonal)
        if not self.n:
            return
        if not np.isfinite(np.abs(self.diagonal).sum()):
            raise self.fail("its trace does not fit a double; rescale it")
        column = first_column(int(self.diagonal.argmax())).ravel()
        self.dtype = working_dtype(diagonal, column)
        eps = max(self.origin.eps, eps_of(diagonal), eps_of(column))
        sample = np.zeros((min(self.n, _SAMPLE),) * 2, self.dtype, "F")
        sample[0] = np.nan_to_num(column[: len(sample)], posinf=0, neginf=0)
        found = precision_of(DenseMatrix(self.diagonal[: len(sample)], self.origin, sample))
        self.origin = replace(self.origin, eps=max(eps, found.level if found else 0.0))
        imaginary = np.abs(diagonal.imag) > np.sqrt(self.origin.eps) * np.abs(diagonal)
        imaginary &= np.abs(diagonal.imag) > self.origin.eps * self.diagonal.max()
        if (row := first_true(imaginary)) is not None:
            raise self.fail(
                f"the {self.subject} is not Hermitian: {self.place(row, row)} is {diagonal[row]}, "
                "which is not real"
            )

    def _called(self, call: Callable[[], Any], describe: Callable[[], str]) -> Array:
        """Return the array that the user's code gives. `describe` names the call, if it fails."""
        try:
            given = call()
            values = np.asarray(given.toarray() if sp.issparse(given) else given)
        except (CholError, MemoryError):
            raise
        # The user's code may fail in any way.
        except Exception as error:
            raise self.fail(f"{describe()} failed: {type(error).__name__}: {error}") from error
        if values.dtype.kind not in "biufc":
            raise self.fail(f"{describe()} gave {values.dtype} values, not numbers")
        return values

    def _store(self, values: Array, rows: Array | range, chosen: Array, out: Array) -> None:
        """Put A[rows][:, chosen] in `out`, if its values are finite and of the matrix's type."""
        if values.dtype.kind == "c" and out.dtype.kind != "c":
            raise self.fail(
                f"the {self.subject} was real at first, and is complex at {self.name(chosen[0])}; "
                "return one type throughout"
            )
        out[...] = values
        # The test would copy a slice of the columns, which the values themselves may spare it.
        if not is_finite(values if values.dtype == out.dtype else out):
            row, column = np.argwhere(~np.isfinite(out))[0]
            raise self._not_finite(rows[row], chosen[column], out[row, column])

    def _not_finite(self, row: int, column: int, value: complex) -> InputError:
        kind = "not a number" if np.isnan(value) else "infinite"
        return self.fail(f"{self.place(row, column)} is {kind}")


class GivenColumns(ColumnSource):
    """A matrix that hands out whole columns: one that is stored, or an object of the user's.

    A stored one may be given as its transpose, whose columns are the faster to read.
    """

    def __init__(
        self, matrix: ColumnMatrix, origin: Origin, storage: str, *, is_transposed: bool = False
    ) -> None:
        super().__init__(origin, storage)
        self._matrix, self._is_transposed = matrix, is_transposed
        if storage == "dense":
            self.symmetry_advice = f"; {Option('uplo')} chooses one triangle"
        diagonal = self._called(matrix.diagonal, lambda: "diagonal()")
        if diagonal.ndim != 1:
            raise self.fail(f"diagonal() gave the shape {diagonal.shape}, and a vector is needed")
        self._settle(diagonal, lambda column: self._given(np.array([column])))

    def read(self, chosen: Array, out: Array) -> None:
        self._store(self._given(chosen), range(self.n), chosen, out)

    def place(self, row: int, column: int) -> str:
        return super().place(column, row) if self._is_transposed else super().place(row, column)

    def entry(self, row: int, column: int, value: complex) -> str:
        return super().entry(row, column, value.conjugate() if self._is_transposed else value)

    def _given(self, chosen: Array) -> Array:
        def describe() -> str:
            return f"columns({chosen.tolist()})"

        values = self._called(lambda: self._matrix.columns(chosen.copy()), describe)
        shape = (self.n, len(chosen))
        if values.shape != shape and not (len(chosen) == 1 and values.shape == (self.n,)):
            raise self.fail(f"{describe()} gave the shape {values.shape}, and {shape} is needed")
        return (values.conj() if self._is_transposed else values).reshape(shape)


@record()
class StoredColumns:
    """A square array in memory, dense or CSC, which is neither copied nor converted."""

    values: Any

    def diagonal(self) -> Array:
        return np.asarray(self.values.diagonal())

    def columns(self, indices: Array) -> Any:
        return self.values[:, indices]
