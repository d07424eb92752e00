from typing import Any

import click

from cholcli.cli.flags import PATH, RUNNING, TO_FILE, flags
from cholcli.core.choices import FACTORING


@click.command("logpdf")
@click.argument("cov", type=PATH)
@click.argument("data", type=PATH)
@flags("mean", "precision", "pseudo", *TO_FILE, *FACTORING, "strict", *RUNNING)
def command(cov: str, data: str, **given: Any) -> int:
    """Give the normal log-density of each row of DATA.

    COV is a matrix or a saved factor.

    \b
    Example:
      chol logpdf cov.csv draws.npy --mean mean.csv -o density.csv
    """
    from cholcli.api import parts
    from cholcli.cli.deliver import ToFile, require_local_engine
    from cholcli.cli.session import Session
    from cholcli.core.table import COLUMNS
    from cholcli.io.labels import Labels

    with Session(given, cov, data) as session:
        require_local_engine(session, "chol logpdf")
        target, table = ToFile(session, given["output"]), session.read_operand(data)
        mean, checked = session.mean(), session.open(cov, ldl=True, is_covariance=True)
        result = parts.logpdf(
            checked, table, mean, precision=bool(given["precision"]), pseudo=bool(given["pseudo"])
        )
        table = table.beside(checked.origin.labels, COLUMNS)
        # A single observation may have come as a column, whose labels are the variables'.
        names = table.row_labels if len(table.row_labels or ()) == result.values.shape[0] else None
        return target.result(result, table.format, Labels(names, ("logpdf",)))
