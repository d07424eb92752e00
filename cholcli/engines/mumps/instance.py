"""One MUMPS instance as rank 0 drives it. Numbers in brackets are those of its users' guide."""

import math
import weakref

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import FactorError, PivotError, ResourceError
from cholcli.core.matrix import SparseMatrix
from cholcli.core.options import Options
from cholcli.engines.mumps.team import current_team
from cholcli.prepare.scaling import measure

_ANALYSE, _FACTOR, _SOLVE = 1, 2, 3
_ORDERINGS = ("amd", "given", "amf", "scotch", "pord", "metis", "qamd")
_AUTOMATIC_ORDERING = 7
_SHORT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_STRUCTURALLY_SINGULAR, _ZERO_PIVOT, _NOT_DEFINITE, _DISK_FAILURE = -6, -10, -40, -90
_MEGABYTE = 10**6
# The extra workspace, in percent of the estimate, starts here and is tripled on demand.
FIRST_MARGIN = 30
_LAST_MARGIN = 10**6


class Instance:
    def __init__(self, matrix: SparseMatrix, ldl: bool, options: Options, context: Context) -> None:
        self._team, self._context, self._disk = current_team(), context, options.out_of_core
        self._key, self._mumps = self._team.create(2 if ldl else 1, options.out_of_core)
        weakref.finalize(self, self._team.unwanted.append, self._key)
        self._source, self.ranks = matrix.origin.source, self._team.size
        name = options.ordering_name
        controls = {
            7: _ORDERINGS.index(name) if name in _ORDERINGS else _AUTOMATIC_ORDERING,
            # The matrix arrives equilibrated, and the tolerance refers to that scaling.
            8: 0,
            # ScaLAPACK would factor the root by LU, which neither counts signs nor finds zeros.
            13: 1,
            14: FIRST_MARGIN,
            22: int(self._disk is not None),
            24: int(ldl),
            33: 1,
        }
        for index, value in controls.items():
            self._mumps.set_icntl(index, value)
        entries = matrix.lower_with_diagonal()
        # Stored zeros would only widen the fronts, since nobody sees this pattern.
        self._kept = (entries.data != 0) | (entries.row == entries.col)
        self._rows, self._columns = entries.row[self._kept], entries.col[self._kept]
        self._mumps.set_shape(matrix.n)
        self._mumps.set_centralized_assembled_rows_cols(
            *(index.astype(np.int32) + 1 for index in (self._rows, self._columns))
        )

    def load(self, matrix: SparseMatrix, scale: Array) -> None:
        values = np.concatenate([matrix.diagonal, matrix.lower.data])[self._kept]
        self._norm = measure(matrix, scale).one_norm
        self._mumps.set_centralized_assembled_values(
            values * scale[self._rows] * scale[self._columns]
        )

    def analyse(self) -> None:
        code = self._run(_ANALYSE)
        if code == _STRUCTURALLY_SINGULAR:
            # Only the matching (ICNTL 6 and 12) minds that.
            self._mumps.set_icntl(6, 0)
            self._mumps.set_icntl(12, 1)
            code = self._run(_ANALYSE)
        self._require_success(code)

    def factor(self, threshold: float, tol: float) -> None:
        self._context.require_memory(
            self.estimated_memory,
            f"factoring {self._source}, on the busiest of {self.ranks} ranks,",
            "use more ranks" + ("" if self._disk else ", or --out-of-core DIR"),
        )
        self._mumps.set_cntl(1, threshold)
        # Relative to the norm: given as an absolute level, it misses zeros in fronts that
        # several ranks share. Zero would ask for MUMPS's own default.
        self._mumps.set_cntl(3, max(tol / (self._norm or 1.0), 1e-300))
        self._require_success(self._run_with_room(_FACTOR))

    def solve(self, block: Array) -> Array:
        lanes = np.array(block.T, np.float64, order="C")
        if len(lanes):
            # PyMUMPS takes one vector; the others follow it in memory.
            self._mumps.set_rhs(lanes[0])
            self._mumps.id.nrhs, self._mumps.id.lrhs = lanes.shape
            self._require_success(self._run(_SOLVE))
        return lanes.T

    @property
    def ordering(self) -> str:
        return _ORDERINGS[self._info(7)]

    @property
    def negatives_and_zeros(self) -> tuple[int, int]:
        return self._info(12), self._info(28)

    @property
    def logdet(self) -> float:
        """Of the nonzero pivots."""
        mantissa = abs(self._mumps.get_rinfog(12))
        return math.log(mantissa) + self._info(34) * math.log(2) if mantissa else -math.inf

    @property
    def estimated_entries(self) -> int:
        return self._count(20)

    @property
    def estimated_flops(self) -> float:
        return float(self._mumps.get_rinfog(1))

    @property
    def entries(self) -> int:
        return self._count(29)

    @property
    def estimated_memory(self) -> int:
        """Bytes on the busiest rank."""
        return _MEGABYTE * self._info(26 if self._disk else 16)

    @property
    def used_memory(self) -> int:
        return _MEGABYTE * self._info(21)

    def _info(self, index: int) -> int:
        return int(self._mumps.get_infog(index))

    def _count(self, index: int) -> int:
        """A count too large for 32 bits comes negated, in millions."""
        count = self._info(index)
        return count if count >= 0 else -count * 10**6

    def _run(self, job: int) -> int:
        return self._team.run(self._key, job, self._context.threads)

    def _run_with_room(self, job: int) -> int:
        """Delayed pivots outgrow the workspace that the analysis foresaw."""
        while (code := self._run(job)) in _SHORT_OF_WORKSPACE:
            margin = self._mumps.get_icntl(14)
            if margin > _LAST_MARGIN:
                break
            self._mumps.set_icntl(14, 3 * margin + 10)
        return code

    def _require_success(self, code: int) -> None:
        if code >= 0:
            return
        detail = f"MUMPS error {code}, detail {self._info(2)}"
        if code in (_ZERO_PIVOT, _NOT_DEFINITE):
            raise PivotError(None, None)
        if code in _OUT_OF_MEMORY + _SHORT_OF_WORKSPACE:
            raise ResourceError(
                f"{self._source}: a rank ran out of memory ({detail}); use more ranks, or "
                "--out-of-core DIR"
            )
        if code == _DISK_FAILURE:
            raise ResourceError(
                f"{self._disk}: cannot hold the factor: full or unwritable ({detail})"
            )
        raise FactorError(
            f"{self._source}: could not be factored ({detail}); try --engine multifrontal"
        )
