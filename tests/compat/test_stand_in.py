"""The stand-in for scikit-sparse 0.4, against dense NumPy."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from cholcli.compat import cholmod
from cholcli.compat.cholmod import CholmodNotPositiveDefiniteError as NotDefinite

from support import FIELDS, definite, dense, grid, laplacian

pytestmark = pytest.mark.filterwarnings("error::cholcli.compat.errors.CholmodWarning")
COMPAT = str(Path(cholmod.__file__).parent)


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


def test_a_factor_that_a_tiny_pivot_spoilt_still_solves():
    rng = np.random.default_rng(0)
    B = rng.standard_normal((6, 9))
    K = np.block([[-1e-18 * np.eye(6), B], [B.T, 1e-3 * np.eye(9) + B.T @ B]])
    f, b = cholmod.cholesky(sp.csc_array(K), ordering_method="natural"), rng.standard_normal(15)
    assert_close(f(b), np.linalg.solve(K, b), 1e-8)
    with pytest.warns(cholmod.CholmodWarning, match="have an error"):
        f.solve_LDLt(b)


def test_a_singular_laplacian_solves_a_consistent_system_in_silence():
    A, x = laplacian(7), np.random.default_rng(0).standard_normal(49)
    f = cholmod.cholesky(A, ordering_method="natural")
    assert np.ptp(f(A @ x) - x) < 1e-10
    with pytest.warns(cholmod.CholmodWarning, match="no correct digit"):
        f(np.ones(49))


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1j])
@pytest.mark.parametrize("kind", [NotDefinite, cholmod.CholmodInvalidError])
def test_an_impossible_diagonal_entry_is_refused_by_its_place(entry, kind):
    with pytest.raises(kind, match="row 2"):
        cholmod.cholesky(sp.csc_array([[1, 0], [0, entry]]))


@pytest.mark.parametrize("name", ["solve_A", "solve_LDLt", "solve_L", "solve_DLt", "solve_D"])
def test_a_nan_in_b_spreads_through_its_own_column_only(name):
    solve, b = getattr(cholmod.cholesky(grid(4)), name), np.arange(32.0).reshape(16, 2)
    expected, b[3, 0] = solve(b[:, 1]), np.nan
    with pytest.warns(cholmod.CholmodWarning, match="not a number"):
        x = solve(b)
    assert np.isnan(x[:, 0]).any()
    assert_close(x[:, 1], expected)


def test_solutions_at_the_ends_of_the_range():
    with pytest.warns(cholmod.CholmodWarning, match="does not fit"):
        assert cholmod.cholesky(sp.csc_array([[1e-300]]))([1e300]) == [np.inf]
    with warnings.catch_warnings(action="ignore", category=cholmod.CholmodWarning):
        x = cholmod.cholesky(grid(4))(np.full(16, 1e-319))
    np.testing.assert_allclose(x / 1e-319, 10, rtol=0.01)


def test_a_system_with_no_solution_warns_at_the_callers_line():
    rng = np.random.default_rng(1)
    f = cholmod.cholesky(weighted_laplacian(12, lambda count: rng.uniform(1, 2, count)))
    for result in (lambda: f(np.ones(144)), f.slogdet):
        with pytest.warns(cholmod.CholmodWarning, match="no correct digit") as caught:
            result()
        assert caught[0].filename == __file__


def test_failures_leave_no_wrong_factor():
    A = sp.eye_array(3, format="csc")
    f = cholmod.cholesky(A, mode="supernodal")
    with pytest.raises(NotDefinite, match="nothing was changed"):
        f.update_inplace(A[:, [1]], subtract=True)
    assert_is_factor_of(f, A)
    with pytest.raises(NotDefinite):
        f.cholesky_inplace(-A)
    for use in (lambda: f(np.ones(3)), f.logdet, lambda: f.update_inplace(A)):
        with pytest.raises(cholmod.CholmodError, match="its last matrix was refused"):
            use()
    assert_is_factor_of(f.cholesky(A), A)


@pytest.mark.parametrize("mode", ["simplicial", "supernodal"])
@pytest.mark.parametrize("was_updated", [False, True])
def test_a_downdate_may_lose_definiteness_and_warns(mode, was_updated):
    A, C = grid(4), 3 * sp.eye_array(16, 1, format="csc")
    f = cholmod.cholesky(A, mode=mode)
    if was_updated:
        f.update_inplace(C / 3)
        A = A + C @ C.T / 9
    with pytest.warns(cholmod.CholmodWarning, match="not positive definite"):
        f.update_inplace(C, subtract=True)
    assert_is_factor_of(f, A - C @ C.T)
    f.update_inplace(C)
    assert_is_factor_of(f, A)


def test_digits_that_a_downdate_cancels_are_remembered():
    f, C = cholmod.cholesky(grid(3)), sp.csc_array(1e6 * np.linspace(1, 2, 9)[:, None])
    f.update_inplace(C)
    f.update_inplace(C, subtract=True)
    f.update_inplace(C / 1e7)
    with pytest.warns(cholmod.CholmodWarning, match="have an error"):
        x = f(np.ones(9))
    np.testing.assert_allclose((grid(3) + C @ C.T / 1e14) @ x, 1, rtol=0.01)


@pytest.mark.parametrize("analyze", [cholmod.analyze, cholmod.analyze_AAt])
def test_an_update_of_a_bare_analysis_starts_from_the_identity(analyze):
    f, C = analyze(grid(3)), grid(3)[:, :2]
    f.update_inplace(C)
    assert_is_factor_of(f, np.eye(9) + C @ C.T)


def unpivoted_columns(A, count):
    """L with D on its diagonal, by the textbook's elimination of so many columns."""
    A, LD = A.copy(), np.zeros_like(A)
    for k in range(count):
        LD[k, k], LD[k + 1 :, k] = A[k, k], A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(LD[k + 1 :, k], A[k, k + 1 :])
    return LD


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("ordering", ["natural", "amd"])
@pytest.mark.parametrize("faults", ["-", "0", "00", "-0", "0-"])
def test_a_refusal_holds_the_columns_before_the_first_bad_pivot(field, ordering, faults):
    rng = np.random.default_rng(0)
    A = definite(rng, 20, field, 0.15)
    entries = sp.coo_array(A)
    f = cholmod.analyze(entries.tocsc(), "supernodal", ordering)
    P = f.P()
    for column, fault in zip([7, 12], faults, strict=False):
        A[P[column], P[:column]] = A[P[:column], P[column]] = 0
        # The shift by beta brings these pivots to -1 and to 0.
        A[P[column], P[column]] = -3 if fault == "-" else -2
    with pytest.raises(NotDefinite, match=f"row {P[7] + 1} ") as caught:
        f.cholesky_inplace(sp.csc_array(A), beta=2)
    assert (caught.value.column, caught.value.factor) == (7, f)
    expected = unpivoted_columns((A + 2 * np.eye(20))[np.ix_(P, P)], 7)
    assert_close(f.LD(), expected)
    L, D = f.L_D()
    assert_close(f.L(), L * D.sqrt())


