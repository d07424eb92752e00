"""The commands that make a factor, or write its parts."""

from typing import Any

import click

from cholcli.cli.flags import PATH, REPORTING, TO_FOLDER, flags
from cholcli.core.choices import DIRECTIONS, EXPECTING, PARTS
from cholcli.core.option_table import FactoringOptions, FactorOptions


@click.command("factor")
@click.argument("matrix", type=PATH)
@click.option(
    "--like", type=PATH, metavar="FACTOR", help="Sparse: reuse the order of this saved factor."
)
@flags(FactorOptions, "pseudo", *EXPECTING, "failures", *TO_FOLDER, *REPORTING)
def factor(matrix: str, **given: Any) -> int:
    """Factor MATRIX, and check the factor against it.

    (A + imult I)[p][:, p] equals L L*, or with --ldl, L D L*. Without --ldl the matrix must be
    positive definite (dense: semidefinite). MATRIX is Matrix Market, NumPy, CSV, triplets, Excel,
    MATLAB, Octave, Harwell-Boeing, PETSc, Parquet or HDF5, plain or compressed; - is stdin. A
    .npy file of shape (K, n, n) is a stack of K matrices, and the report sums them up.

    \b
    Examples:
      chol factor A.mtx --ldl
      chol factor A.npy --no-perm --emit L > L.npy
      chol factor K.mtx --ldl --expect-inertia 900,300,0 -o K.factor
    """
    from cholcli.api import tasks
    from cholcli.cli.deliver import ToFolder
    from cholcli.cli.session import Session
    from cholcli.io.npy import StackError

    with Session(given, matrix) as session:
        target, options = ToFolder(session), session.options(ldl=given["emit"] in DIRECTIONS)
        # Bad expectations are refused before the work.
        session.expectations()
        try:
            checked = tasks.factor(matrix, options, session.context, keep_matrix=False)
        except StackError as error:
            from cholcli.cli.deliver_stack import StackDelivery

            if given["pseudo"]:
                session.warnings.append("a stack's report has no pseudo-determinant; use --select")
            return StackDelivery(session, session.stack_run(error, options)).factors(target)
        if given["pseudo"]:
            from cholcli.api.diagnosis import with_pseudo_logdet

            checked = with_pseudo_logdet(checked)
        return target.factor(checked)


@click.command("expand")
@click.argument("factor", type=PATH)
@click.argument("part", type=click.Choice(PARTS), required=False)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="PATH",
    help="A file for PART, else a folder for the factor.",
)
@flags("emit", "format", "labels", "force", FactoringOptions, *REPORTING)
def expand(factor: str, part: str | None, **given: Any) -> int:
    """Write one part of FACTOR, a saved factor or a matrix.

    U is L's conjugate transpose, diag the diagonal of D, P the permutation matrix, and F is P'L of
    the Cholesky form, so that A = F F*. null is a basis of the null space, and negative a vector x
    with x*Ax < 0. --ldl and --no-ldl convert between the forms.

    \b
    Examples:
      chol expand A.factor F -o F.mtx
      chol expand A.factor diag --ldl
      chol expand A.factor --ldl -o A.ldl
    """
    from cholcli.api.reporting import report_of
    from cholcli.cli.deliver import ToFile, ToFolder, conclude_report, require_local_engine
    from cholcli.cli.session import Session

    if part and given["emit"]:
        raise click.UsageError("name the part once: as PART or with --emit")
    with Session(given, factor) as session:
        require_local_engine(session, "chol expand")
        ldl = (part or given["emit"]) in DIRECTIONS
        if part is None:
            return ToFolder(session).factor(session.open(factor, ldl=ldl))
        target, checked = ToFile(session, given["output"]), session.open(factor, ldl=ldl)
        report = target.part(checked, report_of(checked), part)
        return conclude_report(session, report.warned(*session.warnings))
