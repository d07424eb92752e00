"""Conditioning and the log-density, against NumPy, scipy.stats and a Markov chain."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats

import cholcli

from support import FIELDS, SAMPLES, chol, definite, dense, laplacian, random_values, stored, write

N = 40
STORAGES = pytest.mark.parametrize("storage", ["dense", "sparse"])
PRECISION = pytest.mark.parametrize("precision", [False, True])


def product_of(f):
    L = dense(f.L)
    product = L @ (np.eye(f.n) if f.D is None else dense(f.D)) @ L.conj().T
    return product[np.ix_(np.argsort(f.perm), np.argsort(f.perm))]


def in_mixed_units(field, storage, precision, **options):
    """The factor, the covariance in plain units, and each variable's unit."""
    rng = np.random.default_rng(2)
    A, units = definite(rng, N, field, 0.1), 10.0 ** rng.uniform(-8, 8, N)
    f = cholcli.factor(stored(A * np.outer(units, units), storage), **options)
    return (f, np.linalg.inv(A), 1 / units) if precision else (f, A, units)


@STORAGES
@PRECISION
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("how", ["cholesky", "ldl", "saved"])
def test_the_conditional_law(storage, precision, field, how):
    f, C, units = in_mixed_units(field, storage, precision, ldl=how == "ldl")
    if how == "saved":
        f.save("F")
        f = cholcli.load("F")
    rng, rows = np.random.default_rng(0), [31, 2, 17]
    mean, values, free = random_values(rng, N, field), rng.random(3), np.delete(range(N), rows)
    centre, law = f.condition(rows, values * units[rows], mean * units, precision)
    gain = C[np.ix_(free, rows)] @ np.linalg.inv(C[np.ix_(rows, rows)])
    np.testing.assert_allclose(centre / units[free], mean[free] + gain @ (values - mean[rows]))
    wanted, scale = C[np.ix_(free, free)] - gain @ C[np.ix_(rows, free)], units[free]
    wanted, scale = (np.linalg.inv(wanted), 1 / scale) if precision else (wanted, scale)
    np.testing.assert_allclose(product_of(law) / np.outer(scale, scale), wanted, atol=1e-10)
    assert sp.issparse(law.L) == (precision and storage == "sparse")


@STORAGES
@PRECISION
@pytest.mark.parametrize("field", FIELDS)
def test_the_log_density(storage, precision, field):
    f, C, units = in_mixed_units(field, storage, precision)
    rng = np.random.default_rng(0)
    mean, data = random_values(rng, N, field), random_values(rng, (5, N), field)
    centred, jacobian = data - mean, np.log(units).sum()
    if field is complex:
        C = np.block([[C.real, -C.imag], [C.imag, C.real]]) / 2
        centred, jacobian = np.hstack([centred.real, centred.imag]), 2 * jacobian
    wanted = stats.multivariate_normal(cov=C).logpdf(centred) - jacobian
    np.testing.assert_allclose(f.logpdf(data * units, mean * units, precision), wanted)
    assert f.logpdf(data[0] * units, mean * units, precision) == pytest.approx(wanted[0])


@STORAGES
@PRECISION
def test_the_density_on_the_range(storage, precision):
    A = dense(laplacian(4))
    data = np.random.default_rng(0).standard_normal((3, 16)) @ A
    f = cholcli.factor(stored(A, storage), ldl=True)
    law = stats.multivariate_normal(cov=np.linalg.pinv(A) if precision else A, allow_singular=True)
    np.testing.assert_allclose(f.logpdf(data, precision=precision, pseudo=True), law.logpdf(data))
    with pytest.raises(cholcli.FactorError, match="pseudo=True"):
        f.logpdf(data, precision=precision)
    if not precision:
        with pytest.raises(cholcli.FactorError, match="outside its range"):
            f.logpdf(data + 1, pseudo=True)


def test_a_long_random_walk():
    n = 20_001
    walk = np.cumsum(np.random.default_rng(0).standard_normal(n))
    steps = laplacian(n, 1)
    f = cholcli.factor(steps, ldl=True)
    mean, bridge = f.condition([n - 1, 0], [n - 1, 0], precision=True)
    inner = np.arange(1.0, n - 1)
    np.testing.assert_allclose(mean, inner, rtol=1e-8)
    variances = inner * (n - 1 - inner) / (n - 1)
    np.testing.assert_allclose(bridge.inverse(diagonal=True), variances, rtol=1e-7)
    from_zero = f.condition([0], [0], precision=True)[1]
    wanted = stats.norm.logpdf(np.diff(walk)).sum()
    assert from_zero.logpdf(walk[1:] - walk[0], precision=True) == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(5))
