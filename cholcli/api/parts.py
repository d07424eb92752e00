"""The jobs that give a part of an answer, wired once for the command line and for Python."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cholcli.api import tasks
from cholcli.core.context import Context
from cholcli.core.errors import InputError, UsageError
from cholcli.core.options import Options
from cholcli.core.table import COLUMNS, GRIDS, Table, numeric_labels
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.io.request import Request, Role
from cholcli.operations import conditional, density, inverse_entries, schur
from cholcli.operations.row_choice import Given
from cholcli.operations.row_choice import RowChoice as RowChoice
from cholcli.operations.row_choice import labels_of as labels_of
from cholcli.operations.sparse_solve import solve_sparse
from cholcli.system.threads import computing

# As `entries`, it stands for the matrix's own pattern.
OWN_PATTERN = "pattern"
# Files of rows with any other suffix are read as a list in text.
_TABLE_SUFFIXES = (".npy", ".npz", ".mtx", ".mat", ".xlsx", ".h5", ".parquet", ".gz")
# Text takes about this many times its size once it is split into words.
_WORD_COPIES = 32


def rows_of(rows: Any, name: str, context: Context) -> RowChoice:
    """From Python, where a string is a label unless it names a file."""
    if isinstance(rows, os.PathLike) or (isinstance(rows, str) and os.path.isfile(rows)):
        return _read_rows(os.fspath(rows), context)
    return RowChoice.of(rows, name)


def rows_in_flag(text: str, flag: str, context: Context) -> RowChoice:
    return _read_rows(text, context) if os.path.exists(text) else RowChoice.of_text(text, flag)


def _read_rows(path: str, context: Context) -> RowChoice:
    if path.lower().endswith(_TABLE_SUFFIXES):
        table = tasks.read(path, context)
        values = table.dense(context)
        if values.size != max(values.shape):
            raise table.fail(f"is {' × '.join(map(str, values.shape))}, and rows come as a list")
        return RowChoice.of_numbers(table, values.ravel())
    try:
        context.require_memory(_WORD_COPIES * os.path.getsize(path), f"reading {path}")
        return RowChoice.of_text(Path(path).read_text("utf-8-sig"), path, is_file=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is no list of rows in UTF-8 text") from None


def given_in(table: Table, labels: tuple[str, ...] | None, context: Context) -> Given:
    """Lines of `row,value`, or one line of values under their labels."""
    values = np.atleast_2d(table.dense(context))
    # A number that is no row's may be a label, such as a year.
    known = numeric_labels(labels) if labels and table.format in GRIDS else {}
    known = {number: name for number, name in known.items() if not 1 <= number <= len(known)}
    for pairs in (values, values.T):
        if pairs.shape[1] == 2 and all(number in known for number in pairs[:, 0]):
            names = tuple(known[number] for number in pairs[:, 0])
            table, values = replace(table, row_labels=names), pairs[:, 1:]
    if table.row_labels and values.shape[1] == 1:
        names = table.row_labels
    elif table.labels and len(values) == 1 and set(table.labels) & set(labels or ()):
        names = table.labels
    elif values.shape[1] == 2:
        rows = RowChoice.of_numbers(table, values[:, 0])
        return Given(rows, Table.of(values[:, 1], table.source))
    else:
        raise table.fail("needs a line of `row,value` for each given variable")
    rows = RowChoice(names, table.source, base=1, is_file=True)
    return Given(rows, Table.of(values.ravel(), table.source))


def condense(
    A: Any, keep: RowChoice, options: Options, context: Context, *, forms_matrix: bool = True
) -> schur.Partition:
    table = tasks.read_matrix(A, options, context)
    with computing(context.threads):
        return schur.condense(table, keep, options, context, forms_matrix=forms_matrix)


def complement(partition: schur.Partition) -> Result:
    with tasks.using(partition.block, "condensing"):
        return partition.complement()[0]


def reduce(partition: schur.Partition, b: Any) -> Result:
    right = tasks.read(b, partition.block.context, "b").beside(partition.origin.labels)
    with tasks.using(partition.block, "reducing"):
        return partition.reduce(right).warned_by(right)


def recover(partition: schur.Partition, b: Any, x_kept: Any) -> Result:
    context = partition.block.context
    right = tasks.read(b, context, "b").beside(partition.origin.labels)
    known = tasks.read(x_kept, context, "x_kept").beside(partition.labels)
    with tasks.using(partition.block, "recovering"):
        return partition.recover(right, known).warned_by(right, known)


def require_one_part(*, diagonal: bool, entries: Any, rows: Any) -> None:
    if diagonal + (entries is not None) + (rows is not None) > 1:
        raise UsageError(
            f"{Option('diagonal', True)}, {Option('entries')} and {Option('rows')} each choose a "
            "part of the inverse; give one of them"
        )


def pattern_of(entries: Any, context: Context) -> Table | None:
    """None stands for the matrix's own."""
    if isinstance(entries, str) and entries == OWN_PATTERN:
        return None
    return tasks.read(entries, context, "entries", Request(Role.SQUARE, is_second=True))


def inverse_on(checked: CheckedFactor, part: RowChoice | Table | None, *, pseudo: bool) -> Result:
    with tasks.using(checked, "inverting"):
        if isinstance(part, RowChoice):
            return inverse_entries.inverse_block(checked, part, pseudo=pseudo)
        part = part and part.beside(checked.origin.labels, COLUMNS)
        return inverse_entries.inverse_entries(checked, part, pseudo=pseudo).warned_by(part)


def sparse_solution(checked: CheckedFactor, b: Any, system: str, *, pseudo: bool) -> Result:
    if system != "A":
        raise UsageError(f"a sparse solution needs the whole matrix; drop {Option('system')}")
    right = tasks.read_operand(b, checked, "b")
    with tasks.using(checked, "solving"):
        return solve_sparse(checked, right, pseudo=pseudo).warned_by(right)


def logpdf(
    checked: CheckedFactor, data: Any, mean: Any, *, precision: bool, pseudo: bool
) -> Result:
    table, centre = (
        tasks.read_operand(data, checked, "data", COLUMNS),
        tasks.read_mean(mean, checked),
    )
    with tasks.using(checked, "evaluating"):
        result = density.logpdf(checked, table, centre, precision=precision, pseudo=pseudo)
    return result.warned_by(table, centre)


def condition(
    checked: CheckedFactor, given: Given, mean: Any, *, precision: bool
) -> conditional.Conditional:
    centre = tasks.read_mean(mean, checked)
    with tasks.using(checked, "conditioning"):
        return conditional.condition(checked, given, centre, precision=precision)


def sample_given(
    checked: CheckedFactor,
    table: Table,
    count: int,
    mean: Any,
    seed: int | None,
    *,
    precision: bool,
) -> Result:
    """The report is that of the free variables' matrix."""
    given = given_in(table, checked.origin.labels, checked.context)
    law = condition(checked, given, mean, precision=precision)
    samples = tasks.sample(law.checked, count, law.mean, seed, precision=precision)
    return law.with_every_variable(samples)
