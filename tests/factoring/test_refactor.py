"""Chains of factors on one pattern, and the right-looking engine that makes most of them."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import cholcli

from support import (
    FIELDS,
    assert_factors,
    definite,
    dense,
    grid,
    indefinite,
    inertia_by_eigenvalues,
    lapack_ratio,
    stored,
)


def is_right_looking(f):
    return f.report["method"]["algorithm"].startswith("right-looking")


def saddle(rng, n, density, spread=0):
    """[H B'; B 0], in which each constraint has a variable of its own."""
    B = sp.eye_array(n // 2, n) + 0.3 * sp.random_array((n // 2, n), density=density, rng=rng)
    H = definite(rng, n, density=density) + np.diag(10.0 ** rng.uniform(-spread, spread, n))
    return sp.csc_array(sp.block_array([[sp.csc_array(H), B.T], [B, None]]))


def in_units(A, scale):
    A = sp.csc_array(A * np.outer(scale, scale))
    return sp.csc_array((A + A.conj().T) / 2)


@pytest.mark.parametrize(
    "options", [{}, {"ldl": True}, {"perm": False}, {"ordering": "nd"}], ids=str
)
@pytest.mark.parametrize(("n", "density"), [(1, 1), (30, 0), (40, 0.05), (150, 0.03), (90, 1)])
@pytest.mark.parametrize("field", FIELDS)
def test_a_definite_factor_is_that_of_the_fronts(n, density, options, field):
    rng = np.random.default_rng(n)
    A = in_units(definite(rng, n, field, density), 10.0 ** rng.uniform(-8, 8, n))
    f, fronts = cholcli.factor(A, **options), cholcli.factor(A, engine="multifrontal", **options)
    assert (is_right_looking(f), is_right_looking(fronts)) == (True, False)
    assert list(f.perm) == list(fronts.perm)
    assert (list(f.L.indptr), list(f.L.indices)) == (list(fronts.L.indptr), list(fronts.L.indices))
    np.testing.assert_allclose(f.L.data, fronts.L.data, rtol=1e-8)
    assert f.logdet == pytest.approx(fronts.logdet, abs=1e-10)
    assert f.report["logdet"]["value"] == f.logdet


@pytest.mark.parametrize("seed", range(40))
def test_a_chain_of_indefinite_matrices_against_eigenvalues(seed, monkeypatch):
    monkeypatch.setattr("cholcli.engines.symbolic._TINY_ORDER", 0)
    rng = np.random.default_rng(seed)
    n, density = int(rng.integers(2, 60)), rng.choice([0.05, 0.2, 1])
    field = complex if seed % 4 == 2 else float
    A = saddle(rng, n, density).toarray() if seed % 2 else indefinite(rng, n, field, density)
    scale = 10.0 ** rng.uniform(-8, 8, len(A))
    f = cholcli.factor(in_units(A, scale), ldl=True)
    for _ in range(4):
        wobble = np.exp(rng.normal(0, 0.3, A.shape))
        A, scale = A * wobble * wobble.T, scale * 10.0 ** rng.uniform(-1, 1, len(A))
        f = f.refactor(in_units(A, scale))
        assert f.inertia == inertia_by_eigenvalues(A, tol=1e-14)
        assert f.logdet == pytest.approx(np.linalg.slogdet(A)[1] + 2 * np.log(scale).sum())
        unscaled = f.L / scale[f.perm][:, None]
        product = (unscaled @ f.D @ unscaled.conj().T).toarray()
        assert abs(product - A[f.perm][:, f.perm]).max() < 1e-9 * abs(A).max()
        x = scale * f.solve(scale)
        assert (abs(A @ x - 1) < 1e-13 * (abs(A) @ abs(x) + 1)).all()


def test_the_pivots_that_worked_last_time_are_tried_first():
    """No order that is made from the pattern and greedy pairs gets through this matrix."""
    A = sp.csc_array(indefinite(np.random.default_rng(3), 80, density=0.06, zero_share=0.9))
    first = cholcli.factor(A + 1e-9 * sp.eye_array(80), ldl=True)
    assert not is_right_looking(first)
    for B in (2 * A + 1e-9 * sp.eye_array(80), sp.coo_array(A + 1e-9 * sp.eye_array(80))):
        again = first.refactor(B)
        assert is_right_looking(again)
        assert again.inertia == inertia_by_eigenvalues(B, tol=1e-13)
        assert_factors(B, again)


@pytest.mark.parametrize("error", ["auto", "none"])
@pytest.mark.parametrize("pivot", [1e-3, 1e-7, 1e-12, 0])
@pytest.mark.filterwarnings("ignore:the inertia is not reliable")
def test_a_pivot_that_has_become_small_costs_no_digits(pivot, error):
    A = np.array([[3, 1, 0], [1, 3.1, 1.3], [0, 1.3, 3]])
    f = cholcli.factor(sp.csc_array(A), ldl=True, error=error)
    A[[0, 2], [0, 2]] = pivot, 2 * pivot + 1e-3
    f = f.refactor(sp.csc_array(A))
    # Unmeasured, the fronts stand by the threshold test, which lets entries grow a hundredfold.
    assert lapack_ratio(A, f.L, f.D, f.perm) < (30 if error == "auto" else 3000)
    assert f.inertia == inertia_by_eigenvalues(A)


def test_a_long_band_against_the_sine_basis():
    n = 50_000
    A = sp.csc_array(sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)))
    values = 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
    f, mode = cholcli.factor(A, imult=1.0), np.sin(7 * np.pi * np.arange(1, n + 1) / (n + 1))
    for shift in (0.5, 1e-3):
        f = f.refactor(A, imult=shift)
        assert is_right_looking(f)
        assert f.logdet == pytest.approx(np.log(values + shift).sum(), rel=1e-11)
        np.testing.assert_allclose(f.solve(mode), mode / (values[6] + shift), atol=1e-9)
    assert f.refactor(A).report["options"]["imult"] == 1e-3


