"""Dense products on SciPy's BLAS, which the kernels use too.

NumPy has a BLAS of its own, whose threads would fight with those for milliseconds.
"""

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
_PLAIN, _TRANSPOSE, _ADJOINT = 0, 1, 2


def matmul(left: Any, right: Array) -> Array:
    """X Y in column order, for a dense or sparse X and a block Y. Either order spares a copy."""
    if not isinstance(left, np.ndarray) or not (left.size and right.size):
        return np.asfortranarray(left @ right)
    is_complex = working_dtype(left, right) is COMPLEX
    a, of_a = (left, _PLAIN) if left.flags.f_contiguous else (left.T, _TRANSPOSE)
    if right.shape[1] == 1:
        gemv = blas.zgemv if is_complex else blas.dgemv
        return np.asarray(gemv(1.0, a, right[:, 0], trans=of_a)[:, None])
    b, of_b = (right, _PLAIN) if right.flags.f_contiguous else (right.T, _TRANSPOSE)
    gemm = blas.zgemm if is_complex else blas.dgemm
    return np.asarray(gemm(1.0, a, b, trans_a=of_a, trans_b=of_b))


def inner_products(left: Array, right: Array) -> Array:
    """X* Y in column order."""
    if left.dtype.kind == "c" and left.size and right.size and left.flags.f_contiguous:
        return np.asarray(blas.zgemm(1.0, left, right, trans_a=_ADJOINT))
    return matmul(adjoint(left), right)


def gram_matrix(columns: Array, *, is_lower: bool = False) -> Array:
    """Exactly Hermitian. `is_lower` says that X is lower triangular, which spares its zeros."""
    n = columns.shape[1]
    width = _strip_of_a_triangle(n) if is_lower else STRIP
    product = np.zeros((n, n), columns.dtype, order="F")
    syrk = blas.zherk if columns.dtype.kind == "c" else blas.dsyrk
    for left, right in spans(n if len(columns) else 0, width):
        filled = columns[left:] if is_lower else columns
        strip = filled[:, left:right]
        if left:
            product[:left, left:right] = inner_products(filled[:, :left], strip)
        if strip.flags.f_contiguous:
            product[left:right, left:right] = syrk(1.0, strip, trans=_ADJOINT)
        else:
            product[left:right, left:right] = syrk(1.0, adjoint(strip))
    mirror_upper(product)
    return product


def _strip_of_a_triangle(n: int) -> int:
    return min(STRIP, max(n // _STRIPS_OF_A_TRIANGLE, _NARROWEST))


def multiplied_out(lower: Any, pivots: Pivots | None) -> Any:
    """L L* or L D L*, from a dense or sparse L."""
    if sp.issparse(lower):
        return lower @ (adjoint(lower) if pivots is None else pivots.explicit() @ adjoint(lower))
    product = np.empty(lower.shape, lower.dtype, order="F")
    for left, right in spans(len(lower), _strip_of_a_triangle(len(lower))):
        strip = adjoint(lower[left:right])
        if pivots is not None:
            strip = pivots.multiply(strip)
        product[:right, left:right] = matmul(lower[:right, :right], strip[:right])
    mirror_upper(product)
    return product
