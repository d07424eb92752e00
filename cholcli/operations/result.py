"""What an operation returns: its values, and how they were checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from cholcli.core.arrays import EPS, Array
from cholcli.core.context import Context
from cholcli.core.records import OK
from cholcli.core.report import Report, ResultSection
from cholcli.core.rows import Rows
from cholcli.core.table import Table
from cholcli.factoring.factored import Factored
from cholcli.system.threads import computing

# Half the digits: far more than rounding costs a stable method, and far less than any mistake.
LIMIT = math.sqrt(EPS)


@dataclass(frozen=True)
class Result:
    factored: Factored
    values: Array | Rows
    summary: ResultSection
    warnings: tuple[str, ...] = ()
    # It costs more solves than the result did, so only a report asks for it.
    forward_error: Callable[[], float] | None = None

    @property
    def failure(self) -> str | None:
        summary = self.summary
        if summary.error <= summary.limit:
            return None
        return f"the {summary.check} {summary.error:.3g} is past the limit {summary.limit:.3g}"

    def report(self) -> Report:
        """The factor's report, with a section for this result."""
        summary = replace(self.summary, shape=self.values.shape)
        if self.forward_error is not None:
            with computing(self.factored.context.threads):
                summary = replace(summary, forward_error=self.forward_error())
        report = replace(self.factored.report, status=OK, message=None, result=summary)
        report = report.warned(*self.warnings)
        return report.failing(self.failure) if self.failure else report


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
        problem = f"has {len(values)} rows, and {rows} are needed"
        if table.format == "csv" and len(values) == rows + 1 and values[0, 0] == 0:
            problem += "; if its first line is pandas' numbered header, save it with header=False"
        raise table.fail(problem)
    return values


def shaped_like(values: Array, table: Table) -> Array:
    return values[:, 0] if table.values.ndim == 1 else values
