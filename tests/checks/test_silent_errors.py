"""Results that once were wrong without a word are right, or say why they may not be."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli
from cholcli.checks.solutions import System

import rational
from support import FIELDS, chol, dense, stored, write

STORAGES = pytest.mark.parametrize("storage", ["dense", "sparse"])


def in_silence(call):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return call()


def backward_error(A, x, b):
    return (abs(b - A @ x) / (abs(A) @ abs(x) + abs(b))).max()


@STORAGES
@pytest.mark.parametrize("seed", range(4))
def test_every_equation_of_a_late_interior_point_system_is_met(storage, seed):
    rng, n, m = np.random.default_rng(seed), 150, 60
    B = sp.eye_array(m, n) + sp.random_array((m, n), density=2 / n, rng=rng)
    H = sp.diags_array(10.0 ** rng.choice([-14, 14], n) * 10 ** rng.uniform(-4, 4, n) + 2.5)
    H = H - sp.eye_array(n, k=1) - sp.eye_array(n, k=-1)
    K = sp.block_array([[H, B.T], [B, -1e-16 * sp.eye_array(m)]]).toarray()
    f = cholcli.factor(stored(K, storage), ldl=True)
    for b in rng.standard_normal((30, n + m)) * 10 ** rng.uniform(-12, 12, (30, n + m)):
        assert backward_error(K, f.solve(b), b) < 1.5e-8


@pytest.mark.parametrize(("load", "is_met"), [(0.0, True), (1e-20, False)])
def test_only_an_equation_without_a_right_side_may_pass_as_empty(load, is_met):
    checked = cholcli.factor([[2.0, 1, 1], [1, 2, 1], [1, 1, 2]])._checked
    matrix = cholcli.factor([[0.0, 1, 0], [1, 1, 1], [0, 1, 2]], ldl=True)._checked.matrix
    solution, right = np.array([[1], [3e-20], [1]]), np.array([[load], [2], [2]])
    system = System(matrix, checked.factor, right, np.ones(3))
    assert system.judge(solution).error > 0.1
    system.allow_for_empty_rows(solution)
    assert (system.judge(solution).error < 1.5e-8) == is_met


def in_wild_units(rng, count):
    """Well-conditioned indefinite matrices with zeros on the diagonal."""
    while count:
        upper = np.triu(rng.standard_normal((7, 7)) * (rng.random((7, 7)) < 0.55), 1)
        plain = upper + upper.T + np.diag(rng.standard_normal(7) * (rng.random(7) < 0.4))
        units = 2.0 ** rng.integers(-66, 66, 7)
        if np.linalg.cond(plain) < 1e5:
            count -= 1
            yield plain * np.outer(units, units)


def true_error(A, f):
    L, D = rational.exact(dense(f.L)), rational.exact(dense(f.D))
    left = rational.exact(A[f.perm][:, f.perm]) - L @ D @ L.T
    return np.linalg.norm(left.astype(float)) / np.linalg.norm(A)


@STORAGES
def test_a_factor_is_right_in_the_norm_of_wild_units_too(storage):
    for A in in_wild_units(np.random.default_rng(1), 80):
        f = in_silence(lambda A=A: cholcli.factor(stored(A, storage), ldl=True))
        stated = f.report["error"]
        assert stated["relative"] <= stated["limit"] < 2e-8
        assert true_error(A, f) <= max(10 * stated["relative"], 1e-11)


def test_a_norm_that_no_pivot_can_mend_is_named_and_its_limit_stated():
    widened = 0
    for A in in_wild_units(np.random.default_rng(2), 600):
        try:
            f = cholcli.factor(A, ldl=True, perm=False)
        except np.linalg.LinAlgError:
            continue
        stated, warned = f.report["error"], "in its own scale" in str(f.report["warnings"])
        assert true_error(A, f) <= 4 * stated["limit"]
        assert warned == (stated["limit"] > 2e-8) == (stated["relative"] > 1.5e-8)
        widened += warned
    assert widened


@pytest.mark.parametrize("engine", ["auto", "multifrontal"])
@pytest.mark.parametrize("field", FIELDS)
def test_a_decaying_solution_keeps_its_digits_down_to_underflow(engine, field):
    # Nested dissection joins rows that are far apart, so L holds the decay too.
    n, ratio = 600, 0.25
    A = sp.diags_array([-1, ratio + 1 / ratio, -1], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    A[0, 0] = A[-1, -1] = 1 / ratio
    f = cholcli.factor(A.astype(field), ordering=[*range(1, n - 1), 0, n - 1], engine=engine)
    truth = ratio ** np.arange(n) / (1 / ratio - ratio)
    held = truth > 1e-280
    np.testing.assert_allclose(f.solve(np.eye(n)[0])[held], truth[held], rtol=1e-10)
    np.testing.assert_allclose(f.inverse()[0][held], truth[held], rtol=1e-10)
    assert (np.full(3, 1e-300) * 1e-10).all(), "the host's subnormal numbers are back"


def test_a_subnormal_pivot_survives_the_fronts():
    A = sp.csc_array([[4e-310, 1e-310], [1e-310, 3e-310]])
    assert cholcli.factor(A, ldl=True, engine="multifrontal").inertia == (2, 0, 0)


@pytest.mark.parametrize("ldl", [False, True])
def test_a_tolerance_hides_no_larger_entry(ldl):
    x = np.linspace(-1, 1, 300)
    smooth = np.exp(-((x[:, None] - x) ** 2) / 0.2)
    f = cholcli.factor(smooth, tol=0.01, ldl=ldl)
    assert f.inertia.zero and not f.inertia.negative
    bump = smooth.copy()
    bump[5, 200] = bump[200, 5] = smooth[5, 200] + 0.05
    if ldl:
        assert cholcli.factor(bump, tol=0.01, ldl=True).inertia.negative
    else:
        with pytest.raises(cholcli.CheckError, match="not positive semidefinite"):
            cholcli.factor(bump, tol=0.01)


@STORAGES
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("columns", [(), (40,)])
def test_refinement_in_doubled_precision_wins_the_digits_back(storage, field, columns):
    n = 14
    phases = 1j ** np.arange(n) if field is complex else np.ones(n)
    A = scipy.linalg.pascal(n).astype(float) * np.outer(phases, phases.conj())
    truth = np.random.default_rng(0).integers(1, 10, (n, *columns))
    assert abs(np.linalg.solve(A, A @ truth) - truth).max() > 1e-6
    found = in_silence(lambda: cholcli.factor(stored(A, storage)).solve(A @ truth))
    np.testing.assert_allclose(found, truth, rtol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.inverse(),
        lambda f: f.whiten(np.ones(f.n)),
        lambda f: f.logpdf(np.ones(f.n)),
        lambda f: f.sample(1, precision=True),
        lambda f: f.update(np.zeros(f.n)).solve(np.ones(f.n)),
        lambda f: f.refactor(f.L @ f.L.T, imult=1e-17).solve(np.ones(f.n)),
    ],
)
def test_what_cannot_be_refined_warns_of_its_digits(call):
    def factor(gap):
        return cholcli.factor(np.array([[1, 1 - gap], [1 - gap, 1]]))

    in_silence(lambda: call(factor(1e-10)))
    with pytest.warns(cholcli.CholWarning, match="under three correct digits"):
        call(factor(1e-13))


def cantilever(lengths):
    element = np.array([[12.0, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    K = np.zeros((2 * len(lengths) + 2,) * 2)
    for at, h in enumerate(lengths):
        s = h ** np.array([0, 1, 0, 1])
        K[2 * at : 2 * at + 4, 2 * at : 2 * at + 4] += element * np.outer(s, s) / h**3
    return K[2:, 2:]


@STORAGES
@pytest.mark.parametrize("field", FIELDS)
def test_a_complement_that_cancels_fourteen_digits_is_right(storage, field):
    K = cantilever([*[1.1] * 9, 3e-4])
    exact = rational.exact(K)
    truth = exact[-2:, -2:] - exact[-2:, :-2] @ rational.solve(exact[:-2, :-2], exact[:-2, -2:])
    phases = 1j ** np.arange(len(K)) if field is complex else np.ones(len(K))
    turned = np.outer(phases, phases.conj())
    found = in_silence(lambda: cholcli.schur(stored(K * turned, storage), [18, 19]).matrix)
    np.testing.assert_allclose(found, truth.astype(float) * turned[-2:, -2:], rtol=1e-8)
    with pytest.warns(cholcli.CholWarning, match="cancellation.*digits in row"):
        cholcli.schur(stored(K * turned, storage), [18, 19], imult=1e-9)


def test_a_complement_that_is_zero_draws_no_warning():
    path = np.array([[0.375, -0.375, 0], [-0.375, 1, -0.625], [0, -0.625, 0.625]])
    assert abs(in_silence(lambda: cholcli.schur(path, [0]).matrix)) < 1e-28


def test_a_density_that_is_made_of_a_files_rounding_says_so():
    G = np.array([[0.31234, 0.10711], [-0.04417, 0.25103], [0.12222, -0.17654]])
    C = G @ G.T + 1e-4 * np.eye(3)
    np.savetxt("C.csv", C, fmt="%.4f", delimiter=",")
    with pytest.warns(cholcli.CholWarning, match="singular to within the . d.* in its file"):
        cholcli.factor("C.csv").logpdf([0.1, 0.2, 0.3])
    np.savetxt("C.csv", C + 0.05 * np.eye(3), fmt="%.4f", delimiter=",")
    in_silence(lambda: cholcli.factor("C.csv").logpdf([0.1, 0.2, 0.3]))
    np.savetxt("C.csv", [[1, 0.985], [0.985, 1]], fmt="%.3f", delimiter=",")
    in_silence(lambda: cholcli.factor("C.csv").logpdf([0.1, 0.2]))


def fibonacci_gram(steps):
    """Its determinant is 1."""
    power = np.linalg.matrix_power(np.array([[1, 1], [1, 0]]), steps)
    return power @ power.T


def as_text(path, banner=""):
    def written(A):
        lines = map(str, A.ravel()) if banner else (",".join(map(str, row)) for row in A)
        with open(path, "w") as stream:
            stream.write(banner + "\n".join(lines) + "\n")
        return path

    return written


@pytest.mark.parametrize(
    "given",
    [
        np.asarray,
        sp.csr_array,
        lambda A: A.astype(np.uint64),
        lambda A: A.astype(np.longdouble),
        lambda A: [[int(A[0, 0]), int(A[0, 1])], [int(A[1, 0]), float(A[1, 1])]],
        lambda A: pd.DataFrame(A).astype({1: float}),
        lambda A: write("A.npy", A),
        lambda A: pd.DataFrame(A, columns=["a", "b"]).to_parquet("A.parquet") or "A.parquet",
        as_text("A.csv"),
        as_text("A.mtx", "%%MatrixMarket matrix array integer general\n2 2\n"),
    ],
)
def test_zero_eigenvalues_that_our_cast_may_have_made_are_not_reliable(given):
    if np.finfo(np.longdouble).nmant < 60:
        pytest.skip("a long double is a double here")
    pytest.importorskip("pyarrow")
    with pytest.warns(cholcli.CholWarning, match="more digits than a double holds"):
        f = cholcli.factor(given(fibonacci_gram(44)), ldl=True)
    assert not f.report["inertia"]["reliable"]
    held = np.full((2, 2), 3 * 2**58)
    f = in_silence(lambda: cholcli.factor(given(held), ldl=True))
    assert (f.inertia, f.report["inertia"]["reliable"]) == ((1, 0, 1), True)


def test_a_proof_covers_the_numbers_as_they_were_given():
    A = np.array([[2**60 + 2**20 + 1, 2**60], [2**60, 2**60 + 2**20 + 1]])
    given, cast = (cholcli.factor(B, prove=True).report["proof"] for B in (A, A.astype(float)))
    # The cast may have moved each entry by 128.
    assert 0 < given["gap"] <= cast["gap"] - 2 * 128


@STORAGES
def test_a_gram_product_of_whole_numbers_that_we_rounded_is_not_reliably_singular(storage):
    basis = np.linalg.matrix_power(np.array([[1, 1], [1, 0]]), 44)
    report = cholcli.factor(stored(basis, storage), gram=True, ldl=True).report
    assert report["inertia"]["positive"] == 2 or not report["inertia"]["reliable"]
    report = cholcli.factor(stored(np.array([[1, 2], [3, 6]]), storage), gram=True, ldl=True).report
    assert (report["rank"], report["inertia"]["reliable"]) == (1, True)


@STORAGES
@pytest.mark.parametrize("change", [np.eye(2), np.ones((2, 2)) - np.eye(2)])
@pytest.mark.parametrize("coupling", [0.5, 0])
def test_a_complex_step_is_not_taken_for_rounding(storage, change, coupling):
    C = np.array([[2.0, coupling], [coupling, 1]])
    with pytest.warns(cholcli.CholWarning, match="complex symmetric, not Hermitian"):
        cholcli.factor(stored(C + 1e-20j * change, storage))
    f = cholcli.factor(stored(C + 0.1 * (1 - np.eye(2)) + 0j, storage))
    with pytest.warns(cholcli.CholWarning, match="complex symmetric, not Hermitian"):
        f.refactor(stored(C + 1e-20j * change, storage))
    hermitian = C + np.array([[1e-20j, 0.25j], [-0.25j, 0]])
    in_silence(lambda: cholcli.factor(stored(hermitian, storage)))
    in_silence(lambda: cholcli.factor(stored(C + 0j, storage)))


def test_the_command_warns_of_digits_and_strict_fails():
    A = write("A.npy", [[1, 1 - 1e-13], [1 - 1e-13, 1]])
    run = chol("inverse", A)
    assert (run.code, "under three correct digits" in run.err) == (0, True)
    assert chol("inverse", A, "--strict").code == 1
