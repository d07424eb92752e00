"""The extended engine: one multifrontal LDL in double-double arithmetic, for every storage."""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, inverse_permutation
from cholcli.core.context import Context
from cholcli.core.errors import PivotError, ResourceError
from cholcli.core.options import Options
from cholcli.core.records import replace
from cholcli.core.wording import Option
from cholcli.engines.extended._numeric import WideElimination
from cholcli.engines.extended.factor import ExtendedFactor
from cholcli.engines.extended.wide import WideLdl, WideTriangle
from cholcli.engines.multifrontal.relaxation import PivotRelaxation
from cholcli.engines.protocol import Job, Method, Outcome
from cholcli.engines.symbolic import Symbolic
from cholcli.kernels import _reorder
from cholcli.kernels._scaling import powers_of_two
from cholcli.kernels.pivot_params import STRICT_THRESHOLD, PivotParams
from cholcli.system.threads import run_parallel

# The matrix is held so many times in double-double numbers, while it is scaled and permuted.
_MATRIX_COPIES = 6
# A logdet that may err by this many times a double's rounding draws a warning.
_LOST_DIGITS = 1000
_ROUNDED_INPUT = (
    "the matrix was rounded to doubles before it was factored, so "
    f"{Option('extended', True)} gains no digits"
)


class Extended:
    """Factors on the tree of `symbolic`, or without one as a single dense front."""

    def __init__(self, symbolic: Symbolic | None, options: Options, context: Context) -> None:
        self._symbolic, self._context = symbolic, context
        self._team = context.threads, partial(run_parallel, threads=context.threads, brief=True)
        self._pivots = options.may_pivot if symbolic else options.perm and not options.packed

    def factor(self, job: Job) -> Outcome:
        pivoting = job.ldl and (self._pivots or job.second_opinion)
        wide = self._factored(job, pivoting=pivoting)
        factor = ExtendedFactor.of(wide, job.matrix)
        how = "threshold pivoting" if pivoting else "no pivoting"
        method = Method(
            "extended",
            f"double-double LDL, {how}" if job.ldl else "double-double Cholesky",
            job.tolerance(pivoting=pivoting),
            ordering=self._symbolic.elimination.name if self._symbolic else None,
            pivoting=pivoting,
            spared_fill=bool(
                pivoting and self._symbolic and self._symbolic.dense_rows.could_ruin_l
            ),
        )
        return Outcome(factor if job.ldl else factor.as_cholesky(), method, _warnings(factor))

    def try_cholesky(self, job: Job) -> None:
        self._factored(job, pivoting=False)

    def _factored(self, job: Job, *, pivoting: bool) -> WideLdl:
        self._context.require_memory(_MATRIX_COPIES * job.matrix.nbytes, "the extended matrix")
        scale = powers_of_two(job.scale)
        matrix = WideTriangle.of(job.matrix).scaled(scale)
        return self.eliminated(matrix, scale, job, pivoting=pivoting)

    def eliminated(
        self, matrix: WideTriangle, scale: Array, job: Job, *, pivoting: bool
    ) -> WideLdl:
        """Factor the equilibrated matrix by the job's rules for pivots, or raise PivotError."""
        n, symbolic, params = matrix.n, self._symbolic, job.params(pivoting=pivoting)
        if symbolic is None:
            start, found = np.arange(n), self._in_one_front(matrix, params)
        else:
            start, found = symbolic.tree.perm, self._in_fronts(matrix, symbolic, job, params)
        if found.done < n:
            row = int(start[found.order[found.done]])
            pivot = float(found.pivots[found.done, 0, 0, 0] / scale[row] / scale[row])
            raise PivotError(row, math.nan if pivoting else pivot)
        eliminated = start[found.order]
        # An order that the user fixed has the same factor as the tree's, but for its numbering.
        perm = eliminated if pivoting or symbolic is None else symbolic.unpivoted_order
        columns = inverse_permutation(eliminated)[perm]
        lower = _renumbered(found, inverse_permutation(perm)[start], columns)
        return WideLdl(matrix, scale, perm.astype(np.int32), lower, found.pivots[columns])

    def _in_one_front(self, matrix: WideTriangle, params: PivotParams) -> WideElimination:
        # In one front, strict pivots cost no fill.
        n, strict = matrix.n, replace(params, threshold=STRICT_THRESHOLD)
        found = WideElimination(matrix, strict, np.ones(n), len(matrix.rows), self._require_memory)
        found.run([0, n], [-1] if n else [], [0, 0], matrix.rows[:0], math.inf, *self._team)
        return found

    def _in_fronts(
        self, matrix: WideTriangle, symbolic: Symbolic, job: Job, params: PivotParams
    ) -> WideElimination:
        """Eliminate under the first relaxation of the pivot test that keeps L sparse."""
        tree, (own, under) = symbolic.tree, symbolic.tree.shapes
        matrix, entries = _permuted(matrix, tree.position), int(own @ (under + (own + 1) / 2))
        params = replace(params, unit=params.unit[tree.perm])
        fronts = (tree.first.tolist(), tree.parent.tolist(), tree.row_start.tolist(), tree.rows)
        relaxations = symbolic.dense_rows.relaxations(job)
        for relaxation in relaxations if params.pivoting else [PivotRelaxation()]:
            weights = relaxation.row_weights
            weights = np.ones(matrix.n) if weights is None else weights[tree.perm]
            found = WideElimination(matrix, params, weights, entries, self._require_memory)
            if found.run(*fronts, entries + relaxation.spare_entries, *self._team):
                return found
        raise ResourceError(f"{job.matrix.origin.source}: stricter pivots would make L dense")

    def _require_memory(self, size: int) -> None:
        self._context.require_memory(size, "the extended factor")


def _warnings(factor: ExtendedFactor) -> tuple[str, ...]:
    """Say which digits the factor lacks, though it is extended."""
    if factor.input_error is None:
        return (_ROUNDED_INPUT,)
    refinement = factor.logdet_refinement
    if refinement and (error := refinement.error()) > _LOST_DIGITS * refinement.rounding:
        return (f"logdet may be off by up to {error:.0e}: not every pivot could be refined",)
    return ()


def _permuted(matrix: WideTriangle, position: Array) -> WideTriangle:
    """Return the lower triangle after row i has moved to position[i], with unsorted rows."""
    indptr, rows, sources = _reorder.permute_lower(
        matrix.indptr.astype(np.int32), matrix.rows, position
    )
    is_mirrored = sources < 0
    taken = (part[np.where(is_mirrored, ~sources, sources)] for part in (matrix.high, matrix.low))
    high, low = (np.where(is_mirrored, part.conj(), part) for part in taken)
    return WideTriangle(indptr.astype(np.int64), rows, high, low)


def _renumbered(found: WideElimination, places: Array, columns: Array) -> WideTriangle:
    """Return these columns of L with sorted rows, where variable i has the row places[i]."""
    n, count = found.done, int(found.indptr[-1])
    rows, high, low = found.rows[:count], found.high[:count], found.low[:count]
    if (places == np.arange(n)).all() and (found.order == places).all():
        return WideTriangle(found.indptr, rows, high, low)
    sources = sp.csc_array((np.arange(count), places[rows], found.indptr), shape=(n, n))[:, columns]
    sources.sort_indices()
    indptr, rows = sources.indptr.astype(np.int64), sources.indices.astype(np.int32)
    return WideTriangle(indptr, rows, high[sources.data], low[sources.data])