@pytest.mark.parametrize("beta", [np.nan, np.inf])
def test_a_shift_that_is_not_finite_is_refused_as_such_an_entry_is(beta):
    with pytest.raises(NotDefinite, match="beta must be a finite") as caught:
        cholmod.cholesky(grid(2), beta)
    assert isinstance(caught.value, cholmod.CholmodInvalidError)


def test_the_determinant_of_an_indefinite_matrix():
    f = cholmod.cholesky(sp.csc_array([[1, 2], [2, 1]]))
    assert (f.det(), *f.slogdet()) == pytest.approx((-3, -1, np.log(3)))
    with pytest.warns(cholmod.CholmodWarning, match="not positive definite"):
        assert np.isnan(f.logdet())


def test_the_width_of_the_permutation():
    narrow, wide = grid(3), grid(3)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    cases = [(narrow, None, 4), (wide, None, 8), (narrow, True, 8), (wide, False, 4)]
    for A, use_long, size in cases:
        for factor in (cholmod.cholesky, cholmod.cholesky_AAt):
            assert factor(A, ordering_method=None, use_long=use_long).P().itemsize == size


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


def test_a_complex_analysis_takes_a_complex_b_after_a_real_matrix():
    f = cholmod.analyze(1j * grid(3)).cholesky(grid(3))
    assert_close(f(grid(3) @ np.full(9, 1j)), np.full(9, 1j))


def test_a_wide_sparse_right_side_is_solved_in_blocks(monkeypatch):
    monkeypatch.setattr("cholcli.compat.state._BLOCK_ENTRIES", 80)
    assert_close(cholmod.cholesky(grid(4)).inv(), np.linalg.inv(dense(grid(4))))


@pytest.mark.parametrize("release", ["0.4", "0.5"])
def test_a_step_of_a_loop_makes_few_calls(release):
    """Our Python calls stand for the fixed cost, since a test must not read a clock."""
    A, files = grid(4), []
    f = cholmod.cholesky(A) if release == "0.4" else cholmod.cho_factor(A)
    refactor, solve = (f.cholesky_inplace, f) if release == "0.4" else (f.factorize, f.solve)
    refactor(A), solve(np.ones(16))
    sys.setprofile(lambda frame, event, _: event == "call" and files.append(frame.f_code))
    try:
        refactor(A), solve(np.ones(16))
    finally:
        sys.setprofile(None)
    assert 0 < sum(code.co_filename.startswith(COMPAT) for code in files) <= 22
