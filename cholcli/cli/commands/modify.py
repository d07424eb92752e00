"""The commands that make a factor from another."""

from typing import Any

import click

from cholcli.cli.flags import PATH, RUNNING, TO_FOLDER, WholeNumbers, flags
from cholcli.core.choices import EXPECTING, FACTORING


@click.command("update")
@click.argument("factor", type=PATH)
@click.argument("x", type=PATH)
@click.option("--downdate", is_flag=True, help="Subtract X X*.")
@flags(*TO_FOLDER, *FACTORING, *EXPECTING, *RUNNING)
def update(factor: str, x: str, downdate: bool, **given: Any) -> int:
    """Factor A + X X* from FACTOR, which is A's saved factor, or A.

    A downdate that would lose definiteness exits 4 and changes nothing.

    \b
    Example:
      chol update A.factor x.csv -o A.factor --force
    """
    from cholcli.api import operations
    from cholcli.cli.deliver import ToFolder, require_local_engine
    from cholcli.cli.session import Session

    with Session(given, factor, x) as session:
        require_local_engine(session, "chol update")
        target, vectors = ToFolder(session), session.read_operand(x)
        return target.modified(operations.update(session.open(factor), vectors, downdate=downdate))


@click.command("insert")
@click.argument("factor", type=PATH)
@click.argument("cols", type=PATH)
@click.option(
    "--at", type=click.IntRange(1), metavar="I", help="The first new row, from 1.  [default: last]"
)
@flags(*TO_FOLDER, *FACTORING, *EXPECTING, *RUNNING)
def insert(factor: str, cols: str, at: int | None, **given: Any) -> int:
    """Add rows and columns to FACTOR, a saved factor or a matrix.

    COLS holds the k new columns of the larger matrix, whole: n + k rows each.

    \b
    Example:
      chol insert A.factor column.csv --at 2 -o larger.factor
    """
    from cholcli.api import operations
    from cholcli.cli.deliver import ToFolder, require_local_engine
    from cholcli.cli.session import Session

    with Session(given, factor, cols) as session:
        require_local_engine(session, "chol insert")
        target, columns = ToFolder(session), session.read_operand(cols)
        first = None if at is None else at - 1
        return target.modified(operations.insert(session.open(factor), columns, first))


@click.command("delete")
@click.argument("factor", type=PATH)
@click.option("--rows", type=WholeNumbers(), metavar="I,J", required=True, help="Counted from 1.")
@flags(*TO_FOLDER, *FACTORING, *EXPECTING, *RUNNING)
def delete(factor: str, rows: tuple[int, ...], **given: Any) -> int:
    """Remove rows and their columns from FACTOR, a saved factor or a matrix.

    \b
    Example:
      chol delete A.factor --rows 2,5 -o smaller.factor
    """
    from cholcli.api import operations
    from cholcli.cli.deliver import ToFolder, require_local_engine
    from cholcli.cli.session import Session

    if 0 in rows:
        raise click.UsageError("--rows counts from 1")
    with Session(given, factor) as session:
        require_local_engine(session, "chol delete")
        target = ToFolder(session)
        return target.modified(operations.delete(session.open(factor), [row - 1 for row in rows]))
