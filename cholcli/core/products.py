"""X* X and L D L*, a strip of columns at a time."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.core.arrays import Array, adjoint, spans
from cholcli.core.layouts import mirror_upper
from cholcli.core.pivots import Pivots

# NumPy hands X* X to syrk, and OpenBLAS's threaded syrk crashes from an order of about 16,000.
STRIP = 2048


def gram_matrix(columns: Array, *, is_lower: bool = False) -> Array:
    """Exactly Hermitian. `is_lower` says that X is lower triangular, which spares its zeros."""
    n = columns.shape[1]
    product = np.empty((n, n), columns.dtype, order="F")
    for left, right in spans(n, STRIP):
        filled = columns[left:] if is_lower else columns
        strip = filled[:, left:right]
        product[:left, left:right] = adjoint(filled[:, :left]) @ strip
        product[left:right, left:right] = adjoint(strip) @ strip
    mirror_upper(product)
    return product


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
