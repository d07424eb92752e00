"""X* X and L D L*, a strip of columns at a time."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from cholcli.core.arrays import COMPLEX, Array, adjoint, spans, working_dtype
from cholcli.core.layouts import mirror_upper
from cholcli.core.pivots import Pivots

# OpenBLAS's threaded syrk crashes from an order of about 16,000.
STRIP = 2048
# A triangle is cut into about so many strips, which spares most of its zeros.
_STRIPS_OF_A_TRIANGLE, _NARROWEST = 4, 128
# As SciPy numbers the BLAS's operations.
_TRANSPOSE, _ADJOINT = 1, 2


def inner_products(left: Array, right: Array) -> Array:
    """X* Y in column order, on the kernels' BLAS. NumPy's threads would fight with its."""
    if not (left.size and right.size):
        return np.zeros((left.shape[1], right.shape[1]), working_dtype(left, right), "F")
    gemm = blas.zgemm if working_dtype(left, right) is COMPLEX else blas.dgemm
    if left.flags.f_contiguous and right.flags.f_contiguous:
        return np.asarray(gemm(1.0, left, right, trans_a=_ADJOINT))
    return np.asarray(gemm(1.0, adjoint(left), right.T, trans_b=_TRANSPOSE))


def gram_matrix(columns: Array, *, is_lower: bool = False) -> Array:
    """Exactly Hermitian. `is_lower` says that X is lower triangular, which spares its zeros."""
    n = columns.shape[1]
    width = min(STRIP, max(n // _STRIPS_OF_A_TRIANGLE, _NARROWEST)) if is_lower else STRIP
    if n <= width and columns.size:
        product = _upper_gram(columns)
        mirror_upper(product)
        return product
    product = np.zeros((n, n), columns.dtype, order="F")
    for left, right in spans(n if len(columns) else 0, width):
        filled = columns[left:] if is_lower else columns
        strip = filled[:, left:right]
        if left:
            product[:left, left:right] = inner_products(filled[:, :left], strip)
        product[left:right, left:right] = _upper_gram(strip)
    mirror_upper(product)
    return product


def _upper_gram(columns: Array) -> Array:
    """The upper triangle of X* X, in column order."""
    syrk = blas.zherk if columns.dtype.kind == "c" else blas.dsyrk
    if columns.flags.f_contiguous:
        return np.asarray(syrk(1.0, columns, trans=_ADJOINT))
    return np.asarray(syrk(1.0, adjoint(columns)))


def multiplied_out(lower: Any, pivots: Pivots | None) -> Any:
    """L L* or L D L*, from a dense or sparse L."""
    if sp.issparse(lower):
        return lower @ (adjoint(lower) if pivots is None else pivots.explicit() @ adjoint(lower))
    product = np.empty(lower.shape, lower.dtype, order="F")
    for left, right in spans(len(lower), STRIP):
        strip = adjoint(lower[left:right])
        if pivots is not None:
            strip = pivots.multiply(strip)
        product[:right, left:right] = lower[:right, :right] @ strip[:right]
    mirror_upper(product)
    return product
