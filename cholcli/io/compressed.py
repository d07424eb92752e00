"""A sparse matrix as the writers want it: in blocks, which need not all exist at once."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from cholcli.core.arrays import Array, Sparse
from cholcli.core.records import record
from cholcli.core.triangle import SparseTriangle, compressed_blocks


@record()
class Compressed:
    # "csc" or "csr".
    format: str
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    indptr: Array
    blocks: Callable[[], Iterator[tuple[int, int, Array, Array]]]

    @classmethod
    def of(cls, matrix: SparseTriangle | Sparse) -> "Compressed":
        if isinstance(matrix, SparseTriangle):
            return cls("csc", (matrix.n, matrix.n), matrix.dtype, matrix.indptr, matrix.blocks)
        blocks = partial(compressed_blocks, matrix.indptr, matrix.indices, matrix.data)
        return cls(matrix.format, matrix.shape, matrix.dtype, matrix.indptr, blocks)

    @property
    def nnz(self) -> int:
        return int(self.indptr[-1])
