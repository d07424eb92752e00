from typing import Any

import click

from cholcli.cli.flags import EXPECTING, FACTORING, PATH, RUNNING, TO_FOLDER, flags
from cholcli.cli.session import Session


@click.command("update")
@click.argument("factor", type=PATH)
@click.argument("x", type=PATH)
@click.option("--downdate", is_flag=True, help="Subtract X X*.")
@flags(*TO_FOLDER, *FACTORING, *EXPECTING, *RUNNING)
def command(factor: str, x: str, downdate: bool, **given: Any) -> int:
    """Factor A + X X* from FACTOR, which is A's saved factor, or A.

    A downdate that would lose definiteness exits 4 and changes nothing.

    \b
    Example:
      chol update A.factor x.csv -o A.factor --force
    """
    with Session(given, factor, x) as session:
        from cholcli.cli.deliver import ToFolder, require_local_engine
        from cholcli.operations.modify import update

        require_local_engine(session, "chol update")
        target, vectors = ToFolder(session), session.read_operand(x)
        return target.modified(update(session.open(factor), vectors, downdate=downdate))