def shuffled(A):
    """The rows of each column in descending order."""
    A = sp.csc_array(A).copy()
    for first, last in zip(A.indptr, A.indptr[1:], strict=False):
        A.indices[first:last], A.data[first:last] = (
            A.indices[first:last][::-1].copy(),
            A.data[first:last][::-1].copy(),
        )
    return sp.csc_array((A.data, A.indices, A.indptr))


def with_duplicates(A):
    return sp.csc_array((np.repeat(A.data / 2, 2), np.repeat(A.indices, 2), 2 * A.indptr))


def with_wide_indices(A):
    A = A.copy()
    A.indptr, A.indices = A.indptr.astype(np.int64), A.indices.astype(np.int64)
    return A


LAYOUTS = [
    sp.csr_array,
    sp.csc_matrix,
    sp.coo_array,
    shuffled,
    with_duplicates,
    with_wide_indices,
    lambda A: sp.csc_array(sp.diags_array(A.diagonal())),
    lambda A: sp.csc_array(A.astype(complex)),
    lambda A: A.toarray(),
]


@pytest.mark.parametrize("options", [{}, {"uplo": "L"}, {"uplo": "U"}, {"gram": True}], ids=str)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_first_matrix_in_any_layout(layout, options):
    A = layout(grid(4))
    plain = dense(A).T @ dense(A) if "gram" in options else dense(A)
    assert_factors(plain, cholcli.factor(A, **options))


def test_the_layout_may_change_from_step_to_step():
    rng = np.random.default_rng(0)
    A = sp.csc_array(definite(rng, 25, density=0.2))
    f, b = cholcli.factor(A), rng.standard_normal(25)
    for layout in [*LAYOUTS, *LAYOUTS[::-1]]:
        B = layout(A := in_units(A.toarray(), rng.uniform(0.5, 2, 25)))
        f = f.refactor(B)
        np.testing.assert_allclose(B @ f.solve(b), b, atol=1e-11)


@pytest.mark.parametrize("kind", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(("uplo", "half"), [("U", sp.triu), ("L", sp.tril)])
def test_one_triangle_is_read_as_it_was_asked(kind, uplo, half):
    A = grid(5)
    f = cholcli.factor(kind(half(A)), uplo=uplo).refactor(kind(half(3 * A) + 0 * A))
    assert is_right_looking(f)
    assert_factors(3 * A, f)
    assert f.report["matrix"]["asymmetry"] == pytest.approx(1 / 4.1)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_later_matrix_is_refused_and_warned_of_as_the_first_is(storage):
    A = grid(4).toarray()
    f = cholcli.factor(stored(A, storage))

    def changed(row, column, value):
        B = A.copy()
        B[row, column] = value
        return stored(B, storage)

    for place in ((0, 0), (0, 1), (1, 0)):
        for value in (np.nan, np.inf):
            with pytest.raises(cholcli.InputError, match=f"row {place[0] + 1}, column"):
                f.refactor(changed(*place, value))
    with pytest.warns(cholcli.CholWarning, match="not symmetric"):
        f.refactor(changed(1, 0, -1.001))
    assert 0 < f.refactor(changed(1, 0, -1 - 4e-16)).report["matrix"]["asymmetry"] < 1e-15
    with pytest.raises(cholcli.CholError, match="not positive"):
        f.refactor(changed(5, 5, 0.1))
    with pytest.raises(cholcli.UsageError, match="finite"):
        f.refactor(stored(A, storage), imult=np.nan)
    with pytest.raises(cholcli.InputError, match="not a number"):
        f.solve(np.full(16, np.nan))


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_single_precision_is_still_noticed(storage):
    X = np.random.default_rng(0).standard_normal((8, 7))
    A = stored((X @ X.T + 2e-7 * np.eye(8)).astype(np.float32).astype(float), storage)
    with pytest.warns(cholcli.CholWarning, match="single precision"):
        cholcli.factor(A, ldl=True).refactor(A).solve(A @ np.ones(8))


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_factor_keeps_nothing_of_the_callers_arrays(storage):
    A, b = stored(grid(5).toarray(), storage), np.ones(25)
    f = cholcli.factor(A).refactor(B := 2 * A)
    B *= 7
    later = f.refactor(B)
    for factorization, times in ((f, 2), (later, 14), (pickle.loads(pickle.dumps(f)), 2)):
        np.testing.assert_allclose(times * A @ factorization.solve(b), b)
        assert_factors(times * A, factorization)


def test_threads_share_a_factorization():
    A = saddle(np.random.default_rng(0), 200, 0.02)
    f, b = cholcli.factor(A, ldl=True), np.ones(300)

    def solved(times):
        B = (sp.csr_array if times % 2 else shuffled)(times * A)
        return times * f.refactor(B).solve(b)

    with ThreadPoolExecutor(4) as pool:
        for x in pool.map(solved, range(1, 200)):
            np.testing.assert_allclose(A @ x, b, atol=1e-11)
