"""The dense kernels alone, on fronts made to delay pivots and to be singular."""

import numpy as np
import pytest

from cholcli.core.pivots import Pivots
from cholcli.kernels._dense import factor_panel
from cholcli.kernels.pivot_params import PivotParams

from support import FIELDS, congruence, definite, indefinite


def factor(A, columns, stop=0, **rules):
    panel = np.array(A[:, :columns], order="F")
    above = np.triu_indices(columns, 1)
    panel[above] = 77
    chosen = PivotParams(
        **{"ldl": True, "pivoting": True, "tol": 0, "unit": np.ones(len(A)), **rules}
    )
    reached, order, diagonal, below = factor_panel(
        panel, chosen, np.array([stop], np.int32), np.zeros(1)
    )
    assert (panel[above] == 77).all()
    return reached, order, np.tril(panel), Pivots(diagonal[:reached], below[:reached])


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("leaf", [2, 3, 16])
@pytest.mark.parametrize("n", [1, 2, 3, 15, 16, 17, 33, 65, 300])
def test_cholesky_matches_numpy(field, leaf, n):
    A = definite(np.random.default_rng(n), n + 20, field)
    reached, _, panel, _ = factor(A, n, ldl=False, pivoting=False, leaf=leaf)
    assert reached == n
    np.testing.assert_allclose(panel, np.linalg.cholesky(A)[:, :n], atol=1e-12)


@pytest.mark.parametrize("bad", [-1.0, 0.0, np.nan])
@pytest.mark.parametrize("row", [0, 5, 39])
def test_cholesky_stops_at_the_first_bad_pivot(bad, row):
    A = definite(np.random.default_rng(0), 40)
    A[row, row] = bad
    assert factor(A, 40, ldl=False, pivoting=False, leaf=4)[0] == row


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("leaf", [2, 4, 16])
@pytest.mark.parametrize("seed", range(20))
def test_ldl_bounds_l_and_leaves_delayed_columns_up_to_date(field, leaf, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 150))
    columns = int(rng.integers(1, n + 1)) if seed % 4 else n
    A = indefinite(rng, n, field, rng.uniform(0.05, 1), zero_share=0.7)
    weak = rng.random(columns) < 0.3
    A[:columns, :columns] *= np.where(weak[:, None] | weak, 1e-4, 1)
    reached, order, panel, D = factor(A, columns, leaf=leaf, threshold=0.1, tol=1e-13)
    L = panel[:, :reached]
    left = A[order][:, order] - L @ D.explicit() @ L.conj().T
    assert columns < n or reached == n
    assert np.abs(L).max(initial=0) <= 30
    assert list(order[columns:]) == list(range(columns, n))
    np.testing.assert_allclose(left[:, :reached], 0, atol=1e-9)
    np.testing.assert_allclose(np.tril(left)[:, reached:columns], panel[:, reached:], atol=1e-9)


def test_a_column_with_no_stable_pivot_is_delayed():
    assert factor(np.array([[1e-3, 1], [1, 1]]), 1)[0] == 0


@pytest.mark.parametrize("leaf", [2, 16])
@pytest.mark.parametrize("seed", range(20))
def test_ldl_finds_the_inertia_of_a_singular_front(leaf, seed):
    rng = np.random.default_rng(seed)
    signs = rng.integers(-1, 2, 30)
    reached, _, _, D = factor(congruence(rng, signs, 30, reach=1), 30, leaf=leaf, tol=1e-9)
    assert reached == 30
    assert sorted(np.sign(D.eigenvalues())) == sorted(signs)


@pytest.mark.parametrize("ldl", [False, True])
def test_the_stop_flag_ends_the_work(ldl):
    assert factor(np.eye(50), 50, stop=1, ldl=ldl)[0] == 0
