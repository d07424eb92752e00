"""From a table of numbers to a Hermitian matrix, or to the reason it is none."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, Sparse, adjoint, largest, spans, square_csc
from cholcli.core.context import Context
from cholcli.core.layouts import TILE, Packed, mirror_upper
from cholcli.core.matrix import DenseMatrix, Matrix, Origin, PackedMatrix, SparseMatrix
from cholcli.core.options import Options
from cholcli.core.table import Table, require_indexable
from cholcli.core.wording import Option
from cholcli.kernels import _reorder
from cholcli.prepare.gram import gram
from cholcli.prepare.symmetry import (
    Asymmetry,
    finite_diagonal,
    require_hermitian_banner,
    require_real_diagonal,
)


def validate(table: Table, options: Options, context: Context) -> Matrix:
    if options.packed:
        return _packed(table, options, context)
    uplo, terms = options.uplo, 0
    if options.gram:
        table, uplo, terms = gram(table, context), "U", max(table.values.shape[0], 1)
    _require_square(table)
    table = table if options.gram else table.with_rows_as(table.labels)
    require_hermitian_banner(table)
    if table.values.ndim == 1:
        table = replace(table, values=table.values.reshape(1, 1))
    matrix = _sparse(table, uplo, context) if table.is_sparse else _dense(table, uplo, context)
    if terms:
        matrix = replace(matrix, origin=replace(matrix.origin, gram_terms=terms))
    by_engine = {"auto": matrix.storage, "lapack": "dense"}.get(options.engine, "sparse")
    return as_storage(matrix, options.storage or by_engine, context)


def as_storage(matrix: Matrix, storage: str, context: Context) -> Matrix:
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
        return SparseMatrix(matrix.diagonal, matrix.origin, _compact(lower))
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


def _compact(lower: Sparse) -> Sparse:
    parts = (lower.data, lower.indices.astype(np.int32, copy=False), lower.indptr.astype(np.int32))
    return sp.csc_array(parts, shape=lower.shape)


def _select(entries: Sparse, kept: Array) -> Sparse:
    parts = (entries.data[kept], (entries.row[kept], entries.col[kept]))
    return sp.coo_array(parts, shape=entries.shape)


def _sparse(table: Table, uplo: str | None, context: Context) -> SparseMatrix:
    require_indexable(table, context)
    return _sorted_and_hermitian(table) or _any_sparse(table, uplo)


def _sorted_and_hermitian(table: Table) -> SparseMatrix | None:
    """In one pass, for the usual matrix, about which there is nothing to say."""
    entries, has_upper = table.values, table.symmetry == "general"
    rows, columns = (np.ascontiguousarray(index, np.int32) for index in entries.coords)
    values, n = np.ascontiguousarray(entries.data), entries.shape[0]
    parts = _reorder.split_hermitian(columns, rows, values, n, by_rows=False, has_upper=has_upper)
    if parts is None and has_upper:
        parts = _reorder.split_hermitian(rows, columns, values, n, by_rows=True, has_upper=True)
    if parts is None:
        return None
    diagonal, indptr, rows, values = parts
    return SparseMatrix(diagonal, _origin(table), square_csc(values, rows, indptr))


def _any_sparse(table: Table, uplo: str | None) -> SparseMatrix:
    entries = table.values
    general = table.symmetry == "general"
    lower = read = _select(entries, entries.row > entries.col).tocsc()
    if general:
        upper = adjoint(_select(entries, entries.row < entries.col)).tocsc()
        read = lower if uplo == "L" else upper
    if uplo is None or not general:
        table.require_finite()
    # Checked after summing too, since finite duplicates may overflow.
    if not np.isfinite(read.data).all():
        replace(table, values=(read if read is lower else read.T).tocoo()).require_finite()
    on_diagonal = _select(entries, entries.row == entries.col)
    diagonal = finite_diagonal(table, on_diagonal.tocsc().diagonal())
    matrix = SparseMatrix(np.array(diagonal.real), _origin(table), _compact(read))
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


def _dense(table: Table, uplo: str | None, context: Context) -> DenseMatrix:
    values = table.values
    if not (table.owned and values.flags.forc and values.flags.writeable):
        context.require_memory(values.nbytes, f"a copy of {table.source}")
        values = np.array(values, order="F" if values.flags.f_contiguous else "C")
    diagonal = finite_diagonal(table, values.diagonal())
    origin, exact = _origin(table), False
    if table.symmetry != "general":
        table.require_finite()
        uplo = "L"
    elif not (exact := _is_finite_hermitian(values)):
        origin = _compare_triangles(replace(table, values=values), diagonal, uplo)
    if not exact:
        mirror_upper(values.T if uplo == "L" else values)
    if not values.flags.f_contiguous:
        # A Hermitian matrix is the conjugate of its transpose, which is in column order.
        values = np.conjugate(values, out=values).T if values.dtype.kind == "c" else values.T
    matrix = DenseMatrix(np.array(diagonal.real), origin, values, [True])
    if not origin.asymmetry:
        require_real_diagonal(table, matrix, diagonal)
    return matrix


def _tile_pairs(n: int) -> list[tuple[slice, slice]]:
    tiles = [slice(*span) for span in spans(n, TILE)]
    return [(rows, columns) for at, columns in enumerate(tiles) for rows in tiles[at:]]


def _is_finite_hermitian(values: Array) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        # inf - inf is NaN, so one subtraction tests both.
        return not any(
            (values[rows, columns] - adjoint(values[columns, rows])).any()
            for rows, columns in _tile_pairs(len(values))
        )


def _compare_triangles(table: Table, diagonal: Array, uplo: str | None) -> Origin:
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
