"""Rounding that we cause is carried as error, and a file's own rounding gives it one rank."""

import math
from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli
from cholcli.kernels._blocks import plus_multiple

from support import FIELDS, chol, dense, laplacian, random_values, stored, write

STORAGES = pytest.mark.parametrize("storage", ["dense", "sparse"])


def is_reliable(f):
    return f.report["inertia"]["reliable"]


@STORAGES
@pytest.mark.parametrize("field", FIELDS)
def test_a_long_gram_product_stays_semidefinite(storage, field):
    rng = np.random.default_rng(0)
    weights = rng.choice([0.1, 0.3, 0.7], 60_000) * (0.6 + 0.8j if field is complex else 1)
    X = np.c_[np.ones(60_000), np.eye(4)[rng.integers(0, 4, 60_000)]] * weights[:, None]
    f = cholcli.factor(stored(X * 2.0 ** np.arange(-40, 60, 20), storage), gram=True, ldl=True)
    assert (f.inertia, is_reliable(f)) == ((4, 0, 1), True)


@STORAGES
def test_the_gram_product_is_rounded_once(storage):
    X = np.random.default_rng(1).uniform(0.5, 1, (3000, 3)) * [1e-9, 1, 1e9]
    exact = np.vectorize(Fraction)(X)
    truth = (exact.T @ exact).astype(float)
    matrix = cholcli.factor(stored(X, storage), gram=True)._checked.matrix
    np.testing.assert_allclose(dense(matrix.explicit()), truth, rtol=2.3e-16)


def test_a_multiple_that_cancels_loses_no_digit():
    values = np.random.default_rng(2).uniform(1, 2, 200)
    base = -(values * math.pi)
    truth = [
        float(Fraction(a) + Fraction(math.pi) * Fraction(m))
        for a, m in zip(base, values, strict=True)
    ]
    assert plus_multiple(base, math.pi, values).tolist() == truth


@STORAGES
def test_modes_are_counted_rightly_at_an_eigenvalue(storage):
    mass = np.random.default_rng(3).uniform(1, 2, 10)
    K = np.diag(1e6 * mass + 2) - np.eye(10, k=1) - np.eye(10, k=-1)
    for square in scipy.linalg.eigvalsh(K, np.diag(mass)):
        pivots = []
        for k, m in zip(K.diagonal(), mass, strict=True):
            before = 1 / pivots[-1] if pivots else 0
            pivots.append(Fraction(k) - Fraction(square) * Fraction(m) - before)
        f = cholcli.factor(stored(K, storage), ldl=True, mass=mass, imult=-square)
        assert (f.inertia.negative, is_reliable(f)) == (sum(p < 0 for p in pivots), True)
        assert abs(f.logdet - math.log(abs(math.prod(pivots)))) <= f.report["logdet"]["tolerance"]


def test_a_shift_that_cancels_a_gram_product_leaves_its_rounding():
    X = np.array([[0.1], [0.2], [0.3]])
    square = sum(Fraction(x) ** 2 for x in X[:, 0])
    with pytest.raises(cholcli.CheckError):
        cholcli.factor(X, gram=True, ldl=True, imult=-np.nextafter(float(square), 1))
    f = cholcli.factor(X, gram=True, ldl=True, imult=-0.13999)
    truth = math.log(square - Fraction(0.13999))
    assert abs(f.logdet - truth) <= f.report["logdet"]["tolerance"]


@pytest.mark.parametrize("options", [{}, {"storage": "sparse"}, {"error": "estimate"}], ids=str)
def test_logdet_meets_its_tolerance_in_any_units(options):
    for seed in range(10):
        diagonal = np.random.default_rng(seed).uniform(1, 2, 30) * 10.0 ** (-90 - 20 * seed)
        f = cholcli.factor(np.diag(diagonal), **options)
        with localcontext(prec=50):
            error = abs(Decimal(f.logdet) - sum(Decimal(entry).ln() for entry in diagonal))
        assert error <= f.report["logdet"]["tolerance"]


