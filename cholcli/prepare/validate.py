"""From a table of numbers to a Hermitian matrix, or to the reason it is none."""

import math
from copy import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import (
    Array,
    Sparse,
    adjoint,
    as_coo,
    as_csc,
    conjugate_transpose,
    largest,
    spans,
)
from cholcli.core.context import Context
from cholcli.core.layouts import TILE, Packed
from cholcli.core.matrix import DenseMatrix, Matrix, Origin, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.records import replace
from cholcli.core.table import COMPRESSED, DOUBLES, ROUNDINGS, Table, require_indexable
from cholcli.core.wording import Option
from cholcli.kernels import _reorder
from cholcli.kernels._dense import Square
from cholcli.kernels._entries import Entries, Gather
from cholcli.prepare.gram import gram
from cholcli.prepare.symmetry import (
    Asymmetry,
    finite_diagonal,
    require_hermitian_banner,
    require_real_diagonal,
)

_STORAGE_OF_ENGINE = {"auto": None, "lapack": "dense"}
# The kernels judge a gap between the triangles by the diagonal, which may be this much larger than
# the rows' own scale.
_DIAGONAL_SLACK = 4
# A copy of fewer bytes than this stays in cache, and in the allocator's hands once it is freed.
_LARGE_COPY = 2**17
# These bytes are never touched. They exceed what a call allocates besides its matrix and L.
_SPARE_BYTES = 2**19


def validate(table: Table, options: Options, context: Context) -> Matrix:
    """Return the Hermitian matrix that the table and the options describe, or raise why not."""
    if options.packed:
        return _packed(table, options, context)
    if options.gram:
        matrix = gram(table, _origin(table), context)
    else:
        _require_square(table)
        table = table.with_rows_as(table.labels)
        require_hermitian_banner(table)
        if table.values.ndim == 1:
            table = replace(table, values=table.values.reshape(1, 1))
        matrix = (_sparse if table.is_sparse else _dense)(table, options.uplo, context)
    storage = options.storage or _STORAGE_OF_ENGINE.get(options.engine, "sparse")
    return as_storage(matrix, storage, context) if storage else matrix


def as_storage(matrix: Matrix, storage: str, context: Context) -> Matrix:
    """Return the matrix in "dense" or "sparse" storage. A packed one is returned as it is."""
    if isinstance(matrix, SparseMatrix) and storage == "dense":
        context.require_memory(
            matrix.n**2 * matrix.dtype.itemsize,
            f"{matrix.origin.source} as a dense {matrix.n} × {matrix.n} matrix",
            f"drop {Option('storage', 'dense')}, or pass {Option('storage', 'sparse')}",
        )
        return DenseMatrix(matrix.diagonal, matrix.origin, adjoint(matrix.lower).toarray("F"))
    if isinstance(matrix, DenseMatrix) and storage == "sparse":
        size = 2 * matrix.nbytes + 20 * int(np.count_nonzero(matrix.array))
        context.require_memory(
            size, f"{matrix.origin.source} as a sparse matrix", f"pass {Option('storage', 'dense')}"
        )
        lower = adjoint(sp.csr_array(np.triu(matrix.array, 1)))
        return SparseMatrix.of(matrix.diagonal, matrix.origin, lower)
    return matrix


def _origin(table: Table) -> Origin:
    return Origin(
        source=table.source,
        eps=table.eps,
        labels=table.labels,
        format=table.format,
        warnings=table.warnings,
        rounding=table.rounding,
        is_rounded=table.is_rounded,
        is_cut_short=table.is_rounded and table.wide is None,
    )


def _require_square(table: Table) -> None:
    shape = table.values.shape
    if len(shape) == 1 and shape != (1,):
        raise table.fail(
            f"holds a vector of {shape[0]} values, not a matrix; if it is a packed triangle, pass "
            f"{Option('packed', True)}"
        )
    if shape[0] != shape[-1]:
        may_have_header = table.format == "csv" and shape[0] == shape[1] + 1
        advice = ". If the first line holds labels, quote all its cells" if may_have_header else ""
        raise table.fail(
            f"the matrix is {shape[0]} × {shape[1]}, not square; {Option('gram', True)} factors "
            f"A*A instead{advice}"
        )


def _packed(table: Table, options: Options, context: Context) -> PackedMatrix:
    """Return the packed matrix whose triangle the table holds as a vector."""
    shape = table.values.shape
    if len(shape) == 2 and 1 not in shape:
        raise table.fail(
            f"{Option('packed', True)} needs a vector, and this is {shape[0]} × {shape[1]}"
        )
    values = np.ascontiguousarray(table.dense(context)).ravel()
    n = (math.isqrt(8 * len(values) + 1) - 1) // 2
    if n * (n + 1) // 2 != len(values):
        raise table.fail(f"a packed triangle has n(n+1)/2 values, and {len(values)} fits no n")
    packed = Packed(values if table.owned else values.copy(), n, options.uplo != "L")
    table = replace(table, labels=None)
    diagonal = finite_diagonal(table, values[packed.diagonal_offsets()])
    matrix = PackedMatrix(np.array(diagonal.real), _origin(table), packed)
    require_real_diagonal(table, matrix, diagonal)
    return matrix


