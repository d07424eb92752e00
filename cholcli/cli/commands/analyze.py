from typing import Any

import click

from cholcli.cli.flags import PATH, READING, RUNNING, flags
from cholcli.cli.session import Session
from cholcli.cli.terminal import aligned, printable
from cholcli.core.sizes import format_size


@click.command("analyze")
@click.argument("matrix", type=PATH)
@flags("ldl", "perm", "super", "ordering", "engine", "out_of_core", *READING, *RUNNING)
def command(matrix: str, **given: Any) -> int:
    """Predict the fill, flops and memory of factoring MATRIX under each ordering.

    The one that chol factor would take, given the same flags, is starred. Pivots that an
    indefinite matrix delays come on top.

    \b
    Example:
      chol analyze A.mtx
    """
    with Session(given, matrix) as session:
        from cholcli.cli.deliver import conclude
        from cholcli.cli.render import describe_matrix
        from cholcli.factoring.forecast import analyze

        options = session.options()
        table = session.read(matrix, square=options.is_square)
        session.progress.stage("analysing")
        report = analyze(table, options, session.context)
        memory = "memory a rank" if options.engine == "mumps" else "memory"
        rows = [["ordering", "entries in L", "flops", memory, "seconds to order"]] + [
            [
                row["ordering"] + " *" * (row["ordering"] == report["chosen"]),
                f"{row['nnz']:,}",
                f"{row['flops']:.3g}",
                format_size(row["memory"]),
                f"{row['seconds']:.2f}",
            ]
            for row in report["orderings"]
        ]
        title = printable(describe_matrix(report["matrix"]))
        return conclude(session, report, lambda: [title, *aligned(rows, right_from=1)])
