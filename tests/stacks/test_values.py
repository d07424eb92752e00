"""A stack's factors and results against NumPy's and SciPy's, in every shape and layout."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import cholcli
from cholcli.core.context import Context
from cholcli.core.stack import numbers_of
from cholcli.core.table import Table
from cholcli.engines import lanes
from cholcli.kernels.stacks import _real

RNG = np.random.default_rng(0)


def normal(*shape, field=float):
    values = RNG.standard_normal(shape)
    return values + 1j * RNG.standard_normal(shape) if field is complex else values


def adjoint(A):
    return A.conj().swapaxes(-1, -2)


def definite(*shape, field=float):
    X = normal(*shape, 2 * shape[-1] + 3, field=field)
    return X @ adjoint(X)


def close(found, wanted):
    assert found.shape == wanted.shape
    np.testing.assert_allclose(found, wanted, atol=1e-9 * np.abs(wanted).max(initial=0), rtol=0)


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 7, 8, 11, 33, 41])
def test_factors_and_results_of_each_order(n, field, monkeypatch):
    monkeypatch.setattr(lanes, "LARGEST_ORDER", 40)
    count = 7
    A, Y, B = (definite(count, n, field=field), *(normal(count, n, k, field=field) for k in (n, 6)))
    close(cholcli.factor_stack(A).L, np.linalg.cholesky(A))
    hollow = (Y + adjoint(Y)) * (1 - np.eye(n)) if n > 1 else -A
    for M in (A, Y + adjoint(Y), hollow):
        stack = cholcli.factor_stack(M, ldl=True)
        permuted = np.array([m[p][:, p] for m, p in zip(M, stack.perm, strict=True)])
        close(stack.L @ stack.D @ adjoint(stack.L), permuted)
        close(stack.L, np.tril(stack.L))
        close(stack[1].L, stack.L[1])
        close(stack.solve(B), np.linalg.solve(M, B))
        close(stack.inverse(), np.linalg.inv(M))
        close(stack.inverse(diagonal=True), np.linalg.inv(M).diagonal(0, 1, 2).real)
        close(stack.logdet, np.linalg.slogdet(M)[1])
        assert (stack.inertia[:, 1] == (np.linalg.eigvalsh(M) < 0).sum(axis=1)).all()
        assert M is not A or (stack.perm == np.arange(n)).all()


@pytest.mark.parametrize("batch", [(0,), (2, 0), (), (1,), (2,), (3,), (5,), (2, 3), (9000,)])
@pytest.mark.parametrize("n", [0, 3])
def test_any_count(batch, n):
    A, b = definite(*batch, n), normal(*batch, n)
    stack = cholcli.factor_stack(A)
    assert (stack.shape, stack.ok.shape, stack.inertia.shape) == (A.shape, batch, (*batch, 3))
    assert stack.ok.all() and stack.reliable.all() and stack.D is None
    close(stack.L, np.linalg.cholesky(A))
    close(stack.solve(b), np.linalg.solve(A, b[..., None])[..., 0])
    close(stack.inverse(), np.linalg.inv(A))
    close(stack.logdet, np.linalg.slogdet(A)[1])
    assert stack.logpdf(stack.sample(2)).shape == (2, *batch)
    assert stack.report["stack"]["passed"] == np.prod(batch)


def test_any_layout_and_type():
    A = np.round(8 * definite(2, 6, 3))
    wide = np.zeros((2, 12, 3, 6))
    wide[:, ::2, :, ::2] = A
    layouts = [np.asfortranarray(A), wide[:, ::2, :, ::2], A[::-1].copy()[::-1], A.tolist()]
    for given in [*layouts, *(A.astype(dtype) for dtype in ("i4", "f", ">f8", "g", "F"))]:
        close(cholcli.factor_stack(given).L, np.linalg.cholesky(A))
    repeated = np.broadcast_to(A[0, 0], A.shape)
    close(cholcli.factor_stack(repeated).L, np.linalg.cholesky(repeated))
    for uplo, unread in (("U", np.tri(3, k=-1)), ("L", np.tri(3, k=-1).T)):
        H = definite(5, 3, field=complex)
        stack = cholcli.factor_stack(np.where(unread, np.nan, H), uplo=uplo)
        assert stack._checked.is_by_lanes.all()
        close(stack.inverse(), np.linalg.inv(H))


def test_solve_broadcasts():
    A = definite(2, 5, 3)
    stack = cholcli.factor_stack(A)
    for shape in [(3, 4), (2, 5, 3, 1), (5, 3, 4), (2, 1, 3, 3), (4, 2, 5, 3, 6), (2, 5, 3, 0)]:
        B = normal(*shape)
        close(stack.solve(B), np.linalg.solve(A, B))
    for shape in [(3,), (5, 3), (2, 5, 3), (2, 1, 3), (7, 2, 5, 3)]:
        for b in (normal(*shape), normal(*shape, field=complex), normal(*shape).astype("f")[::-1]):
            close(stack.solve(b), np.linalg.solve(A, b[..., None])[..., 0])
    column, b = cholcli.factor_stack(A[:, :1]), normal(2, 4, 3)
    close(column.solve(b), np.linalg.solve(A[:, :1], b[..., None])[..., 0])
    with pytest.raises(cholcli.InputError, match=r"b: has shape \(4, 3\)"):
        stack.solve(normal(4, 3))


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize("precision", [False, True])
def test_normal_laws(precision, ldl):
    A, means, data = definite(5, 3), normal(5, 3), normal(6, 1, 3)
    covariances, stack = np.linalg.inv(A) if precision else A, cholcli.factor_stack(A, ldl=ldl)
    laws = map(multivariate_normal, means, covariances)
    close(
        stack.logpdf(data, means, precision), np.array([law.logpdf(data[:, 0]) for law in laws]).T
    )
    draws = stack.sample(20_000, mean=means, seed=1, precision=precision)
    found = np.einsum("ski,skj->kij", draws - means, draws - means) / len(draws)
    np.testing.assert_allclose(found, covariances, atol=0.05 * covariances.max())
    white = stack.whiten(draws, mean=means, precision=precision)
    close(white, np.random.default_rng(1).standard_normal(draws.shape))
    assert stack.sample().shape == (5, 3)
    close(stack.whiten(data, mean=2), stack.whiten(data - 2))
    close(stack.sample(seed=0, mean=2), stack.sample(seed=0) + 2)


@pytest.mark.parametrize("field", [float, complex])
def test_complex_laws_are_those_of_each_matrix_alone(field):
    A, data = definite(3, 4, field=field), normal(5, 3, 4, field=complex)
    stack, f = cholcli.factor_stack(A), cholcli.factor(A[2], perm=False)
    close(stack.logpdf(data)[:, 2], f.logpdf(data[:, 2]))
    close(stack.whiten(data)[:, 2], f.whiten(data[:, 2]))
    white = stack.whiten(stack.sample(4000, seed=0))
    assert np.mean(np.abs(white) ** 2) == pytest.approx(1, rel=0.05)


def test_a_singular_covariance_is_sampled_within_its_range():
    draws = cholcli.factor_stack([np.eye(2), np.ones((2, 2))]).sample(50, mean=[0, 3], seed=0)
    close(draws[:, 1, 1], draws[:, 1, 0] + 3)
    assert draws[:, 1].std(axis=0).min() > 0.5


def test_indexing():
    A = definite(2, 3, 2)
    stack = cholcli.factor_stack(A)
    assert isinstance(stack[1, -1], cholcli.Factorization)
    for key in [(1, -1), 1, (slice(None), slice(1, 3)), stack.logdet > np.median(stack.logdet)]:
        close(stack[key].inverse(), np.linalg.inv(A[key]))
    with pytest.raises(IndexError, match="outside a stack of shape"):
        stack[2, 0]


@pytest.mark.parametrize(
    ("A", "options", "error"),
    [
        (np.ones(3), {}, cholcli.InputError),
        (np.ones((2, 3, 4)), {}, cholcli.InputError),
        ([[["a"]]], {}, cholcli.InputError),
        ([[[1]], [[1, 2]]], {}, cholcli.InputError),
        (np.ones((2, 1, 1)), {"imult": [1, 2, 3]}, cholcli.UsageError),
        (np.ones((2, 1, 1)), {"imult": [1, np.nan]}, cholcli.UsageError),
        (np.ones((2, 1, 1)), {"imult": 1j}, cholcli.UsageError),
        (np.ones((2, 1, 1)), {"failures": "skip"}, cholcli.UsageError),
        (np.ones((2, 1, 1)), {"uplo": "X"}, cholcli.UsageError),
        (np.ones((999, 9, 9)), {"max_memory": "1M"}, cholcli.ResourceError),
    ],
)
def test_bad_input(A, options, error):
    with pytest.raises(error):
        cholcli.factor_stack(A, **options)


def test_factor_points_to_factor_stack():
    np.save("S.npy", np.ones((2, 1, 1)))
    for A in ("S.npy", np.load("S.npy")):
        with pytest.raises(cholcli.InputError, match="factor_stack"):
            cholcli.factor(A)


def mutate(monkeypatch, name, output, place):
    """Have a kernel get one entry of each matrix's output slightly wrong. Return its calls."""
    kernel, calls = getattr(_real, name), []

    def mutant(*arguments):
        kernel(*arguments)
        if (values := output(*arguments)) is not None:
            values[:, *place] += 1e-7 * np.abs(values).max()
            calls.append(name)

    monkeypatch.setattr(_real, name, mutant)
    return calls


