"""The matrix of a kernel on some points, whose entries are computed when they are wanted.

The named kernels are those of [Rasmussen and Williams 2006], with a variance of 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cholcli.core.arrays import Array, is_finite, spans
from cholcli.core.context import Context
from cholcli.core.errors import InputError, UsageError
from cholcli.core.low_rank_types import KERNELS, KernelFunction
from cholcli.core.matrix import Origin
from cholcli.core.records import replace
from cholcli.core.table import Table
from cholcli.core.wording import Option
from cholcli.prepare.column_source import ColumnSource
from cholcli.prepare.distances import Distances
from cholcli.system.threads import run_parallel

# A named kernel is evaluated so many entries at a time, which stay in the cache.
_CACHED_ENTRIES = 2**17
# Fewer entries than this do not repay the start of a thread.
_ENTRIES_OF_A_THREAD = 2**19
# No call of a kernel gives more entries than this, nor takes more coordinates if it is named.
_ENTRIES_OF_A_CALL = 2**20
# A function's diagonal is taken from square blocks of this order.
_DIAGONAL_BLOCK = 64
# Past this squared distance every named kernel is zero, and a product with infinity would be NaN.
_FARTHEST = 1e7


def _gaussian(squares: Array) -> Array:
    squares *= -0.5
    return np.asarray(np.exp(squares, out=squares))


def _matern(twice_smoothness: int, squares: Array) -> Array:
    distances = np.sqrt(twice_smoothness * np.minimum(squares, _FARTHEST))
    values: Array = np.exp(-distances)
    if twice_smoothness == 3:
        values *= 1 + distances
    elif twice_smoothness == 5:
        values *= 1 + distances * (1 + distances / 3)
    return values


# Each takes squared distances in units of the length, and may overwrite them.
_PROFILES: dict[str, Callable[[Array], Array]] = {
    "gaussian": _gaussian,
    "matern12": partial(_matern, 1),
    "matern32": partial(_matern, 3),
    "matern52": partial(_matern, 5),
}


class KernelMatrix(ColumnSource):
    subject, unit = "kernel", "point"
    # The report gives these two.
    kernel: str
    length: tuple[float, ...] | None = None

    def __init__(self, table: Table) -> None:
        origin = Origin(source=table.source, labels=table.row_labels, warnings=table.warnings)
        super().__init__(origin, "implicit")

    def finish_columns(self, chosen: Array, out: Array) -> None:
        self.read(chosen, out)

    def place(self, row: int, column: int) -> str:
        return f"the kernel at {self.name(row, column)}"


class NamedKernel(KernelMatrix):
    def __init__(self, table: Table, name: str, length: Any, context: Context) -> None:
        super().__init__(table)
        if table.values.dtype.kind == "c":
            raise table.fail(f"holds complex numbers, and the kernel {name} takes real points")
        points = _translated_points(table, context)
        lengths = _lengths(length, points.shape[1], table.labels)
        self.kernel, self.length, self._context = name, tuple(lengths.tolist()), context
        context.require_memory(3 * points.nbytes, f"scaling {table.source}")
        self._distances, self.diagonal = Distances(points, lengths), np.ones(len(points))
        if not is_finite(self._distances.points):
            raise table.fail(f"a coordinate over {Option('length')} does not fit a double")
        self._profile = _PROFILES[name]
        height = min(_CACHED_ENTRIES, 1 + _ENTRIES_OF_A_CALL // max(points.shape[1], 1))
        self._ranges = [slice(*span) for span in spans(self.n, height)]

    def begin_column(self, column: int, rows: Array, out: Array) -> Array:
        return self._profile(self._distances.between(column, rows))

    def read(self, chosen: Array, out: Array) -> None:
        def fill(at: int, rows: slice) -> None:
            entries = out[rows, at]
            entries[:] = self._profile(self._distances.corrected(chosen[at], rows, entries))

        self._distances.estimate(chosen, out)
        tasks = [partial(fill, at, rows) for rows in self._ranges for at in range(len(chosen))]
        threads = min(self._context.threads, out.size // _ENTRIES_OF_A_THREAD)
        run_parallel(tasks, threads, brief=True)


def _as_rows(points: Array) -> Array:
    return points[:, None] if points.ndim == 1 else points


def _translated_points(table: Table, context: Context) -> Array:
    """Return the points, moved towards zero in any coordinate that has more digits than a double.

    Times in nanoseconds have that many, and their differences mostly fewer.
    """
    points, wide = _as_rows(table.dense(context)), table.wide
    if wide is None or wide.high is not table.values or table.is_sparse:
        return points
    low, least = _as_rows(wide.low), np.take_along_axis(points, np.abs(points).argmin(0)[None], 0)
    return np.asarray(points - least * low.any(axis=0) + low)


def _lengths(length: Any, dimensions: int, labels: tuple[str, ...] | None) -> Array:
    try:
        lengths: Array = Table.of(1.0 if length is None else length).with_rows_as(labels).values
    except InputError:
        lengths = np.array([math.nan])
    if lengths.dtype.kind == "c" or not ((lengths > 0) & np.isfinite(lengths)).all():
        raise UsageError(f"{Option('length')} must be positive and finite, not {length!r}")
    if lengths.shape not in ((1,), (dimensions,)):
        raise UsageError(
            f"{Option('length')} has {lengths.size} values, and needs one, or one for each of the "
            f"{dimensions} coordinates"
        )
    return lengths


class FunctionKernel(KernelMatrix):
    """The function is called on the caller's thread, and gets copies of the points."""

    def __init__(self, table: Table, function: KernelFunction, context: Context) -> None:
        super().__init__(table)
        points = table.operand(context)
        self._points = points.tocsr() if table.is_sparse else _as_rows(points)
        self._function = function
        self.kernel = getattr(function, "__name__", type(function).__name__)
        some = np.arange(self._points.shape[0])[:_ENTRIES_OF_A_CALL]
        self._settle(self._diagonal(), lambda column: self._between(some, np.array([column])))

    def begin_column(self, column: int, rows: Array, out: Array) -> Array:
        entries = np.empty((len(rows), 1), self.dtype)
        self._fill(rows, np.array([column]), entries)
        return entries[:, 0]

    def read(self, chosen: Array, out: Array) -> None:
        for first, last in spans(self.n, _ENTRIES_OF_A_CALL // len(chosen)):
            self._fill(np.arange(first, last), chosen, out[first:last])

    def _fill(self, rows: Array, chosen: Array, out: Array) -> None:
        self._store(self._between(rows, chosen), rows, chosen, out)

    def _diagonal(self) -> Array:
        """Return k(x, x) for each point, by scikit-learn's `diag` where that gives the same."""
        n = self._points.shape[0]
        blocks = (np.arange(*span) for span in spans(n, _DIAGONAL_BLOCK))
        parts = (self._between(rows, rows).diagonal().copy() for rows in blocks)
        first, diag = next(parts, np.zeros(0)), getattr(self._function, "diag", None)
        if n and callable(diag):
            whole = self._called(lambda: diag(self._points.copy()), lambda: "the kernel's diag")
            if whole.shape == (n,) and np.allclose(whole[: len(first)], first, 1e-12, 0):
                return whole
            warning = (
                "the kernel's diag(X) is not the diagonal of kernel(X, X), which is the matrix "
                f"that was approximated; white noise is left out, and goes in {Option('noise')}"
            )
            self.origin = replace(self.origin, warnings=(*self.origin.warnings, warning))
        return np.concatenate([first, *parts])

    def _between(self, rows: Array, chosen: Array) -> Array:
        def describe() -> str:
            few, others = self._narrowed(rows, chosen)
            if len(few) == len(others) == 1:
                return self.place(few[0], others[0])
            return self._call_on(few, others)

        values = self._called(partial(self._evaluate, rows, chosen), describe)
        if values.shape != (shape := (len(rows), len(chosen))):
            raise self.fail(
                f"{self._call_on(rows, chosen)} gave the shape {values.shape}, and {shape} is "
                "needed: a row for each point of X, and a column for each of Y"
            )
        return values

    def _evaluate(self, rows: Array, chosen: Array) -> Any:
        return self._function(self._points[rows], self._points[chosen])

    def _narrowed(self, rows: Array, chosen: Array) -> tuple[Array, Array]:
        """Return the fewest of these points on which the function still fails, by bisection."""
        halves = [(half, chosen) for half in np.array_split(rows, 2) if len(rows) > 1]
        halves += [(rows, half) for half in np.array_split(chosen, 2) if len(chosen) > 1]
        for half in halves:
            try:
                self._called(partial(self._evaluate, *half), str)
            except InputError:
                return self._narrowed(*half)
        return rows, chosen

    def _call_on(self, rows: Array, chosen: Array) -> str:
        def some(points: Array) -> str:
            if len(points) <= 2:
                return self.name(*points)
            return f"{len(points):,} points from {points.min() + 1} to {points.max() + 1}"

        return f"the kernel of {some(rows)} with {some(chosen)}"


def require_kernel(kernel: object, length: object) -> None:
    if not (kernel is None or callable(kernel) or (isinstance(kernel, str) and kernel in KERNELS)):
        raise UsageError(
            f"{Option('kernel')} must be a function or one of {', '.join(KERNELS)}, not {kernel!r}"
        )
    if length is not None and not isinstance(kernel, str):
        raise UsageError(f"{Option('length')} needs the name of a kernel in {Option('kernel')}")
