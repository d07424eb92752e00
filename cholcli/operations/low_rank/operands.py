"""The noise, the mean and the observations that go with a low-rank approximation."""

import numpy as np

from cholcli.core.arrays import Array, first_true
from cholcli.core.table import Table
from cholcli.operations.gaussians.gaussian import observation_rows
from cholcli.operations.low_rank.capacitance import LowRankRoot
from cholcli.operations.operands import as_columns


def columns_of(root: LowRankRoot, table: Table) -> Array:
    return as_columns(table, len(root.F), root.context, root.labels)


def one_for_each_row(root: LowRankRoot, table: Table) -> Array:
    """Return a new n × 1 array, from n numbers or from one that serves every row."""
    if table.values.shape in ((1,), (1, 1)):
        return np.full((len(root.F), 1), table.dense(root.context).item())
    values = columns_of(root, table)
    if values.shape[1] != 1:
        raise table.fail(f"has {values.shape[1]} columns, and must be one number or one vector")
    return values.copy()


def noise_of(root: LowRankRoot, table: Table, *, may_be_zero: bool = False) -> Array:
    """Return the variance of each row's noise, as an n × 1 array."""
    noise = one_for_each_row(root, table)
    is_valid = (noise.imag == 0) & (noise.real >= 0 if may_be_zero else noise.real > 0)
    if (row := first_true(~is_valid[:, 0])) is not None:
        where = f" in row {row + 1}" if max(table.values.shape) > 1 else ""
        rule = "not be negative" if may_be_zero else "be positive, since F F* may be singular"
        raise table.fail(f"is {noise[row, 0]:g}{where}, and a variance must {rule}")
    return np.asarray(noise.real)


def centred(root: LowRankRoot, data: Table, mean: Table) -> Array:
    """Return the observations less their mean, of which each may have its own."""
    layout = len(root.F), root.context, root.labels
    rows = observation_rows(data, *layout)
    if len(rows) > 1 and mean.values.shape == data.values.shape:
        return np.asarray(rows - observation_rows(mean.with_rows_as(data.row_labels), *layout)).T
    return np.asarray(rows.T - one_for_each_row(root, mean))