@pytest.mark.parametrize("n", [3, 6])
@pytest.mark.parametrize("part", ["lower", "diagonal", "below"])
def test_a_wrong_factor_is_caught_in_every_entry(part, n, monkeypatch):
    A = definite(5, n) if part == "lower" else definite(5, n) * (1 - np.eye(n))
    places = zip(*np.tril_indices(n), strict=True) if part == "lower" else zip(range(n - 1))
    for place in places:
        with monkeypatch.context() as patch:
            calls = mutate(patch, "factor", lambda _, factors, __: getattr(factors, part), place)
            stack = cholcli.factor_stack(A, ldl=part != "lower")
        assert calls and not stack._checked.is_by_lanes.any()
        np.testing.assert_allclose(stack.logdet, np.linalg.slogdet(A)[1], atol=1e-11)


@pytest.mark.parametrize("place", [(0, 0), (0, 2), (2, 1)])
@pytest.mark.parametrize("precision", [False, True])
def test_a_wrong_result_is_caught_and_made_again(precision, place, monkeypatch):
    stack, data = cholcli.factor_stack(definite(5, 3)), normal(3, 5, 3)
    calls = [
        lambda: stack.solve(data.swapaxes(0, 1)),
        stack.inverse,
        lambda: stack.whiten(data, precision=precision),
        lambda: stack.logpdf(data, precision=precision),
        lambda: stack.sample(3, seed=0, precision=precision),
    ]
    right = [call() for call in calls]
    sweeps = mutate(monkeypatch, "sweep", lambda *arguments: arguments[-1], place)
    inversions = mutate(monkeypatch, "invert", lambda _, inverses: inverses, place)
    for call, wanted in zip(calls, right, strict=True):
        np.testing.assert_allclose(call(), wanted, atol=1e-12 * np.abs(wanted).max(), rtol=0)
    assert sweeps and inversions


def test_a_result_is_held_to_the_memory_limit():
    stack = cholcli.factor_stack(definite(100, 3), max_memory="1M")
    assert stack.whiten(normal(100, 1, 3)).shape == (100, 100, 3)
    with pytest.raises(cholcli.ResourceError, match="whiten"):
        stack.whiten(normal(1000, 1, 3))


def test_a_file_with_a_stack_of_one_is_a_stack_like_any_other():
    np.save("nan.npy", [[[np.nan]]])
    assert cholcli.factor_stack("nan.npy", failures="mask").ok.tolist() == [False]
    for dtype in "efdFD":
        np.save("one.npy", np.array([[[2, 1], [1, 2]]], dtype))
        stack = cholcli.factor_stack("one.npy")
        assert stack.report["matrix"]["eps"] == np.finfo(dtype).eps
        close(stack.solve([3, 3]), np.ones((1, 2)))


def test_a_table_is_narrowed_only_where_that_loses_nothing():
    mixed = Table(np.array([[0.5, 0.1]]), eps=float(np.finfo("f").eps))
    assert numbers_of(mixed, Context()).tolist() == [[0.5, 0.1]]
