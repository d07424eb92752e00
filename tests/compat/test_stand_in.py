"""Where the stand-in goes beyond the real module, against dense NumPy."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

from cholcli.compat import cholmod
from cholcli.compat.cholmod import CholmodNotPositiveDefiniteError as NotDefinite

from support import FIELDS, definite, dense, grid, laplacian, needs_cholmod, process, random_values

pytestmark = pytest.mark.filterwarnings("error::cholcli.compat.errors.CholmodWarning")


def assert_close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(dense(actual), dense(expected), rtol=0, atol=tolerance)


def assert_is_factor_of(f, A):
    L, D = f.L_D()
    assert_close(L * D * L.conj().T, dense(A)[np.ix_(f.P(), f.P())])


def weighted_laplacian(side, weights):
    edges = sp.triu(laplacian(side), 1, format="coo")
    W = sp.coo_array((weights(edges.nnz), edges.coords), edges.shape)
    return sp.csc_array(sp.diags_array((W + W.T).sum(axis=0)) - W - W.T)


@pytest.mark.parametrize("A", [grid(6), grid(6, 2, -1.3), grid(16, 3)])
def test_the_analysed_permutation_is_that_of_every_factor(A):
    f, n = cholmod.analyze(A), A.shape[0]
    P, x = f.P(), np.random.default_rng(0).standard_normal(n)
    C = sp.csc_array(([1.0, 2.0], ([0, n - 1], [0, 0])), shape=(n, 1))
    changes = [
        (lambda: f.cholesky_inplace(A), A),
        (lambda: f.update_inplace(C), A + C @ C.T),
        (lambda: f.cholesky_inplace(sp.csc_array(A + 2 * C @ C.T)), A + 2 * C @ C.T),
        (lambda: f.cholesky_inplace(A, 20), A + 20 * sp.eye_array(n)),
    ]
    for change, expected in changes:
        change()
        L, D = f.L_D()
        assert np.array_equal(f.P(), P)
        assert_close(L @ (D @ (L.T @ x[P])), (expected @ x)[P])
        assert_close(f(expected @ x), x)


def test_an_update_that_must_refactor_keeps_the_permutation():
    A = sp.csc_array([[4.0, 1, 1], [1, -1, 0], [1, 0, 3]])
    f = cholmod.cholesky(A, ordering_method="natural")
    C = sp.csc_array([[1e4], [1e4], [1]])
    f.update_inplace(C)
    assert list(f.P()) == [0, 1, 2]
    L, D = f.L_D()
    np.testing.assert_allclose(dense(L * D * L.T), dense(A + C @ C.T))


def test_a_loop_needs_no_second_factorization_however_ill_conditioned(monkeypatch):
    rng = np.random.default_rng(0)
    A = weighted_laplacian(12, lambda count: rng.uniform(1, 2, count))
    f, b = cholmod.analyze(A), A @ rng.standard_normal(144)
    monkeypatch.setattr("cholcli.engines.choose.Multifrontal", None)
    for beta in (1, 1e-6, 1e-12, 1e-15, -0.5):
        f.cholesky_inplace(A, beta)
        x = f(b)
        assert_close(A @ x + beta * x, b)


def test_a_regularized_saddle_point_matrix_solves_and_its_parts_warn():
    rng = np.random.default_rng(0)
    B = rng.standard_normal((5, 12))
    K = np.block([[-1e-10 * np.eye(5), B], [B.T, np.eye(12)]])
    f, b = cholmod.cholesky(sp.csc_array(K), ordering_method="natural"), rng.standard_normal(17)
    assert_close(f(b), np.linalg.solve(K, b))
    for part in (f.D, f.L_D, f.slogdet, lambda: f.solve_L(b)):
        with pytest.warns(cholmod.CholmodWarning) as caught:
            part()
        assert "have an error" in str(caught[0].message)


@pytest.mark.parametrize(
    ("A", "kind", "message"),
    [
        ([[1e-20, 1], [1, 1]], NotDefinite, "small pivot"),
        (laplacian(7), NotDefinite, "singular"),
        ([[1, 0], [np.nan, 1]], cholmod.CholmodInvalidError, "not a number"),
    ],
)
def test_what_cholmod_gets_wrong_in_silence_raises(A, kind, message):
    with pytest.raises(kind, match=message):
        cholmod.cholesky(sp.csc_array(A), ordering_method="natural")


def test_a_system_with_no_solution_warns_at_the_callers_line():
    rng = np.random.default_rng(1)
    f = cholmod.cholesky(weighted_laplacian(12, lambda count: rng.uniform(1, 2, count)))
    for result in (lambda: f(np.ones(144)), f.slogdet):
        with pytest.warns(cholmod.CholmodWarning, match="no correct digit") as caught:
            result()
        assert caught[0].filename == __file__


def test_failures_leave_no_wrong_factor():
    A = grid(4)
    f = cholmod.cholesky(A, mode="supernodal")
    with pytest.raises(NotDefinite):
        f.update_inplace(3 * sp.eye_array(16, 1, format="csc"), subtract=True)
    assert_is_factor_of(f, A)
    with pytest.raises(NotDefinite):
        f.cholesky_inplace(-A)
    with pytest.raises(cholmod.CholmodError, match="only an analysis"):
        f(np.ones(16))
    assert_is_factor_of(f.cholesky(A), A)


def test_the_determinant_of_an_indefinite_matrix():
    f = cholmod.cholesky(sp.csc_array([[1, 2], [2, 1]]))
    assert (f.det(), *f.slogdet()) == pytest.approx((-3, -1, np.log(3)))
    with pytest.raises(NotDefinite):
        f.logdet()


def test_odd_inputs_are_read_and_left_alone():
    # Unsorted, with a duplicate, and with no number above the diagonal.
    data, rows = np.array([1, 2, 2, np.nan, 3], np.float32), np.array([1, 0, 0, 0, 1])
    A = sp.csc_array((data.copy(), rows.copy(), [0, 3, 5]))
    f = cholmod.cholesky(A)
    np.testing.assert_array_equal(A.data, data)
    np.testing.assert_array_equal(A.indices, rows)
    f.L().data[:], f.LD().data[:], f.D()[:], f.P()[:] = 0, 0, 0, 0
    assert_is_factor_of(f, np.array([[4, 1], [1, 3]]))
    assert f(np.ones((2, 0))).shape == f(sp.csc_array((2, 0))).shape == (2, 0)
    assert cholmod.cholesky(sp.csc_array((0, 0))).logdet() == 0
    assert_close(cholmod.cholesky(sp.csc_array((2, 2)), 4).L(), 2 * np.eye(2))
    with pytest.warns(cholmod.CholmodTypeConversionWarning):
        assert_is_factor_of(cholmod.cholesky(grid(3).tocsr()), grid(3))


def test_one_factor_takes_real_and_complex_matrices_in_turn():
    A = sp.csc_array([[2, 1j], [-1j, 2]])
    f = cholmod.analyze(abs(A))
    for matrix in (A, abs(A)):
        f.cholesky_inplace(matrix)
        assert_is_factor_of(f, matrix)


def test_a_wide_sparse_right_side_is_solved_in_blocks(monkeypatch):
    monkeypatch.setattr("cholcli.compat.state._BLOCK_ENTRIES", 80)
    assert_close(cholmod.cholesky(grid(4)).inv(), np.linalg.inv(dense(grid(4))))


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("lower", [True, False])
def test_the_factors_of_0_5(field, lower):
    rng = np.random.default_rng(0)
    A, b = definite(rng, 20, field, 0.2), random_values(rng, 20, field)
    half = sp.csc_array(np.tril(A) if lower else np.triu(A))
    analysed, f = cholmod.CholeskyFactor(half, lower=lower), cholmod.cho_factor(half, lower=lower)
    P, T = np.ix_(f.perm, f.perm), f.get_factor()
    assert_close(T @ T.conj().T if lower else T.conj().T @ T, A[P])
    assert_close(f.L @ f.D @ f.R, A[P])
    assert list(analysed.colcount) == list(f.colcount) == list((dense(f.factor) != 0).sum(axis=0))
    assert_close(cholmod.cho_solve(half, b, lower=lower), np.linalg.solve(A, b))
    assert_close(f.solve(sp.coo_array(b)).toarray(), np.linalg.solve(A, b))
    assert_close(f.inv(), np.linalg.inv(A))
    assert f.logdet() == pytest.approx(np.linalg.slogdet(A)[1])
    C = sp.csc_array(b[:, None])
    f.update(C)
    assert_close(f.L @ f.D @ f.R, (A + np.outer(b, b.conj()))[P])
    assert_close(f.downdate(C).solve(b), np.linalg.solve(A, b))
    with pytest.raises(NotDefinite):
        cholmod.cho_factor(-half, lower=lower)
    T, D = cholmod.ldl(-half, 0.5, lower=lower, order=None)
    assert_close(T @ D @ T.conj().T if lower else T.conj().T @ D @ T, 0.5 * np.eye(20) - A)
    assert sorted(cholmod.metis(half)) == list(range(20))


def test_the_products_of_0_5():
    X = random_values(np.random.default_rng(0), (4, 7), complex)
    for kind, A in [("row", X @ X.conj().T), ("col", X.conj().T @ X)]:
        f = cholmod.ldl_factor(sp.csc_array(X), 1, sym_kind=kind)
        assert_close(f.inv(), np.linalg.inv(A + np.eye(len(A))))


def python(program):
    run = process([sys.executable, "-c", program])
    assert run.code == 0, run.err


@needs_cholmod
def test_install_is_asked_for_and_leaves_our_engine_the_real_module():
    python("""
