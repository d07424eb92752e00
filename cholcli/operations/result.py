"""What an operation returns: its values, and how they were checked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cholcli.checks.report import Report, fail_check, finite
from cholcli.core.arrays import EPS, Array
from cholcli.core.context import Context
from cholcli.core.factored import Factored
from cholcli.core.table import Table

LIMIT = math.sqrt(EPS)


@dataclass(frozen=True)
class Rows:
    """A table too long to hold, made a block of rows at a time."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    blocks: Iterator[Array]

    def collect(self, context: Context) -> Array:
        context.require_memory(2 * math.prod(self.shape) * self.dtype.itemsize, "the result")
        return np.concatenate([np.empty((0, self.shape[1]), self.dtype), *self.blocks])


@dataclass(frozen=True)
class Result:
    operation: str
    values: Array | Rows
    # What was measured, and its value.
    check: str
    error: float
    limit: float = LIMIT
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def failure(self) -> str | None:
        if self.error <= self.limit:
            return None
        return f"the {self.check} {self.error:.3g} is past the limit {self.limit:.3g}"

    def report(self, factored: Factored) -> Report:
        """The factor's report, with a section for this result."""
        report = {**factored.report, "status": "ok", "message": None}
        report["warnings"] = [*report["warnings"], *self.warnings]
        report["result"] = {
            "operation": self.operation,
            "shape": list(self.values.shape),
            "check": self.check,
            "error": finite(self.error),
            "limit": self.limit,
            **self.details,
        }
        if self.failure:
            fail_check(report, self.failure)
        return report


def as_columns(
    table: Table, rows: int, context: Context, labels: tuple[str, ...] | None = None
) -> Array:
    """A dense block with this many rows. A vector may come as one row."""
    values = table.dense(context)
    is_row = values.shape == (1, rows) and rows != 1
    table.require_order(table.labels if is_row else table.row_labels, labels)
    if values.ndim == 1 or is_row:
        values = values.reshape(-1, 1)
    if len(values) != rows:
        is_header = table.format == "csv" and len(values) == rows + 1 and values[0, 0] == 0
        hint = "; if its first line is pandas' numbered header, save it with header=False"
        raise table.fail(f"has {len(values)} rows, and {rows} are needed{hint * bool(is_header)}")
    return values


def shaped_like(values: Array, table: Table) -> Array:
    return values[:, 0] if table.values.ndim == 1 else values


def column_sizes(block: Array) -> Array:
    return np.asarray(np.abs(block).max(axis=0, initial=0.0))


def worst_ratio(parts: Array, wholes: Array) -> float:
    """The largest of the ratios, where nothing of nothing is 0 and a NaN is kept."""
    return float(np.where(parts == 0, 0, parts / np.where(parts == 0, 1, wholes)).max(initial=0))