def test_a_singular_covariance(seed):
    G = np.random.default_rng(seed).standard_normal((8, 4))
    G[7] = 0.3 * G[0] + 0.7 * G[1]
    f = cholcli.factor(G @ G.T, ldl=True)
    with pytest.warns(cholcli.CholWarning, match="row 8 no variance"):
        mean, law = f.condition([0, 1], [10, 20])
    assert law.inertia == (2, 0, 4)
    assert mean[-1] == pytest.approx(17)
    np.testing.assert_allclose(law.sample(3, mean=mean, seed=0)[:, -1], 17)
    with pytest.raises(cholcli.FactorError, match="rows 1, 2 and 8"):
        f.condition([0, 1, 7], [10, 20, 17])


@pytest.mark.parametrize("seed", range(5))
def test_cancellation_does_not_hide_the_rank(seed):
    G = np.random.default_rng(seed).standard_normal((12, 5)) * [1, 1, 1, 0.01, 0.01]
    law = cholcli.factor(G @ G.T, ldl=True).condition([0, 1, 2], [1, 2, 3])[1]
    assert law.inertia == (2, 0, 7)
    wanted = G[3:] @ (np.eye(5) - np.linalg.pinv(G[:3]) @ G[:3]) @ G[3:].T
    np.testing.assert_allclose(product_of(law), wanted, atol=1e-12)


def test_a_variance_that_cancels_is_right_with_the_matrix_and_refused_without():
    link = 1 - 1e-11
    f = cholcli.factor([[1, link], [link, 1]])
    variance = product_of(f.condition([0], [0])[1])
    np.testing.assert_allclose(variance, (1 - link) * (1 + link), rtol=1e-14)
    f.save("F")
    with pytest.raises(cholcli.CheckError, match="leave row 2 a variance"):
        cholcli.load("F").condition([0], [0])


def test_what_is_no_law_is_refused():
    f = cholcli.factor(np.diag([1.0, -1]), ldl=True)
    for run in (lambda: f.condition([1], [0]), lambda: f.logpdf([0, 0])):
        with pytest.raises(cholcli.FactorError, match="no covariance"):
            run()
    f = cholcli.factor(np.eye(3))
    for run in (
        lambda: f.condition([1], [0, 1]),
        lambda: f.condition([1], [np.nan]),
        lambda: f.logpdf([0, 0]),
    ):
        with pytest.raises(cholcli.InputError):
            run()


@PRECISION
@pytest.mark.parametrize(
    "text", ["copper,0.5\n", "2,0.5\n", "copper\n0.5\n", "row,value\n2,0.5\n"], ids=repr
)
def test_samples_given_a_variable(text, precision):
    Path("given.csv").write_text(text)
    cov, flags = SAMPLES / "covariance.csv", ["--precision"] * precision
    run = chol("sample", cov, "-n", 4000, "--seed", 1, "--given", "given.csv", *flags)
    header, *lines = run.out.splitlines()
    assert header == "wheat,copper,freight"
    draws, C = np.loadtxt(lines, delimiter=","), np.genfromtxt(cov, delimiter=",")[1:, 1:]
    C = np.linalg.inv(C) if precision else C
    assert (draws[:, 1] == 0.5).all()
    for row in (0, 2):
        gain = C[row, 1] / C[1, 1]
        law = stats.norm(0.5 * gain, np.sqrt(C[row, row] - gain * C[row, 1]))
        assert stats.kstest(draws[:, row], law.cdf).pvalue > 1e-3


@PRECISION
def test_samples_given_every_variable(precision):
    flags = ["--given", SAMPLES / "mean.csv", *["--precision"] * precision]
    run = chol("sample", SAMPLES / "covariance.csv", "-n", 2, *flags)
    assert run.out.split()[1:] == ["0.02,0.05,0.01"] * 2


@pytest.mark.parametrize("text", ["gold,1\n", "4,1\n", "1,1\n1,2\n", "1.5,1\n", "1,2,3\n"])
def test_a_bad_file_of_given_values(text):
    Path("given.csv").write_text(text)
    run = chol("sample", SAMPLES / "covariance.csv", "-n", 1, "--given", "given.csv")
    assert (run.code, run.out) == (3, "")
    assert "given.csv" in run.err


def test_the_density_on_the_command_line():
    Path("data.csv").write_text(",freight,wheat,copper\nmay,1,2,3\njune,0,0,0\n")
    cov = SAMPLES / "covariance.csv"
    law = stats.multivariate_normal([1, 1, 1], np.genfromtxt(cov, delimiter=",")[1:, 1:])
    run = chol("logpdf", cov, "data.csv", "--mean", write("mean.csv", np.ones(3)), "--labels")
    header, *lines = (line.split(",") for line in run.out.split())
    assert (header, [name for name, _ in lines]) == (["", "logpdf"], ["may", "june"])
    np.testing.assert_allclose([float(x) for _, x in lines], law.logpdf([[2, 3, 1], [0, 0, 0]]))