import sys, scipy.sparse as sp, cholcli, cholcli.compat as compat
assert "sksparse" not in sys.modules
compat.install(), compat.install()
import sksparse.cholmod
from sksparse import cholmod
assert sksparse.cholmod is cholmod is compat.cholmod
cholmod.analyze = cholmod.CholeskyFactor = None
A = sp.csc_array([[4.0, 1], [1, 3]])
for options in ({"engine": "cholmod"}, {"ldl": True, "super": False}):
    assert cholcli.factor(A, **options).report["method"]["engine"] == "cholmod"
""")


def test_linprog_needs_neither_scikit_sparse_nor_metis():
    python("""
import sys, warnings, importlib.util, numpy as np, scipy.sparse as sp
sys.modules["sksparse"] = sys.modules["pymetis"] = None
import cholcli.compat
cholcli.compat.install()
assert importlib.util.find_spec("sksparse.cholmod") and not cholcli.compat.availability.cholmod()
from scipy.optimize import linprog
step, rng = sp.diags([-1.0, 1.0], [0, -1], (50, 49)), np.random.default_rng(0)
B = sp.hstack([sp.kron(step, sp.eye(50)), sp.kron(sp.eye(50), step)], format="csr")[1:]
c, b = rng.uniform(1, 2, B.shape[1]), B @ (rng.random(B.shape[1]) < 0.1)
warnings.simplefilter("error", UserWarning)
options = {"sparse": True, "cholesky": True, "presolve": False}
found = linprog(c, A_eq=B, b_eq=b, method="interior-point", options=options)
assert found.success and abs(found.fun / linprog(c, A_eq=B, b_eq=b).fun - 1) < 1e-7
""")
