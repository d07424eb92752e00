"""The approximation against LAPACK, against formed matrices, and against the law of its pivots."""

import itertools
import tracemalloc
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.special import gamma, kv
from scipy.stats import chisquare

import cholcli
from cholcli import low_rank
from cholcli.io.npy_columns import NpyColumns
from cholcli.prepare import kernel_matrix
from cholcli.system.threads import thread_pools

from semidefinite import Columns, gaussian, of_rank
from support import FIELDS, random_values, write

PIVOTINGS = pytest.mark.parametrize("pivoting", ["greedy", "random"])


def pivots_of_lapack(A):
    _, pivots, rank, _ = get_lapack_funcs("pstrf", [A])(A)
    return pivots[:rank] - 1


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("n", "rank"), [(1, 1), (7, 7), (300, 300), (700, 150)])
def test_greedy_pivots_are_those_of_lapack(field, n, rank):
    A = of_rank(np.random.default_rng(n), n, rank, field)
    np.testing.assert_array_equal(low_rank(A).pivots, pivots_of_lapack(A)[:rank])


def test_greedy_pivots_of_a_kernel_are_those_of_lapack():
    X = np.random.default_rng(0).standard_normal((900, 5))
    found = low_rank(X, 400, kernel="gaussian", length=2)
    np.testing.assert_array_equal(found.pivots, pivots_of_lapack(gaussian(X / 2, X / 2))[:400])


@pytest.mark.parametrize("seed", range(4))
def test_greedy_breaks_ties_as_lapack_does(seed):
    A = np.diag(np.random.default_rng(seed).integers(1, 2 + 2 * seed, 500).astype(float))
    np.testing.assert_array_equal(low_rank(A).pivots, pivots_of_lapack(A))


def test_random_pivots_have_the_law_of_one_draw_at_a_time():
    A, draws = of_rank(np.random.default_rng(1), 4, 4) + 2, 500
    chances = {}
    for order in itertools.permutations(range(4), 3):
        left, chances[order] = A, 1.0
        for row in order:
            chances[order] *= left[row, row] / left.trace()
            left = left - np.outer(left[row], left[row]) / left[row, row]
    rng = np.random.default_rng(2)
    counts = Counter(tuple(low_rank(A, 3, None, "random", rng).pivots) for _ in range(draws))
    expected = [draws * chance for chance in chances.values()]
    assert chisquare([counts[order] for order in chances], expected).pvalue > 0.001


def test_the_reported_seed_repeats_a_run_and_a_lower_rank_is_its_start():
    A = of_rank(np.random.default_rng(0), 200, 100)
    first = low_rank(A, 60, pivoting="random")
    again = low_rank(A, 25, pivoting="random", seed=first.report["low_rank"]["seed"])
    np.testing.assert_array_equal(again.pivots, first.pivots[:25])
    assert not np.array_equal(low_rank(A, 60, pivoting="random").pivots, first.pivots)


@PIVOTINGS
@pytest.mark.parametrize("field", FIELDS)
def test_the_reported_errors_are_the_true_ones(pivoting, field):
    A = of_rank(np.random.default_rng(3), 260, 200, field)
    found = low_rank(A, 170, pivoting=pivoting, seed=0)
    F, p = found.F, found.pivots
    np.testing.assert_allclose(
        F @ F.conj().T, A[:, p] @ np.linalg.solve(A[p][:, p], A[p]), atol=1e-9
    )
    left = (A - F @ F.conj().T).diagonal().real
    np.testing.assert_allclose(found.remaining, left, atol=1e-11)
    assert found.trace_error == pytest.approx(left.sum(), rel=1e-11)
    shares = [1 - np.linalg.norm(F[:, :k]) ** 2 / A.trace().real for k in range(171)]
    np.testing.assert_allclose(found.report["low_rank"]["relative_errors"], shares, atol=1e-13)
    assert not np.triu(F[p], 1).any()


