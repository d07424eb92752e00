"""A nearby matrix that is definite, and how far it is from the one that was given."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, adjoint, euclidean, ratio
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, FactorError, InputError, UsageError
from cholcli.core.explanation import Move, RepairSection
from cholcli.core.matrix import Matrix, SparseMatrix
from cholcli.core.options import REPAIR_METHODS, Options
from cholcli.core.report import ResultSection
from cholcli.core.table import Table
from cholcli.engines.choose import analyse, choose
from cholcli.factoring.driver import factorize
from cholcli.factoring.factored import Factored, Heritage
from cholcli.factoring.shift import is_definite
from cholcli.factoring.weights import heaviest, listed, own_roots
from cholcli.operations.inflation import least_inflation
from cholcli.operations.nearest import nearest_semidefinite
from cholcli.operations.result import Result
from cholcli.prepare.scaling import equilibrate
from cholcli.prepare.validate import validate
from cholcli.system.stopwatch import Stopwatch
from cholcli.system.threads import blas_threads

# The least eigenvalue of the result, in the rows' own scale. The first leaves half the digits to
# whoever uses it; the others are for matrices so large that their rounding comes near that.
_MARGINS = (1e-8, 1e-6, 1e-4)
# The distance may exceed the least possible by this share, beside what the margin costs.
_EXCESS = 0.01
# Arrays of the matrix's size that the Newton method holds at once.
_NEWTON_COPIES = 12
_MOST_MOVES = 10


@dataclass(frozen=True, kw_only=True)
class _Mended:
    values: Array | Sparse
    steps: int = 0
    # How much further it moved than it had to, as a share.
    excess: float = 0.0
    share: float = math.nan
    warnings: tuple[str, ...] = ()


def repair(table: Table, method: str | None, options: Options, context: Context) -> Result:
    """The result's factor is that of the repaired matrix, which proves it definite."""
    if method not in (None, *REPAIR_METHODS):
        raise UsageError(f"method must be one of {', '.join(REPAIR_METHODS)}, not {method!r}")
    matrix = validate(table, options, context)
    if (conflict := matrix.origin.conflict) is not None:
        raise InputError(f"{table.source}: {conflict}; choose one triangle with --uplo")
    method = method or ("diagonal" if isinstance(matrix, SparseMatrix) else "nearest")
    watch = Stopwatch(context.progress.stage)
    with watch.stage("factor"):
        job = _Repair(matrix, options, context)
        mended, factored = job.run(method)
    report = replace(factored.report.timed(watch.seconds), repair=job.section(method, mended))
    summary = ResultSection(
        operation="repair",
        check="excess over the least distance",
        error=mended.excess,
        limit=_EXCESS,
    )
    warnings = (*matrix.origin.warnings, *mended.warnings)
    return Result(factored.reporting(report), mended.values, summary, warnings)


