"""Saddle-point matrices whose delayed pivots would make L dense."""

import numpy as np
import pytest
import scipy.sparse as sp

import cholcli

from support import grid, inertia_by_eigenvalues


def portfolio(rng, n, budgets, orders=7):
    """[H B'; B 0] with a diagonal H and dense rows in B."""
    H = sp.diags_array(10.0 ** rng.uniform(-orders, 0, n))
    B = sp.csr_array(rng.uniform(0.5, 1.5, (budgets, n)))
    return sp.block_array([[H, B.T], [B, None]], format="csc"), (n, budgets, 0)


def bounded(rng, n, budgets):
    """An interior-point step: each variable has a bound and a slack, besides the dense rows."""
    B = sp.csr_array(rng.uniform(0, 1, (budgets, n)))
    one = sp.eye_array(n)
    blocks = [
        [1e-4 * one, None, B.T, one],
        [None, sp.diags_array(10.0 ** rng.uniform(-8, -4, n)), None, -one],
        [B, None, -1e-8 * sp.eye_array(budgets), None],
        [one, -one, None, -1e-8 * one],
    ]
    return sp.block_array(blocks, format="csc"), (2 * n, n + budgets, 0)


def smoothed(rng, n, budgets):
    """H is a faint grid, so the pivots fail all the way up a deep tree."""
    H = 1e-6 * grid(int(n**0.5))
    B = sp.csr_array(rng.standard_normal((budgets, H.shape[0])))
    return sp.block_array([[H, B.T], [B, None]], format="csc"), (H.shape[0], budgets, 0)


def sectors(rng, n, budgets):
    """Many rows of middling density, each over variables of its own."""
    count = 10 * budgets
    H = sp.diags_array(10.0 ** rng.uniform(-7, -3, n))
    B = sp.csr_array((rng.uniform(0.5, 1.5, n), (np.arange(n) % count, np.arange(n))))
    return sp.block_array([[H, B.T], [B, None]], format="csc"), (n, count, 0)


def unpivoted_entries(A):
    return cholcli.factor(abs(A) + sp.diags_array(abs(A).sum(axis=0) + 1)).report["factor"]["nnz"]


@pytest.mark.parametrize(
    ("make", "n"), [(portfolio, 5000), (bounded, 5000), (smoothed, 5000), (sectors, 30_000)]
)
@pytest.mark.parametrize("orders_of_units", [0, 16])
def test_dense_rows_leave_l_sparse(make, n, orders_of_units):
    rng = np.random.default_rng(0)
    A, inertia = make(rng, n, 3)
    units = sp.diags_array(10.0 ** (orders_of_units * rng.uniform(-0.5, 0.5, A.shape[0])))
    f = cholcli.factor(sp.triu(units @ A @ units), uplo="U", ldl=True, max_memory="200M")
    assert f.inertia == inertia
    assert f.report["inertia"]["reliable"]
    assert f.report["factor"]["nnz"] <= 2 * unpivoted_entries(A)


def test_a_large_portfolio_fits_a_small_memory():
    rng = np.random.default_rng(1)
    A, inertia = portfolio(rng, 100_000, 4)
    f = cholcli.factor(A, ldl=True, max_memory="200M")
    assert f.inertia == inertia
    assert f.report["inertia"]["reliable"]
    assert f.report["factor"]["nnz"] <= 2 * 5 * A.shape[0]
    b = A @ rng.standard_normal(A.shape[0])
    x = f.solve(b)
    assert (abs(b - A @ x) <= 1e-12 * (abs(A) @ abs(x) + abs(b))).all()


def test_the_pivot_test_stays_strict_where_fill_is_not_at_stake():
    A, _ = portfolio(np.random.default_rng(2), 200, 3)
    f = cholcli.factor(A, ldl=True)
    assert "relaxed" not in f.report["method"]["algorithm"]
    assert f.report["error"]["row"] < 1e-12


def test_zero_pivots_that_must_wait_still_do():
    """No leeway helps where H is zero, and the rank must come out all the same."""
    A, _ = portfolio(np.random.default_rng(3), 600, 3)
    A = A - sp.diags_array(A.diagonal())
    f = cholcli.factor(A, ldl=True)
    assert f.inertia == inertia_by_eigenvalues(A) == (3, 3, 597)


@pytest.mark.parametrize("threads", [2, 3])
def test_the_choice_does_not_depend_on_the_race_between_threads(threads):
    A, _ = bounded(np.random.default_rng(4), 10_000, 2)
    first, *others = (cholcli.factor(A, ldl=True, threads=threads) for _ in range(3))
    assert "relaxed" in first.report["method"]["algorithm"]
    assert all(other.L.data.tobytes() == first.L.data.tobytes() for other in others)