def _strict_triangle(entries: Sparse, *, upper: bool) -> Sparse:
    """Return a strict triangle of a COO array in CSC. The upper one comes as its adjoint."""
    half = conjugate_transpose(entries) if upper else copy(entries)
    (rows, columns), kept = half.coords, half.coords[0] > half.coords[1]
    half.coords, half.data = (rows[kept], columns[kept]), half.data[kept]
    return as_csc(half)


def _sparse(table: Table, uplo: str | None, context: Context) -> SparseMatrix:
    require_indexable(table, context)
    if matrix := _sorted_and_hermitian(table):
        return matrix
    # Entries are often listed in the order of their assembly, and in several parts.
    summed = replace(table, values=as_coo(as_csc(table.values)))
    return _sorted_and_hermitian(summed) or _any_sparse(summed, uplo)


def _sorted_and_hermitian(table: Table) -> SparseMatrix | None:
    """Return the matrix in one pass if it is sorted, finite and exactly Hermitian, else None."""
    entries, has_upper = table.values, table.symmetry == "general"
    (rows, columns), values, n = entries.coords, entries.data, entries.shape[0]
    parts = _reorder.split_hermitian(columns, rows, values, n, by_rows=False, has_upper=has_upper)
    if parts is None and has_upper:
        parts = _reorder.split_hermitian(rows, columns, values, n, by_rows=True, has_upper=True)
    if parts is None:
        return None
    diagonal, indptr, rows, values = parts
    return SparseMatrix(diagonal, _origin(table), Entries(indptr, rows, values))


def _any_sparse(table: Table, uplo: str | None) -> SparseMatrix:
    """Return the matrix of a sparse table without duplicates, with its triangles compared."""
    entries = table.values
    general = table.symmetry == "general"
    is_upper = general and uplo != "L"
    read = _strict_triangle(entries, upper=is_upper)
    layouts = Layouts(Entries(read.indptr, read.indices, read.data))
    if general and (plain := layouts.load(as_csc(entries), uplo, _origin(table))):
        return plain
    other = _strict_triangle(entries, upper=not is_upper)
    lower, upper = (other, read) if is_upper else (read, other)
    if uplo is None or not general:
        table.require_finite()
    elif not np.isfinite(read.data).all():
        replace(table, values=(read if read is lower else read.T).tocoo()).require_finite()
    diagonal = finite_diagonal(table, entries.diagonal())
    matrix = SparseMatrix.of(np.array(diagonal.real), _origin(table), read)
    if not general or not np.isfinite(entries.data).all():
        require_real_diagonal(table, matrix, diagonal)
        return matrix
    asymmetry = Asymmetry(table, matrix, largest(entries.data))
    asymmetry.add_diagonal(diagonal)
    # Entries that mirror each other show, if they are complex, that A is not its own transpose.
    rows, columns = (abs(lower - upper) + abs(lower.imag)).nonzero()
    if len(rows):
        asymmetry.add(rows, columns, lower[rows, columns], upper[rows, columns])
    origin = asymmetry.origin(uplo, has_lower=lower.data.any(), has_upper=upper.data.any())
    return replace(matrix, origin=origin)


class Layouts:
    """Loads the sparse matrices of one pattern, and remembers how the caller stores them."""

    def __init__(self, pattern: Entries) -> None:
        self._pattern = pattern
        # The layout that was met last is kept for each type of array and choice of triangle.
        self._gathers: dict[tuple[type, bool], Gather] = {}

    def load(self, given: Any, uplo: str | None, origin: Origin) -> SparseMatrix | None:
        """Return the caller's sparse array as a matrix, or None if it needs full validation.

        It loads CSC or CSR doubles that lie within the pattern and call for no warning or error.
        """
        kind, n = type(given), self._pattern.n
        if kind not in COMPRESSED or given.shape != (n, n):
            return None
        indptr, indices, values = given.indptr, given.indices, given.data
        if values.dtype not in DOUBLES or values.shape != indices.shape:
            return None
        gather = self._gathers.get(key := (kind, uplo == "L"))
        if gather is None or not gather.fits(indptr, indices):
            gather = Gather(self._pattern, indptr, indices, COMPRESSED[kind], uplo == "L")
            self._gathers[key] = gather
        if not gather.is_possible:
            return None
        entries, diagonal, gap, own_gap = gather.load(values)
        if gap:
            if not _is_unremarkable(own_gap, origin.eps, uplo, entries.values, diagonal):
                return None
            origin = replace(origin, asymmetry=min(gap, 2.0))
        return SparseMatrix(diagonal, origin, entries)


