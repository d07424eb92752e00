"""Array types, small numerical helpers, and sparse arrays from parts that are known to be valid.

SciPy's constructors check those parts again, which takes longer than factoring a small matrix.
"""

import math
from copy import copy
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from cholcli.kernels.types import Array as Array

# Any scipy.sparse array: SciPy ships no types for them.
Sparse: TypeAlias = Any

EPS = float(np.finfo(np.float64).eps)
# Row indices are 32-bit in every kernel.
MAX_ORDER = 2**31 - 2
# A sum of squares this far inside the range of a double has lost nothing at either end.
SAFE_SQUARES = 1e280
# A few random probes may overestimate the length of a row by this much.
PROBE_SLACK = 4

# An empty CSC array of up to this order is small enough to keep.
_LARGEST_KEPT_ORDER = 10_000


def working_dtype(*arrays: Any) -> np.dtype[Any]:
    """Arithmetic is always double: complex if any of the arrays is."""
    is_complex = any(array.dtype.kind == "c" for array in arrays)
    return np.dtype(np.complex128 if is_complex else np.float64)


def adjoint(array: Any) -> Any:
    """The conjugate transpose; a view where the array is real."""
    return array.conj().T if array.dtype.kind == "c" else array.T


def inverse_permutation(perm: Array) -> Array:
    inverse = np.empty_like(perm)
    inverse[perm] = np.arange(len(perm), dtype=perm.dtype)
    return inverse


def is_identity(perm: Array) -> bool:
    return bool(np.array_equal(perm, np.arange(len(perm))))


def largest(array: Array) -> float:
    """The largest magnitude; 0 for an empty array."""
    return float(np.abs(array).max(initial=0.0))


def euclidean(array: Array) -> float:
    """The root of the sum of squares, without overflow or underflow."""
    magnitudes = (np.abs(array) if array.dtype.kind == "c" else array).ravel(order="K")
    # einsum, because a BLAS dot would wake NumPy's thread pool beside SciPy's.
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        squares = float(np.einsum("i,i->", magnitudes, magnitudes))
        if 1 / SAFE_SQUARES < squares < SAFE_SQUARES:
            return float(np.sqrt(squares))
        top = largest(magnitudes)
        if top == 0 or not np.isfinite(top):
            return top
        return top * float(np.sqrt(np.square(magnitudes / top).sum()))


def random_block(rows: int, columns: int, seed: int) -> Array:
    """Seeded, independent entries of mean 0 and variance 1."""
    block = np.random.Generator(np.random.SFC64(seed)).random((rows, columns))
    block -= 0.5
    block *= np.sqrt(12.0)
    return block


def spans(count: int, width: int) -> list[tuple[int, int]]:
    """Consecutive (start, stop) ranges of at most `width` that cover `count`."""
    return [(start, min(start + width, count)) for start in range(0, count, width)]


def ratio(part: float, whole: float) -> float:
    """A relative size, where nothing of nothing is 0."""
    if whole == 0:
        return 0.0 if part == 0 else np.inf
    return part / whole


def or_zero(value: float) -> float:
    """Zero in place of a number that is missing or not finite."""
    return value if math.isfinite(value) else 0.0


def first_true(mask: Array) -> int | None:
    """The first place at which a condition holds, if there is one."""
    return int(mask.argmax()) if mask.any() else None


def column_sizes(block: Array) -> Array:
    return np.asarray(np.abs(block).max(axis=0, initial=0.0))


def worst_ratio(parts: Array, wholes: Array) -> float:
    """The largest of the ratios, where nothing of nothing is 0 and a NaN is kept."""
    return float(np.where(parts == 0, 0, parts / np.where(parts == 0, 1, wholes)).max(initial=0))


@lru_cache(maxsize=8)
def _empty(kind: Any, shape: tuple[int, int]) -> Sparse:
    return kind(shape)


def square_csc(values: Array, rows: Array, indptr: Array) -> Sparse:
    """The indices are 32-bit."""
    n = len(indptr) - 1
    if n > _LARGEST_KEPT_ORDER:
        return sp.csc_array((values, rows, indptr), shape=(n, n))
    array = copy(_empty(sp.csc_array, (n, n)))
    array.data, array.indices, array.indptr = values, rows, indptr
    return array


def as_coo(given: Any) -> Sparse:
    """A new array, which may share its parts with the given one."""
    if given.format not in ("csc", "csr") or given.ndim != 2:
        return sp.coo_array(given)
    minor, counts = given.indices[: given.indptr[-1]], given.indptr[1:] - given.indptr[:-1]
    is_by_rows = given.format == "csr"
    if len(minor) and not 0 <= minor.min() <= minor.max() < given.shape[is_by_rows]:
        raise ValueError("an index lies outside its shape")
    major = np.arange(len(counts), dtype=minor.dtype).repeat(counts)
    entries = copy(_empty(sp.coo_array, given.shape))
    entries.coords = (major, minor) if is_by_rows else (minor, major)
    entries.data = given.data[: len(minor)]
    return entries
