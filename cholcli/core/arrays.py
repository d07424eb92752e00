"""Array types, small numerical helpers, and sparse arrays from parts that are known to be valid.

SciPy's constructors check those parts again, which takes longer than factoring a small matrix.
"""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from cholcli.kernels._blocks import column_products as column_products
from cholcli.kernels._blocks import column_sizes as column_sizes
from cholcli.kernels._blocks import euclidean as euclidean
from cholcli.kernels._blocks import inverse_permutation as inverse_permutation
from cholcli.kernels._blocks import is_finite as is_finite
from cholcli.kernels._blocks import largest as largest
from cholcli.kernels._blocks import random_block as random_block
from cholcli.kernels._blocks import scale_of as scale_of
from cholcli.kernels._reorder import major_indices, starts_if_sorted
from cholcli.kernels._scaling import worst_ratio as worst_ratio
from cholcli.kernels.types import Array as Array

# Any scipy.sparse array: SciPy ships no types for them.
Sparse: TypeAlias = Any

EPS = float(np.finfo(np.float64).eps)
REAL, COMPLEX = np.dtype(float), np.dtype(complex)
# Row indices are 32-bit in every kernel.
MAX_ORDER = 2**31 - 2
# A few random probes may overestimate the length of a row by this much.
PROBE_SLACK = 4

# An empty CSC array of up to this order is small enough to keep.
_LARGEST_KEPT_ORDER = 10_000


def working_dtype(*arrays: Any) -> np.dtype[Any]:
    """Arithmetic is always double: complex if any of the arrays is."""
    for array in arrays:
        if array.dtype.kind == "c":
            return COMPLEX
    return REAL


def eps_of(array: Any) -> float:
    """The rounding of an array's type, but no finer than that of the arithmetic."""
    return max(float(np.finfo(array.dtype).eps), EPS) if array.dtype.kind in "fc" else EPS


def are_whole(values: Array) -> bool:
    return np.array_equal(values, np.round(values))


def adjoint(array: Any) -> Any:
    """The conjugate transpose; a view where the array is real."""
    return array.conj().T if array.dtype.kind == "c" else array.T


def as_dense(values: Any) -> Array:
    return values if isinstance(values, np.ndarray) else np.asarray(values.toarray("F"))


def other_rows(rows: Array, n: int) -> Array:
    """Those of the n that are not among these, in rising order."""
    is_named = np.zeros(n, bool)
    is_named[rows] = True
    return (~is_named).nonzero()[0]


def is_identity(perm: Array) -> bool:
    return bool(np.array_equal(perm, np.arange(len(perm))))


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


@lru_cache(maxsize=8)
def _empty(kind: Any, shape: tuple[int, int]) -> Sparse:
    return kind(shape)


def _blank(kind: Any, shape: tuple[int, int]) -> Sparse:
    """An empty array whose parts are about to be replaced."""
    if max(shape) > _LARGEST_KEPT_ORDER and kind is not sp.coo_array:
        return kind(shape)
    array = object.__new__(kind)
    vars(array).update(vars(_empty(kind, shape)))
    if kind is sp.coo_array:
        array.has_canonical_format = False
    return array


def square_csc(values: Array, rows: Array, indptr: Array) -> Sparse:
    """The indices are 32-bit."""
    array = _blank(sp.csc_array, (len(indptr) - 1,) * 2)
    array.data, array.indices, array.indptr = values, rows, indptr
    return array


def as_coo(given: Any) -> Sparse:
    """A new array, which may share its parts with the given one."""
    if given.format not in ("csc", "csr") or given.ndim != 2:
        return sp.coo_array(given)
    is_by_rows = given.format == "csr"
    major = major_indices(given.indptr, given.indices, given.shape[is_by_rows])
    minor = given.indices[: len(major)]
    entries = _blank(sp.coo_array, given.shape)
    entries.coords = (major, minor) if is_by_rows else (minor, major)
    entries.data = given.data[: len(minor)]
    return entries


def conjugate_transpose(entries: Sparse) -> Sparse:
    """Of a COO array, which it shares its indices with."""
    turned = _blank(sp.coo_array, entries.shape[::-1])
    turned.coords, turned.data = entries.coords[::-1], entries.data.conj()
    return turned


def as_csc(entries: Sparse) -> Sparse:
    """From COO, sorted and with duplicates summed. It may share its parts with the given array."""
    (rows, columns), shape = entries.coords, entries.shape
    fits = max(*shape, len(rows)) <= MAX_ORDER
    indptr = starts_if_sorted(rows, columns, shape[1]) if fits else None
    if indptr is None:
        return entries.tocsc()
    array = _blank(sp.csc_array, shape)
    array.data, array.indices, array.indptr = entries.data, np.asarray(rows, np.int32), indptr
    return array