@PIVOTINGS
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("decades", [0, 3, 60])
@pytest.mark.parametrize(("n", "rank"), [(3, 1), (40, 39), (500, 8), (400, 140)])
def test_the_rank_is_exact_in_any_units(pivoting, field, decades, n, rank):
    rng = np.random.default_rng(rank)
    A, units = of_rank(rng, n, rank, field), 10 ** rng.uniform(-decades, decades, (n, 1))
    with warnings.catch_warnings(action="error"):
        found = low_rank(units * A * units.T, n + 5, pivoting=pivoting, seed=1)
    assert (found.rank, found.report["low_rank"]["stopped_by"]) == (rank, "rounding")
    F = found.F / units
    np.testing.assert_allclose(F @ F.conj().T, A, atol=1e-8 * rank)


@PIVOTINGS
@pytest.mark.parametrize("scale", [1e-290, 1e300])
def test_extreme_scales(pivoting, scale):
    A = of_rank(np.random.default_rng(0), 30, 4)
    found = low_rank(scale * A, pivoting=pivoting, seed=0)
    assert found.rank == 4
    np.testing.assert_allclose(found.F @ found.F.T / scale, A, atol=1e-11)


@PIVOTINGS
@pytest.mark.parametrize("rtol", [0.5, 1e-2, 1e-5, 1e-9])
def test_rtol_stops_at_the_first_rank_that_meets_it(pivoting, rtol):
    X = np.random.default_rng(0).standard_normal((600, 2))
    found = low_rank(X, rtol=rtol, pivoting=pivoting, seed=0, kernel="gaussian")
    before, after = (1 - np.linalg.norm(F) ** 2 / 600 for F in (found.F[:, :-1], found.F))
    assert after <= rtol < before
    assert found.trace_error == pytest.approx(600 * after, rel=1e-5)
    capped = low_rank(X, found.rank - 1, rtol, pivoting, 0, kernel="gaussian")
    assert (capped.rank, capped.report["low_rank"]["stopped_by"]) == (found.rank - 1, "rank")


def test_an_rtol_under_the_rounding_draws_a_warning():
    with pytest.warns(cholcli.CholWarning, match="rtol was not reached"):
        low_rank(np.linspace(0, 3, 300), rtol=1e-30, kernel="gaussian")


@PIVOTINGS
@pytest.mark.parametrize(
    ("A", "goal", "left"),
    [(np.eye(3), {"rank": 0}, 3), (np.eye(3), {"rtol": 1}, 3), (np.zeros((3, 3)), {"rank": 2}, 0)],
)
def test_rank_zero(pivoting, A, goal, left):
    found = low_rank(A, pivoting=pivoting, **goal)
    assert (found.F.shape, found.trace_error) == ((3, 0), left)
    assert found.solve([2, 4, 6], noise=2).tolist() == [1, 2, 3]
    assert found.logdet(noise=2) == pytest.approx(np.log(8))
    assert not found.sample(2).any()


@pytest.mark.parametrize("kernel", [None, "gaussian", gaussian])
def test_no_rows(kernel):
    found = low_rank(np.zeros((0, 0)), 3, kernel=kernel)
    assert (found.F.shape, found.logdet(1), found.solve([], 1).shape) == ((0, 0), 0, (0,))


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(
    "form",
    [
        np.ascontiguousarray,
        np.asfortranarray,
        np.ndarray.tolist,
        sp.csr_array,
        sp.coo_matrix,
        pd.DataFrame,
        Columns,
        lambda A: write("C.npy", A),
        lambda A: write("F.npy", np.asfortranarray(A)),
        lambda A: write("big.npy", A.astype(A.dtype.newbyteorder(">"))),
        lambda A: np.load(write("mapped.npy", A), mmap_mode="r"),
        lambda A: write("A.mtx", A),
        lambda A: write("A.npz", sp.csc_array(A)),
    ],
)
def test_every_form_of_a_matrix_gives_the_same_factor(field, form):
    A = of_rank(np.random.default_rng(4), 25, 6, field)
    found = low_rank(form(A))
    np.testing.assert_array_equal(found.pivots, pivots_of_lapack(A)[:6])
    np.testing.assert_allclose(found.F @ found.F.conj().T, A, atol=1e-12)


def test_one_triangle_whole_numbers_and_a_stack():
    A = np.array([[4, 2, 0], [2, 2, 1], [0, 1, 1]])
    np.save("stack.npy", [np.eye(3), A])
    for found in (
        low_rank(A),
        low_rank(np.tril(A), uplo="L"),
        low_rank([4, 2, 2, 0, 1, 1], packed=True),
        low_rank("stack.npy:2"),
    ):
        np.testing.assert_allclose(found.F, [[2, 0], [1, 1], [0, 1]])


