"""The small kernels that convert and multiply arrays, beside NumPy, SciPy and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.core.arrays import as_coo, as_csc
from cholcli.core.products import inner_products, matmul
from cholcli.kernels._modular import modular_rank


def rational_rank(values):
    rows, rank = [[Fraction(entry) for entry in row] for row in values.tolist()], 0
    while rows:
        top = rows.pop()
        if (at := next((at for at, entry in enumerate(top) if entry), None)) is not None:
            rows = [
                [a - row[at] / top[at] * b for a, b in zip(row, top, strict=True)] for row in rows
            ]
            rank += 1
    return rank


@pytest.mark.parametrize("seed", range(30))
def test_the_modular_rank_is_that_of_the_rationals(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    X = rng.integers(-2, 3, (n, rng.integers(n + 1)))
    units = 2.0 ** rng.integers(-500, 500, n)
    A = X @ X.T * np.outer(units, units)
    assert modular_rank(n, [A]) == rational_rank(A)
    Z = X + 1j * rng.integers(-2, 3, X.shape)
    H = Z @ Z.conj().T
    assert 2 * modular_rank(n, [H]) == rational_rank(
        np.block([[H.real, -H.imag], [H.imag, H.real]])
    )


def test_the_parts_of_a_matrix_are_added_without_rounding():
    ones, least = np.ones((2, 2)), np.diag([0, 5e-324])
    assert modular_rank(2, [ones, least]) == 2
    assert modular_rank(2, [ones, least, -least]) == 1


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("kind", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize("shape", [(7, 4), (3, 9), (0, 2), (2, 0)])
def test_the_sparse_formats_keep_every_entry(shape, kind, index):
    rng = np.random.default_rng(0)
    dense = rng.standard_normal(shape) * (rng.random(shape) < 0.4)
    given = kind(dense)
    given.indices, given.indptr = given.indices.astype(index), given.indptr.astype(index)
    assert np.array_equal(as_coo(given).toarray(), dense)
    assert np.array_equal(as_csc(as_coo(given)).toarray(), dense)


@pytest.mark.parametrize(
    ("part", "values"),
    [("indptr", [0, 2, 1]), ("indptr", [0, 1, 3]), ("indptr", [1, 1, 2]), ("indices", [0, -1])],
)
def test_broken_index_arrays_are_refused(part, values):
    A = sp.csc_array(np.eye(2))
    getattr(A, part)[:] = values
    with pytest.raises(cholcli.InputError, match="index"):
        cholcli.factor(A)


@pytest.mark.parametrize("width", [0, 1, 3])
@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
@pytest.mark.parametrize("units", [(1, 1), (1, 1 + 2j), (2 - 1j, 1), (2 - 1j, 1 + 2j)])
def test_the_products_are_numpys(units, orders, width):
    rng = np.random.default_rng(1)
    X = np.array(units[0] * rng.standard_normal((5, 4)), order=orders[0])
    Y, Z = (np.array(units[1] * rng.standard_normal((n, width)), order=orders[1]) for n in (4, 5))
    np.testing.assert_allclose(matmul(X, Y), X @ Y, atol=1e-14)
    np.testing.assert_allclose(matmul(X[::2, ::2], Y[::2]), X[::2, ::2] @ Y[::2], atol=1e-14)
    np.testing.assert_allclose(inner_products(X, Z), X.conj().T @ Z, atol=1e-14)