@STORAGES
def test_a_chain_that_refactors_keeps_its_error(storage):
    rng = np.random.default_rng(4)
    X = rng.integers(-9, 10, (30, 3)).astype(float)
    X = np.c_[X, X[:, 0] + X[:, 1]]
    f, finished = cholcli.factor(stored(X.T @ X, storage), ldl=True), 0
    for x in 300 * rng.standard_normal((12, 3)):
        outlier = np.r_[x, x[0] + x[1]]
        with suppress(cholcli.FactorError):
            chained = f.update(outlier).downdate(outlier)
            assert chained.inertia == (3, 0, 1) or not is_reliable(chained)
            assert chained.report["error"]["row"] > 1e-16 * x[0] ** 2 / (X[:, 0] @ X[:, 0])
            finished += 1
    assert finished
    whole = np.array([1e6, 2e6, 5, 3e6])
    exact = f.update(whole).downdate(whole)
    assert exact.inertia == (3, 0, 1)


def test_a_modified_factor_does_not_solve_a_singular_system_in_silence():
    rng, solved = np.random.default_rng(5), 0
    for _ in range(30):
        X = rng.integers(-9, 10, (5, 5)).astype(float)
        try:
            f = cholcli.factor(X.T @ X).downdate(X[0])
        except np.linalg.LinAlgError:
            continue
        if not f.inertia.zero:
            with pytest.warns(cholcli.CholWarning, match="singular"):
                solved += len(f.solve(np.ones(5)))
    assert solved


@pytest.mark.parametrize("field", FIELDS)
def test_a_large_null_space_hides_no_eigenvalue(field):
    rng = np.random.default_rng(6)
    pairs = [w * np.array([[1, -1], [-1, 1]], field) for w in rng.uniform(0.5, 1.5, 3000)]
    faint = [[1.1, 1.1], [1.1, 1.1 - 1e-11]]
    f = cholcli.factor(sp.block_diag([0.7 * laplacian(220), *pairs, faint]), ldl=True)
    assert (f.inertia, is_reliable(f)) == ((220**2 - 1 + 3001, 1, 3001), True)


def test_a_beam_that_is_only_ill_conditioned_gets_no_null_space():
    second = sp.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(20_000, 20_000))
    f = cholcli.factor(3.3 * (second.T @ second), ldl=True)
    assert f.inertia == (20_000, 0, 0) or not is_reliable(f)


def test_a_shift_that_rounding_swallows_leaves_exact_data_in_doubt():
    assert not is_reliable(cholcli.factor(np.ones((2, 2)), ldl=True, imult=1e-20))


def rounded_file(kind, lift):
    """Of rank 8. A lift makes it definite as it is stored."""
    G = random_values(np.random.default_rng(7), (14, 8))
    A = G @ G.T
    A += lift * np.diag(A.diagonal())
    if kind == "text":
        np.savetxt("A.csv", A, delimiter=",", fmt="%.7g")
        return "A.csv", G @ G.T
    return write("A.npy", A.astype("f").astype("f" if kind == "single" else "d")), G @ G.T


@STORAGES
@pytest.mark.parametrize("lift", [0, 4e-7])
@pytest.mark.parametrize("kind", ["text", "single", "widened"])
def test_a_rounded_file_has_one_rank(kind, lift, storage):
    name, truth = rounded_file(kind, lift)
    for command in (["explain"], ["factor", "--pseudo"], ["factor", "--semidefinite"]):
        report = chol(*command, name, f"--{storage}", "--json").report
        assert (report["status"], report["rank"]) == ("ok", 8)
        assert "to within" in report["warnings"][0]
    wanted = np.linalg.pinv(truth, 1e-10) @ np.ones(14)
    run = chol("solve", name, write("b.csv", np.ones(14)), "--pseudo", f"--{storage}")
    np.testing.assert_allclose(run.rows[:, 0], wanted, atol=1e-4)
    if lift:
        plain = cholcli.factor(name, storage=storage)
        assert plain.rank == 14
        with pytest.warns(cholcli.CholWarning, match="rank 8"):
            np.testing.assert_allclose(plain.solve(np.ones(14), pseudo=True), wanted, atol=1e-4)


def test_short_fractions_are_exact_though_they_are_float32_values():
    A = np.array([[1, 1, 0.5], [1, 1 - 2.0**-23, 0.5], [0.5, 0.5, 0.75]])
    assert cholcli.factor(A, ldl=True).inertia == (2, 1, 0)