@PIVOTINGS
def test_only_the_needed_columns_are_read(pivoting, monkeypatch):
    A, sizes, read = of_rank(np.random.default_rng(0), 400, 50), [], NpyColumns._bytes
    source = Columns(A)
    low_rank(source, 20, pivoting=pivoting, seed=0)
    # One column tells the type, and eight are sampled.
    assert len(source.asked) == 20 + 9
    monkeypatch.setattr(NpyColumns, "_bytes", lambda *given: sizes.append(given[2]) or read(*given))
    low_rank(write("A.npy", A), 20, pivoting=pivoting, seed=0, max_memory=A.nbytes // 4)
    assert sum(sizes) == 400 * (1 + 20 + 9)


@pytest.mark.parametrize("name", ["gaussian", "matern12", "matern32", "matern52"])
@pytest.mark.parametrize("length", [0.7, [0.3, 5, 1.1], [2, 9, 3] * 4])
def test_named_kernels_follow_their_definitions(name, length):
    X = np.random.default_rng(0).standard_normal((40, np.size(length)))
    r = np.linalg.norm((X[:, None] - X) / length, axis=2) + np.eye(40)
    K = np.exp(-(r**2) / 2)
    if name != "gaussian":
        nu = int(name[-2]) / 2
        K = 2 ** (1 - nu) / gamma(nu) * (np.sqrt(2 * nu) * r) ** nu * kv(nu, np.sqrt(2 * nu) * r)
    np.fill_diagonal(K, 1)
    F = low_rank(X, kernel=name, length=length).F
    np.testing.assert_allclose(F @ F.T, K, atol=1e-13)


@PIVOTINGS
@pytest.mark.parametrize("name", ["gaussian", "matern12", "matern52"])
@pytest.mark.parametrize("dimensions", [2, 90])
def test_far_clusters_and_duplicates_lose_nothing(pivoting, name, dimensions, monkeypatch):
    monkeypatch.setattr(kernel_matrix, "_CACHED_ENTRIES", 50)
    monkeypatch.setattr(kernel_matrix, "_ENTRIES_OF_A_THREAD", 100)
    near = np.random.default_rng(0).integers(-40, 40, (12, dimensions)) / 16
    X = np.tile(np.vstack([near + 2.0**45, near - 2.0**40]), (5, 1))
    length = 0.7 * np.sqrt(dimensions)
    found = low_rank(X, pivoting=pivoting, seed=0, kernel=name, length=length)
    own = low_rank(near, kernel=name, length=length).F
    assert found.rank == 24
    expected = np.tile(np.kron(np.eye(2), own @ own.T), (5, 5))
    np.testing.assert_allclose(found.F @ found.F.T, expected, atol=1e-12)


def test_whole_numbers_past_the_digits_of_a_double_keep_their_distances():
    steps = np.array([[0, 1], [3, 0], [200, 2], [201, 2]])
    F = low_rank(steps + np.array([1_700_000_000 * 10**9, 0]), kernel="gaussian").F
    np.testing.assert_allclose(F @ F.T, gaussian(steps, steps), atol=1e-15)
    F = low_rank([2**62 + 1, 0, 1], kernel="gaussian").F
    assert F[1] @ F[2] == pytest.approx(np.exp(-0.5))


def test_labelled_lengths_are_matched_to_the_coordinates():
    X = np.random.default_rng(0).standard_normal((20, 2))
    points, length = pd.DataFrame(X, columns=["x", "y"]), pd.Series({"y": 0.5, "x": 3})
    F = low_rank(points, kernel="gaussian", length=length).F
    np.testing.assert_allclose(F @ F.T, gaussian(X / [3, 0.5], X / [3, 0.5]), atol=1e-13)


@pytest.mark.parametrize("name", ["gaussian", "matern52"])
@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_the_units_of_the_points_do_not_matter(name, unit):
    X = np.array([0, 1, 2.5, 1e7])
    found = low_rank(unit * X, kernel=name, length=unit)
    np.testing.assert_allclose(found.F, low_rank(X, kernel=name).F, atol=1e-14)


@PIVOTINGS
def test_a_function_may_be_complex_take_sparse_points_and_overwrite_them(pivoting):
    X = np.random.default_rng(0).standard_normal((150, 2))

    def waves(X, Y):
        values = gaussian(X, Y) * np.exp(1j * (X[:, :1] - Y[:, 0]))
        X[:] = Y[:] = 0
        return values

    F = low_rank(X, pivoting=pivoting, seed=0, kernel=waves).F
    np.testing.assert_allclose(F @ F.conj().T, waves(X.copy(), X.copy()), atol=1e-9)
    F = low_rank(sp.coo_array(X), pivoting=pivoting, seed=0, kernel=lambda X, Y: X @ Y.T).F
    np.testing.assert_allclose(F @ F.T, X @ X.T, atol=1e-12)


def test_white_noise_that_only_diag_shows_is_left_out_with_a_warning():
    class Noisy:
        __call__ = staticmethod(gaussian)

        def diag(self, X):
            return np.full(len(X), 1.1)

    X = np.arange(100.0)[:, None]
    with pytest.warns(cholcli.CholWarning, match="white noise is left out"):
        F = low_rank(X, kernel=Noisy()).F
    np.testing.assert_allclose(F @ F.T, gaussian(X, X), atol=1e-13)


@PIVOTINGS
@pytest.mark.parametrize("goal", [{"rank": 200}, {"rtol": 0.12}])
def test_the_memory_is_little_more_than_that_of_the_factor(pivoting, goal):
    X = random_values(np.random.default_rng(0), (20_000, 5))
    tracemalloc.start()
    try:
        found = low_rank(X, pivoting=pivoting, seed=0, kernel="gaussian", length=1.3, **goal)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    column = 8 * len(X)
    assert found.rank > 100
    assert kept < column * (found.rank + 5)
    if "rtol" in goal and np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        pytest.skip("this NumPy traces an array that grows in place as two")
    assert peak < column * (found.rank + (50 if "rank" in goal else 180))


def test_a_rank_that_cannot_fit_is_refused_at_once_with_one_that_can():
    source = Columns(np.eye(1000))
    with pytest.raises(cholcli.ResourceError, match=r"rank can be at most \d+$") as caught:
        low_rank(source, 500, max_memory="1M")
    assert len(source.asked) == 1
    most = int(str(caught.value).split()[-1])
    assert low_rank(source, most, max_memory="1M").rank == most
    with pytest.raises(cholcli.ResourceError, match=f"rank {most} leaves 0.9. of the trace"):
        low_rank(source, rtol=0.1, max_memory="1M")
    assert low_rank(source, 500, 0.9905, max_memory="1M").rank == 10


def test_the_threads_are_borrowed_and_given_back_after_ctrl_c():
    def counts():
        return [pool["num_threads"] for pool in thread_pools().select(user_api="blas").info()]

    before, seen = counts(), []

    def interrupted(X, Y):
        seen.extend(counts())
        if len(seen) > 20:
            raise KeyboardInterrupt
        return gaussian(X, Y)

    with pytest.raises(KeyboardInterrupt):
        low_rank(np.arange(50.0), kernel=interrupted, threads=1)
    assert (set(seen), counts()) == ({1}, before)


@pytest.mark.parametrize(
    "arguments",
    [
        {"rank": -1},
        {"rank": 1.5},
        {"rank": True},
        {"rtol": -0.1},
        {"rtol": np.nan},
        {"rtol": "0.1"},
        {"pivoting": "best"},
        {"pivoting": "random", "seed": -1},
        {"kernel": "cosine"},
        {"length": 2},
        {"kernel": gaussian, "length": 2},
        {"kernel": "gaussian", "length": 0},
        {"kernel": "gaussian", "length": "long"},
        {"kernel": "gaussian", "length": 1j},
        {"kernel": "gaussian", "length": [1, 2, 3]},
        {"kernel": "gaussian", "uplo": "L"},
        {"tol": 0.1},
    ],
)
def test_bad_arguments_are_usage_errors(arguments):
    with pytest.raises(cholcli.UsageError):
        low_rank(np.eye(2), **arguments)
