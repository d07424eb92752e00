from typing import Any

import click

from cholcli.cli.flags import ERROR, EXPECTING, PATH, READING, RUNNING, flags
from cholcli.cli.session import Session


@click.command("verify")
@click.argument("matrix", type=PATH)
@click.argument("factor", type=PATH, required=False)
@click.option("--L", "lower", type=PATH, metavar="FILE", help="L, with A[p][:, p] = L D L*.")
@click.option("--U", "upper", type=PATH, metavar="FILE", help="U, with A[p][:, p] = U* D U.")
@click.option("--D", "middle", type=PATH, metavar="FILE", help="D, or its diagonal.")
@click.option("--perm", "order", type=PATH, metavar="FILE", help="p, counted from 0 or 1; or P.")
@flags("imult", "tol", *READING, *ERROR, *EXPECTING, *RUNNING)
def command(
    matrix: str,
    factor: str | None,
    lower: str | None,
    upper: str | None,
    middle: str | None,
    order: str | None,
    **given: Any,
) -> int:
    """Check FACTOR, or another program's files, against MATRIX: structure, error, inertia.

    \b
    Examples:
      chol verify A.mtx A.factor
      chol verify A.csv --U R.csv --perm pivot.csv
    """
    sources = [name for name in (factor, lower, upper) if name is not None]
    if len(sources) != 1 or (factor and (middle or order)):
        raise click.UsageError("give a saved FACTOR, or else --L or --U with any --D and --perm")
    if given["imult"] == "auto" or given["error"] == "none":
        raise click.UsageError("verify takes neither --imult auto nor --error none")
    with Session(given, matrix, sources[0], middle, order) as session:
        from cholcli.cli.deliver import conclude
        from cholcli.cli.render import render_report
        from cholcli.io.saved import load
        from cholcli.operations.verify import Claim, verify

        if factor is not None:
            saved = load(factor, session.context, session.warnings)
            claim, options = Claim.of_saved(saved), session.options(_as_factored(saved.report))
        else:
            tables = [name and session.read(name, square=True) for name in (middle, order)]
            triangle, options = session.read(sources[0], square=True), session.options()
            claim = Claim.of_tables(
                triangle, tables[0] or None, tables[1] or None, session.context, upper=bool(upper)
            )
        table = session.read(matrix, square=options.is_square)
        report = verify(table, claim, options, session.context)
        report["warnings"] += session.warnings
        if report["factor"] is not None:
            session.expectations().enforce(report)
        return conclude(session, report, lambda: render_report(report))


def _as_factored(report: dict[str, Any]) -> dict[str, Any]:
    """The flags with which a saved factor's matrix was read."""
    options = report["options"]
    return {
        "imult": options["imult"],
        "gram": options["gram"],
        "uplo": "L" if options["uplo"] == "L" else None,
        "packed": report["matrix"]["storage"] == "packed",
        "tol": options["tol"] if options["tol_is_given"] else -1.0,
    }
