"""Each matrix of a stack gets the verdict and the values that it gets alone."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest

import cholcli
from cholcli.checks import stacks
from cholcli.checks.zero_pivots import looks_exact
from cholcli.engines import lanes
from cholcli.kernels.stacks.arrays import FactorArrays, MatrixArrays


def normal(rng, shape, dtype):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else values


def with_eigenvalues(rng, eigenvalues, dtype):
    Q = np.linalg.qr(normal(rng, (len(eigenvalues),) * 2, dtype))[0]
    A = (Q * eigenvalues) @ Q.conj().T
    return (A + A.conj().T) / 2


def kinds(rng, n, dtype):
    """One matrix of each kind, in ordinary units."""
    sizes, signs = rng.uniform(1, 3, n), np.resize([1, -1], n)
    definite, indefinite = (with_eigenvalues(rng, sizes * s, dtype) for s in (1, signs))
    yield from (definite, indefinite, -definite, np.zeros((n, n)), np.ones((n, n)))
    for least in (0, 1e-5, -1e-5, 1e-8, -1e-8, 1e-12, -1e-12, 1e-14, 1e-16, -1e-16):
        yield with_eigenvalues(rng, [least, *sizes[1:]], dtype)
    yield with_eigenvalues(rng, [0, *(sizes * signs)[1:]], dtype)
    yield indefinite - np.diag(indefinite.diagonal())
    whole = rng.integers(-2, 3, (n, max(n - 1, 1)))
    yield whole @ whole.T
    for gap in (1e-15, 1e-11, 1e-3):
        yield definite * (1 + gap * np.tri(n, k=-1))
    for entry in (np.nan, np.inf, 1e-30, -1e-17):
        spoilt = definite.copy()
        spoilt[rng.integers(n), rng.integers(n)] = entry
        yield spoilt
    cancelled = np.ones(n)
    cancelled[-1] = 1e-16
    yield np.outer(cancelled, cancelled) * (1 - np.eye(n)) / n + np.diag(
        cancelled * [*np.ones(n - 1), -1]
    )


def mixture(seed, n, dtype):
    rng = np.random.default_rng(seed)
    spreads = (0, 3, 12) if np.finfo(dtype).bits == 32 else (0, 6, 100)
    matrices = []
    for spread in spreads:
        for A in kinds(rng, n, dtype):
            units = 10 ** rng.uniform(-spread, spread, n)
            with np.errstate(all="ignore"):
                matrices.append((units[:, None] * A * units).astype(dtype))
    return np.array(matrices)[rng.permutation(len(matrices))]


def alone(call):
    try:
        return call()
    except cholcli.CholError:
        return None


def assert_close(found, wanted, units, rcond):
    assert np.abs((found - wanted) * units).max() <= 1e-12 / rcond * np.abs(wanted * units).max()


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize(
    ("n", "dtype"), [(1, "d"), (2, "d"), (3, "d"), (9, "d"), (4, "f"), (2, "D"), (6, "D"), (3, "F")]
)
def test_every_verdict_and_value_is_that_of_the_matrix_alone(n, dtype, ldl):
    A = mixture(n, n, dtype)
    stack = cholcli.factor_stack(A, ldl=ldl, failures="mask")
    with np.errstate(all="ignore"):
        roots = np.sqrt(np.nan_to_num(np.abs(A.diagonal(0, 1, 2)).astype(float), nan=1, posinf=1))
    roots[roots == 0] = 1
    b = roots * normal(np.random.default_rng(0), roots.shape, dtype)
    solutions, inverses, densities = stack.solve(b), stack.inverse(), stack.logpdf(b)
    assert 0 < stack._checked.is_by_lanes.sum() < len(A)
    for i, matrix in enumerate(A):
        f = alone(lambda matrix=matrix: cholcli.factor(matrix, ldl=ldl))
        assert stack.ok[i] == (f is not None), i
        if f is None:
            assert (stack.inertia[i].tolist(), stack.reliable[i]) == ([-1] * 3, False)
            for values in (stack.L, stack.logdet, solutions, inverses, densities):
                assert np.isnan(values[i]).all()
            continue
        assert (tuple(stack.inertia[i]), stack.reliable[i]) == (f.inertia, f.reliable), i
        member = stack[i]
        assert (member.inertia, member.reliable) == (f.inertia, f.reliable)
        np.testing.assert_array_equal(member.perm, stack.perm[i])
        rcond = f.report["rcond_equilibrated"]
        if f.inertia.zero:
            assert stack.logdet[i] == -np.inf
            np.testing.assert_array_equal(stack.L[i], member.L)
        elif rcond > 1e-13:
            assert stack.logdet[i] == pytest.approx(f.logdet, rel=1e-13, abs=1e-13 / rcond)
        own = 1 / f._checked.scale
        results = [
            (solutions[i], alone(lambda f=f, i=i: f.solve(b[i])), own),
            (inverses[i], alone(f.inverse), np.outer(own, own)),
            (densities[i], alone(lambda f=f, i=i: f.logpdf(b[i])), 1),
        ]
        if f.inertia.zero and results[0][1] is not None:
            # Of the many solutions, the matrix alone picks the same.
            np.testing.assert_array_equal(*results[0][:2])
        for found, wanted, units in results:
            assert np.isnan(found).all() == (wanted is None), i
            if wanted is not None and rcond > 1e-13:
                assert_close(found, wanted, units, rcond)


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize(("n", "dtype"), [(3, "d"), (5, "D")])
def test_a_bad_matrix_never_changes_its_neighbours(n, dtype, ldl):
    A = mixture(7, n, dtype)[:40]

    def results(matrices):
        stack = cholcli.factor_stack(matrices, ldl=ldl, failures="mask")
        ones = np.ones(n)
        return stack.L, stack.perm, stack.solve(ones), stack.inverse(), stack.whiten(ones)

    together = results(A)
    for i in range(len(A)):
        for whole, own in zip(together, results(A[i : i + 1]), strict=True):
            np.testing.assert_array_equal(whole[i], own[0])


def test_the_exception_counts_the_bad_matrices_and_names_the_first():
    A = np.tile(np.eye(2), (3, 4, 1, 1))
    A[0, 1, 0, 0], A[1, 2, 1, 1], A[2] = np.nan, -1, -np.eye(2)
    with pytest.raises(cholcli.InputError, match="6 of 12 matrices failed") as caught:
        cholcli.factor_stack(A)
    message = str(caught.value)
    assert "A[0, 1]: the entry at row 1, column 1 is not a number" in message
    assert "A[1, 2]: the matrix is not positive semidefinite" in message
    assert "A[2, 1]" not in message
    assert 'failures="mask"' in message
    assert caught.value.report["stack"]["failed"] == 6
    with pytest.raises(np.linalg.LinAlgError):
        cholcli.factor_stack(A[1:])
    with pytest.raises(cholcli.CheckError):
        cholcli.factor_stack(A, failures="mask")[2, 0]


def test_an_operation_that_fails_names_its_matrix_or_masks_it():
    A = [np.eye(2), np.ones((2, 2))]
    with pytest.raises(cholcli.FactorError, match=r"1 of 2 .* A\[1\]: the matrix is singular"):
        cholcli.factor_stack(A, ldl=True).inverse()
    stack = cholcli.factor_stack(A, ldl=True, failures="mask")
    with pytest.warns(cholcli.CholWarning, match=r"A\[1\].*inconsistent"):
        np.testing.assert_array_equal(stack.solve([1, 3]), [[1, 3], [np.nan, np.nan]])
    np.testing.assert_allclose(stack.solve([1, 3], pseudo=True), [[1, 3], [1, 1]])
    np.testing.assert_allclose(stack.inverse(pseudo=True), np.linalg.pinv(A))
    with pytest.raises(cholcli.InputError, match=r"A\[0\]: b: .*not a number"):
        cholcli.factor_stack(A[:1]).solve([1, np.nan])


def test_one_warning_stands_for_all_and_ordinary_input_draws_none():
    X = np.random.default_rng(0).standard_normal((50, 4, 9))
    A = X @ X.swapaxes(1, 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        stack = cholcli.factor_stack(A * (1 + 2e-16 * np.tri(4)))
        stack.solve(X), stack.inverse(), stack.logpdf(stack.sample(3))
        assert not caught
        A[10:, 1, 0] += 1e-10
        cholcli.factor_stack(A, uplo="U")
        assert not caught
        assert cholcli.factor_stack(A)._checked.is_by_lanes.all()
    assert len(caught) == 1
    assert "40 of 50 matrices drew a warning" in str(caught[0].message)
    assert "A[10]: the matrix is not symmetric" in str(caught[0].message)


@pytest.mark.parametrize("dtype", "fdD")
@pytest.mark.parametrize("n", [3, 20])
def test_ordinary_stacks_stay_in_the_lanes(n, dtype, monkeypatch):
    rng = np.random.default_rng(n)
    units = 10 ** rng.uniform(-5, 5, (30, n, 1))
    signs = np.resize([1, -1], n)
    definite, indefinite = (
        np.array([with_eigenvalues(rng, rng.uniform(1, 9, n) * s, dtype) for _ in range(30)])
        for s in (1, signs)
    )
    hollow = np.kron([[0, 1], [1, 0]], definite)
    monkeypatch.setattr(cholcli.api.tasks, "factor", lambda *_: pytest.fail("went alone"))
    for A in (definite, indefinite):
        stack = cholcli.factor_stack((units * A * units.swapaxes(1, 2)).astype(dtype), ldl=True)
        stack.solve(units), stack.inverse()
    cholcli.factor_stack(hollow.astype(dtype), ldl=True).inverse()
    assert not cholcli.factor_stack(indefinite.astype(dtype), failures="mask").ok.any()
    assert not cholcli.factor_stack(definite * np.nan, failures="mask").ok.any()


@pytest.mark.parametrize("ldl", [False, True])
def test_shifts(ldl):
    A = np.array([np.eye(2), [[1, 2], [2, 1]], np.ones((2, 2))])
    found = cholcli.factor_stack(A, ldl=ldl, imult="auto")
    wanted = [cholcli.factor(a, ldl=ldl, imult="auto").report["options"]["imult"] for a in A]
    assert found.imult.tolist() == wanted
    for imult in (3, np.float32(3), [0, 2, 1e-13]):
        shifted = A + np.reshape(imult, (-1, 1, 1)) * np.eye(2)
        stack = cholcli.factor_stack(A, ldl=ldl, imult=imult)
        np.testing.assert_allclose(stack.logdet, np.linalg.slogdet(shifted)[1], atol=1e-2)
        np.testing.assert_allclose(stack.solve([1, 1]), 1 / shifted.sum(axis=2), rtol=1e-2)
        assert stack[1].logdet == pytest.approx(stack.logdet[1])


@pytest.mark.parametrize("largest", [lanes.LARGEST_ORDER, 2])
@pytest.mark.parametrize("failures", ["mask", "raise"])
def test_a_stack_pickles_and_keeps_its_own_copy(failures, largest, monkeypatch):
    monkeypatch.setattr(lanes, "LARGEST_ORDER", largest)
    A = np.array([np.eye(3), np.eye(3)[::-1], np.ones((3, 3))])
    stack = cholcli.factor_stack(A, ldl=True, failures=failures)
    A[:] = 7
    copy = pickle.loads(pickle.dumps(stack))
    assert (repr(copy), copy.report) == (repr(stack), stack.report)
    for one in (stack, copy):
        np.testing.assert_allclose(one.solve([[1, 2, 3], [1, 2, 3], [3, 3, 3]])[1], [3, 2, 1])
        assert [f.inertia for f in one] == [(3, 0, 0), (2, 1, 0), (1, 0, 2)]
        with pytest.raises(ValueError, match="read-only"):
            one.L[0] = 0


@pytest.mark.parametrize("order", "CF")
def test_the_memory_beside_the_result_does_not_grow_with_the_count(order, monkeypatch):
    monkeypatch.setattr(lanes, "_PIECE_ENTRIES", 2**15)
    # The first call imports the library, which must not count.
    cholcli.factor_stack(np.ones((1, 3, 3)))

    def beside(count):
        A = np.tile(np.eye(3), (count, 1, 1))
        A[::4000] = 1
        A = np.asarray(A.reshape(2, -1, 3, 3), order=order)
        tracemalloc.start()
        stack = cholcli.factor_stack(A, threads=1)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert stack.ok.all()
        assert kept < 2.5 * A.nbytes
        return peak - kept

    assert beside(400_000) - beside(100_000) < 2 * 300_000


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize(
    ("n", "rank", "dtype"), [(2, 1, "d"), (3, 2, "d"), (8, 3, "d"), (5, 4, "D")]
)
def test_singular_covariances_stay_in_the_lanes_with_the_same_verdict(n, rank, dtype, ldl):
    rng = np.random.default_rng(n)
    X = normal(rng, (60, n, rank), dtype) * 10 ** rng.uniform(-6, 6, (60, n, 1))
    X[::7, 0] = 0
    A = X @ X.conj().swapaxes(1, 2)
    stack = cholcli.factor_stack(A, ldl=ldl)
    assert stack._checked.is_by_lanes.mean() > 0.9
    draws = stack.sample(4, seed=0)
    white = stack.whiten(draws)
    for i, matrix in enumerate(A):
        f, root = cholcli.factor(matrix, ldl=ldl), stack[i].part("F")
        assert (tuple(stack.inertia[i]), stack.reliable[i]) == (f.inertia, f.reliable)
        units = np.sqrt(matrix.diagonal().real)
        assert (np.abs(root @ root.conj().T - matrix) <= 1e-13 * np.outer(units, units)).all()
        coloured = white[:, i, stack.perm[i]] @ root.T
        assert (np.abs(coloured - draws[:, i]) <= 1e-9 * units).all()


def test_rounded_data_that_looks_exact_is_judged_as_it_is_alone():
    A = [[4.437496632351873, 0.4027423701112025], [0.4027423701112025, 0.03655245966841941]]
    assert cholcli.factor_stack([A]).reliable[0] == cholcli.factor(A).reliable


def test_matrices_that_nearly_draw_a_warning_hide_no_other():
    A = np.tile([[1.9, 1.8], [1.8, 1.9]], (5, 1, 1))
    A[:4, 1, 0] += 3e-14
    A[4, 1, 0] += 0.1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cholcli.factor(A[0])
        assert not caught
        assert cholcli.factor_stack(A)._checked.may_warn.all()
    assert "1 of 5 matrices drew a warning. A[4]: the matrix is not" in str(caught[0].message)


@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize(("n", "rank", "dtype"), [(3, 1, "f"), (3, 2, "f"), (7, 4, "F")])
def test_single_precision_is_excused_in_the_lanes_as_it_is_alone(n, rank, dtype, ldl):
    rng = np.random.default_rng(n)
    X = normal(rng, (60, n, rank), dtype) * 10 ** rng.uniform(-4, 4, (60, n, 1))
    A = (X @ X.conj().swapaxes(1, 2)).astype(dtype)
    assert cholcli.factor_stack(A, ldl=ldl)._checked.is_by_lanes.mean() > 0.8
    # These eigenvalues lie on both sides of what rounding excuses, and of what counts as zero.
    sizes = np.finfo(dtype).eps * 10 ** rng.uniform(-1, 2, (60, n - rank))
    spectra = np.hstack([np.ones((60, rank)), sizes * rng.choice([-1, 1], sizes.shape)])
    A = np.concatenate([A, [with_eigenvalues(rng, s, dtype) for s in spectra]]).astype(dtype)
    stack = cholcli.factor_stack(A, ldl=ldl, failures="mask")
    for i, matrix in enumerate(A):
        f = alone(lambda matrix=matrix: cholcli.factor(matrix, ldl=ldl))
        assert stack.ok[i] == (f is not None), i
        if f is not None:
            assert (tuple(stack.inertia[i]), stack.reliable[i]) == (f.inertia, f.reliable), i
            assert stack._checked.may_warn[i] == bool(f.report["warnings"]), i
            np.testing.assert_array_equal(stack[i].perm, stack.perm[i])
        if f is not None and not f.inertia.negative:
            root = stack.L[i] @ np.sqrt(stack.D[i]) if ldl else stack.L[i]
            permuted = matrix[np.ix_(stack.perm[i], stack.perm[i])]
            units = np.sqrt(permuted.diagonal().real)
            assert (np.abs(root @ root.conj().T - permuted) <= 1e-4 * np.outer(units, units)).all()


def test_the_lanes_tell_rounded_data_as_the_ordinary_path_does():
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 2, 400) * 2.0 ** rng.integers(-1022, 45, 400)
    matrices = MatrixArrays(values.reshape(-1, 1, 1), np.zeros(len(values)), None)
    measures = stacks.measure_stack(matrices, FactorArrays(np.sqrt(matrices.values)), 0.0)
    is_exact = [looks_exact(cholcli.factor([[value]])._checked.matrix) for value in values]
    assert 0 < sum(is_exact) < len(values)
    assert (~stacks.look_rounded(measures, matrices)).tolist() == is_exact


def test_only_complex_symmetric_matrices_are_suspected_of_it():
    A = np.tile([[2, 1], [1, 2]], (4, 1, 1)).astype(complex)
    A[0, 1, 0] += 1e-15
    A[1, 1, 0] += 1e-17j
    A[2] += [[0, 1e-17j], [1e-17j, 0]]
    A[3, 0, 0] += 1e-17j
    for uplo in (None, "L"):
        wanted = [bool(cholcli.factor(a, uplo=uplo).report["warnings"]) for a in A]
        assert wanted == [False, False, uplo is None, uplo is None]
        assert cholcli.factor_stack(A, uplo=uplo)._checked.may_warn.tolist() == wanted


@pytest.mark.parametrize("n", [3, 9])
def test_the_measured_error_is_the_norm_of_the_residual(n):
    rng = np.random.default_rng(n)
    L = np.tril(rng.uniform(-0.1, 0.1, (5, n, n)), -1) + np.eye(n)
    noise = 1e-6 * rng.standard_normal((5, n, n))
    residual = noise + noise.swapaxes(1, 2)
    matrices = MatrixArrays(L @ L.swapaxes(1, 2) + residual, np.zeros(5), None)
    measures = stacks.measure_stack(matrices, FactorArrays(L), 0.0)
    wanted = np.linalg.norm(residual, axis=(1, 2))
    np.testing.assert_allclose(measures.error, wanted, rtol=1e-8)
    np.testing.assert_allclose(measures.plain_error * measures.frobenius, wanted, rtol=1e-8)


@pytest.mark.parametrize("least", [3e-7, -7e-7])
def test_pseudo_drops_the_eigenvalues_that_it_drops_alone_and_says_so(least):
    A = np.float32([[1, 1 - least], [1 - least, 1]])
    f, stack = cholcli.factor(A, ldl=True), cholcli.factor_stack([A] * 5, ldl=True)
    assert not f.inertia.zero
    with pytest.warns(cholcli.CholWarning, match="singular to within"):
        wanted = f.logpdf([1, 1], pseudo=True)
    for call in (stack.solve, stack.logpdf):
        with pytest.warns(cholcli.CholWarning, match="5 of 5 .* singular to within"):
            found = call([1, 1], pseudo=True)
    np.testing.assert_allclose(found, [wanted] * 5)