def _is_unremarkable(
    own_gap: float, eps: float, uplo: str | None, values: Array, diagonal: Array
) -> bool:
    """Return whether triangles that differ by `own_gap`, in the rows' scale, need no closer look.

    A NaN gap means that some value is not finite. Tiny imaginary parts may be those of a matrix
    that is complex symmetric.
    """
    if uplo is not None:
        return own_gap >= 0
    rounding = ROUNDINGS * eps
    if not own_gap <= rounding / _DIAGONAL_SLACK:
        return False
    if values.dtype.kind != "c":
        return True
    # The magnitudes of complex numbers are slow to find, so they are bounded by their parts.
    parts = values.ravel("K").view(float)
    top = max(math.sqrt(2) * largest(parts), largest(diagonal))
    # The first few imaginary parts usually settle it.
    few, every = parts[1 : 2 * len(diagonal) : 2], parts[1::2]
    return not top or largest(few) > rounding * top or largest(every) > rounding * top


def _dense(table: Table, uplo: str | None, context: Context) -> DenseMatrix:
    """Return the matrix of a square dense table, whose array it reuses if the table owns it."""
    values, source = table.values, None
    if not (table.owned and values.flags.forc and values.flags.writeable):
        context.require_memory(values.nbytes, f"a copy of {table.source}")
        if values.flags.forc and values.nbytes >= _LARGE_COPY:
            source = values if values.flags.f_contiguous else values.T
            values = _room_for(values)
        else:
            values = values.copy("A")
    # A Hermitian matrix is the conjugate of its transpose, and one of the two is in column order.
    is_transposed = not values.flags.f_contiguous
    square, origin = Square(values.T if is_transposed else values), _origin(table)
    diagonal, gap, own_gap = square.compare_triangles(source)
    as_given = values.diagonal().copy() if gap else diagonal
    if gap:
        if math.isnan(gap):
            finite_diagonal(table, as_given)
        if table.symmetry != "general":
            table.require_finite()
            uplo = "L"
        elif _is_unremarkable(own_gap, table.eps, uplo, values, diagonal):
            origin = replace(origin, asymmetry=min(gap, 2.0))
        else:
            origin = _compare_triangles(replace(table, values=values), as_given, uplo)
        square.mirror(from_lower=(uplo == "L") != is_transposed)
    if is_transposed and square.is_complex:
        np.conjugate(values, out=values)
    matrix = DenseMatrix(diagonal, origin, square.array, [True])
    if gap and (uplo or not origin.asymmetry):
        require_real_diagonal(table, matrix, as_given)
    return matrix


def _room_for(values: Array) -> Array:
    """Return an empty array like this contiguous one, in a block with some bytes to spare.

    glibc returns memory to the system once twice its largest block is free, as it would be after a
    factor and its L. Faulting that in again can cost the next call as much as its arithmetic.
    """
    block = np.empty(values.size + _SPARE_BYTES // values.itemsize, values.dtype)
    return block[: values.size].reshape(values.shape, order="F" if values.flags.fnc else "C")


def _tile_pairs(n: int) -> list[tuple[slice, slice]]:
    """Return the rows and columns of each tile on or under the diagonal of an n × n array."""
    tiles = [slice(*span) for span in spans(n, TILE)]
    return [(rows, columns) for at, columns in enumerate(tiles) for rows in tiles[at:]]


def _compare_triangles(table: Table, diagonal: Array, uplo: str | None) -> Origin:
    """Return the origin of a dense table, with the asymmetry found by comparing all its pairs."""
    values = table.values
    pairs = _tile_pairs(len(values))
    top = float(np.max([largest(values[rows]) for rows, columns in pairs if rows == columns]))
    if not np.isfinite(top):
        # The triangle that the user left unread may hold anything.
        read = values if uplo is None else (np.tril if uplo == "L" else np.triu)(values)
        replace(table, values=read).require_finite()
        return _origin(table)
    array = values if values.flags.f_contiguous else values.T
    asymmetry = Asymmetry(table, DenseMatrix(np.array(diagonal.real), _origin(table), array), top)
    asymmetry.add_diagonal(diagonal)
    index = np.arange(len(values))
    has_lower = has_upper = False
    for rows, columns in pairs:
        lower, upper = values[rows, columns], adjoint(values[columns, rows])
        if rows == columns:
            lower, upper = np.tril(lower, -1), np.tril(upper, -1)
        has_lower, has_upper = has_lower or lower.any(), has_upper or upper.any()
        asymmetry.add(index[rows, None], index[None, columns], lower, upper)
    return asymmetry.origin(uplo, has_lower=has_lower, has_upper=has_upper)
