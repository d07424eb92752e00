import os
from typing import Any

import click

from cholcli.cli.flags import PATH, ROWS_HELP, RUNNING, TO_FILE, flags, if_a_file
from cholcli.core.choices import FACTORING


@click.command("schur")
@click.argument("a", type=PATH)
@click.option("--keep", metavar="ROWS", required=True, help=f"The rows that stay. {ROWS_HELP}")
@click.option("--reduce", type=PATH, metavar="B", help="Write B condensed onto the kept rows.")
@click.option(
    "--recover",
    type=PATH,
    nargs=2,
    metavar="B X",
    help="Write the whole solution of A x = B, given X on the kept rows.",
)
@flags(*TO_FILE, *FACTORING, "strict", *RUNNING)
def command(
    a: str, keep: str, reduce: str | None, recover: tuple[str, str] | None, **given: Any
) -> int:
    """Eliminate all rows of A but those to keep, and write the Schur complement.

    It is dense, and in the order of --keep. A may be singular, as long as the block of the other
    rows is not. The report's inertia and logdet are that block's.

    \b
    Example:
      chol schur K.mtx --keep 1,5,7-9 -o S.mtx
      chol schur K.mtx --keep 1,5,7-9 --reduce f.csv -o g.csv
      chol solve S.mtx g.csv -o u.csv
      chol schur K.mtx --keep 1,5,7-9 --recover f.csv u.csv -o x.csv
    """
    from cholcli.api import parts
    from cholcli.cli.deliver import ToFile
    from cholcli.cli.session import Session
    from cholcli.io.labels import Labels

    if reduce is not None and recover:
        raise click.UsageError("--reduce and --recover each write a result; give one of them")
    if os.path.isdir(a):
        raise click.UsageError(f"{a} is a folder; chol schur needs the matrix, not its factor")
    operands = recover or (() if reduce is None else (reduce,))
    with Session(given, a, if_a_file(keep), *operands) as session:
        target, rows = ToFile(session, given["output"]), session.rows(keep, "--keep")
        tables = [session.read_operand(name) for name in operands]
        options = session.options(ldl=True)
        partition = parts.condense(a, rows, options, session.context, forms_matrix=not tables)
        names = partition.labels
        if not tables:
            result, format = parts.complement(partition), partition.origin.format
            return target.result(result, format, Labels(names, names), header=names)
        right = tables[0].beside(partition.origin.labels)
        if recover:
            result, names = parts.recover(partition, *tables), partition.origin.labels
        else:
            result = parts.reduce(partition, right)
        are_columns = result.values.shape[1:] == right.values.shape[1:]
        labels = Labels(names, right.labels if are_columns else None)
        return target.result(result, right.format, labels)