class _Repair:
    def __init__(self, matrix: Matrix, options: Options, context: Context) -> None:
        self._matrix, self._context = matrix, context
        roots = own_roots(matrix)
        # An empty row has no size of its own, and gets the smallest.
        smallest = roots[roots > 0].min() if roots.any() else 1.0
        self._roots = np.where(roots > 0, roots, smallest)
        self._given: Any = matrix.explicit()
        stand_in = replace(matrix, diagonal=self._roots**2)
        trials = Options(ordering=options.ordering)
        self._analysis = analyse(stand_in, equilibrate(stand_in), trials, context)
        self._engine = choose(matrix, self._analysis, trials, context, overwrite=False)

    def run(self, method: str) -> tuple[_Mended, Factored]:
        matrix, mend = self._matrix, self._nearest if method == "nearest" else self._diagonal
        if is_definite(self._engine, matrix) and (factored := self._proof(self._given)):
            return _Mended(values=self._given), factored
        for margin in _MARGINS:
            self._context.progress.stage("repairing")
            with np.errstate(all="ignore"):
                mended = mend(margin)
            if factored := self._proof(mended.values):
                return mended, factored
        raise CheckError(f"{matrix.origin.source}: no matrix near it proved to be definite")

    def _proof(self, values: Array | Sparse) -> Factored | None:
        """What `chol factor` makes of the values, if it finds them reliably definite."""
        origin = self._matrix.origin
        table = Table.of(values, f"{origin.source}, repaired")
        table = replace(table, labels=origin.labels, format=origin.format)
        heritage = Heritage(analysis=self._analysis if table.is_sparse else None)
        try:
            factored = factorize(lambda: table, Options(), self._context, heritage=heritage)
        except FactorError:
            return None
        is_proved = factored.report.is_ok and factored.report.is_reliable
        return factored if is_proved and factored.solver.inertia.positive == factored.n else None

    def _nearest(self, margin: float) -> _Mended:
        matrix, roots, context = self._matrix, self._roots, self._context
        context.require_memory(
            _NEWTON_COPIES * matrix.n**2 * matrix.dtype.itemsize,
            f"--method nearest, on dense {matrix.n} × {matrix.n} matrices,",
            "--method diagonal needs only a factor's",
        )
        given = self._given.toarray() if sp.issparse(self._given) else self._given
        floor, is_kept = margin * np.eye(matrix.n), matrix.diagonal > 0
        lowered = given / roots[:, None] / roots - floor
        self._require_finite(np.array(euclidean(lowered)) ** 2)
        with blas_threads(context.threads):
            found = nearest_semidefinite(lowered, is_kept, context.progress)
        values = (found.matrix + floor) * roots[:, None] * roots
        values = values / 2 + adjoint(values) / 2
        np.fill_diagonal(values, np.where(is_kept, matrix.diagonal, values.diagonal().real))
        beyond = euclidean(found.matrix - lowered) - found.least_distance - margin
        warnings = []
        if not is_kept.all():
            rows = listed(np.flatnonzero(~is_kept)).named(matrix.origin.labels)
            warnings.append(f"the diagonal is not positive in {rows}, so it was not kept there")
        return _Mended(
            values=values,
            steps=found.steps,
            excess=ratio(max(beyond, 0.0), found.least_distance),
            warnings=tuple(warnings),
        )

    def _diagonal(self, margin: float) -> _Mended:
        matrix = self._matrix
        found = least_inflation(
            matrix, self._roots, self._engine, floor=margin / 2, progress=self._context.progress
        )
        share = found.share + margin
        diagonal = matrix.diagonal + share * self._roots**2
        self._require_finite(diagonal)
        return _Mended(
            values=replace(matrix, diagonal=diagonal).explicit(),
            steps=found.trials,
            excess=found.share / max(found.least_share, margin / 2) - 1,
            share=share,
        )

    def _require_finite(self, values: Array) -> None:
        if not np.isfinite(values).all():
            raise FactorError(
                f"{self._matrix.origin.source}: its entries are so far beyond its diagonal that "
                "a repair does not fit a double; chol explain names them"
            )

    def section(self, method: str, mended: _Mended) -> RepairSection:
        given, values = self._given, mended.values
        change = sp.coo_array(values - given)
        sizes = np.abs(change.data) / self._roots[change.row] / self._roots[change.col]
        distance = euclidean(change.data)
        shown = np.abs if self._matrix.dtype.kind == "c" else np.real

        def move(place: int) -> Move:
            row, column = int(change.row[place]), int(change.col[place])
            return Move(
                row=row + 1,
                column=column + 1,
                before=float(shown(given[row, column])),
                after=float(shown(values[row, column])),
                scaled=float(sizes[place]),
            )

        return RepairSection(
            method=method,
            changed=bool(distance),
            distance=distance,
            relative_distance=ratio(
                distance, euclidean(given.data if sp.issparse(given) else given)
            ),
            scaled_distance=euclidean(sizes),
            share=mended.share,
            steps=mended.steps,
            moved_most=tuple(map(move, heaviest(sizes * (change.row <= change.col), _MOST_MOVES))),
        )
