from typing import Any

import click

from cholcli.cli.flags import PATH, RUNNING, TO_FILE, flags
from cholcli.core.choices import FACTORING


@click.command("whiten")
@click.argument("cov", type=PATH)
@click.argument("data", type=PATH)
@flags("mean", "precision", *TO_FILE, *FACTORING, "strict", *RUNNING)
def command(cov: str, data: str, **given: Any) -> int:
    """Decorrelate DATA, one observation a row: the inverse of sampling.

    COV is a matrix or a saved factor.

    \b
    Example:
      chol whiten cov.csv draws.npy -o white.npy
    """
    from cholcli.api import tasks
    from cholcli.cli.deliver import ToFile, require_local_engine
    from cholcli.cli.session import Session
    from cholcli.core.table import COLUMNS
    from cholcli.io.labels import Labels

    with Session(given, cov, data) as session:
        require_local_engine(session, "chol whiten")
        target, table = ToFile(session, given["output"]), session.read_operand(data)
        mean, checked = session.mean(), session.open(cov, ldl=True, is_covariance=True)
        result = tasks.whiten(checked, table, mean, precision=bool(given["precision"]))
        variables = checked.origin.labels
        table = table.beside(variables, COLUMNS)
        if result.values.shape[1:] != (checked.n,):
            # One observation, as a column.
            labels = Labels(table.with_rows_as(variables).row_labels or variables, table.labels)
            return target.result(result, table.format, labels)
        header = table.with_columns_as(variables).labels
        labels = Labels(table.row_labels, header or variables)
        return target.result(result, table.format, labels, header=header)
