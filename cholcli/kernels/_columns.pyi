from cholcli.kernels._scaling import OffDiagonal
from cholcli.kernels.types import Array

LANES: int
# To `looks_exact`, a fraction with any of these bits set shows that the data was rounded.
LAST_BITS: int

class Columns(OffDiagonal):
    """A strict triangle of order n, stored by columns: sparse, dense or packed.

    Column j holds count[j] `values` from start[j] on, in the `rows` listed from row_start[j] on.
    The norms need those rows sorted. `start`, `count` and `row_start` have n entries each, and
    `size` is the sum of the counts. The values are shared. A `diagonal` has n real entries.
    """

    values: Array
    is_upper: bool
    size: int
    def __init__(
        self,
        values: Array,
        start: Array,
        count: Array,
        rows: Array,
        row_start: Array,
        is_upper: bool = False,
    ) -> None: ...
    def sweep(self, diagonal: Array, block: Array, adjoint: bool, solve: bool) -> None:
        """Overwrite the block with M block or M^-1 block, for M = diagonal + triangle or M*.

        The block is C-ordered, with n rows, in the triangle's type. A real one has one column, or a
        multiple of LANES.
        """
    def row_sums(self, weights: Array, power: int, of_adjoint: bool = False) -> Array:
        """Return the sum over j of |entry (i, j) times weights[j]|^power, for each row i.

        The rows are those of the lower triangle, or of its adjoint. The power is 0, 1 or 2, and a
        zero adds nothing.
        """
    def rescale(self, by_row: Array, by_column: Array) -> None:
        """Multiply each stored entry (i, j) by by_row[i] and by_column[j], in place."""
    def looks_exact(self, diagonal: Array) -> bool:
        """Return whether every number is whole or ends in zero bits, and so seems unrounded."""
    def checksum(self) -> int:
        """Return a hash of the lower triangle's nonzeros and their places, whatever the storage."""
    def doubled_residual(self, diagonal: Array, solution: Array, right: Array) -> Array:
        """Return right - A solution for two blocks of n rows, as if in twice the precision."""
