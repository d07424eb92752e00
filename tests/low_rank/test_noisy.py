"""The operations on F F* + noise, against formed matrices and exact fractions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import cg
from scipy.stats import multivariate_normal

import cholcli
from cholcli import CheckError, InputError, low_rank
from cholcli.operations.low_rank import capacitance, noisy, normal_law

import rational
from semidefinite import gaussian, of_rank
from support import FIELDS, random_values


def exactly(F, noise, b):
    """The solution, the log-determinant and b' x, by elimination in fractions."""
    F, b = rational.exact(F), rational.exact(b)
    M = F @ F.T + np.diag(rational.exact(noise * np.ones(len(F))))
    x = rational.solve(M, b)
    return x.astype(float), rational.logdet(M), float(b @ x)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("right_field", FIELDS)
@pytest.mark.parametrize("is_uniform", [True, False])
def test_operations_agree_with_the_formed_matrix(field, right_field, is_uniform, monkeypatch):
    monkeypatch.setattr(capacitance, "_BLOCK_ENTRIES", 200)
    rng = np.random.default_rng(0)
    found = low_rank(of_rank(rng, 50, 30, field), 12)
    noise = 0.3 if is_uniform else rng.uniform(0.01, 3, 50)
    M = found.F @ found.F.conj().T + noise * np.eye(50)
    B, mean = random_values(rng, (50, 3), right_field), random_values(rng, 50)
    np.testing.assert_allclose(found.solve(B, noise=noise), np.linalg.solve(M, B), atol=1e-11)
    x = found.inverse_operator(noise) @ B[:, 0]
    np.testing.assert_allclose(x, np.linalg.solve(M, B[:, 0]), atol=1e-11)
    logdet = np.linalg.slogdet(M)[1]
    assert found.logdet(noise=noise) == pytest.approx(logdet, rel=1e-12)
    if complex in (field, right_field):
        distances = (B.conj() * np.linalg.solve(M, B)).sum(axis=0).real
        expected = -50 * np.log(np.pi) - logdet - distances
    else:
        expected = multivariate_normal(cov=M).logpdf(B.T)
    np.testing.assert_allclose(found.logpdf(B.T + mean, noise, mean=mean), expected, rtol=1e-11)
    np.testing.assert_allclose(found.logpdf(2 * B.T, noise, mean=B.T), expected, rtol=1e-11)


@pytest.mark.parametrize("tiny", [1e-8, 1e-16, 1e-20])
@pytest.mark.parametrize("rows", ["all", "two", "pivots", "graded"])
@pytest.mark.parametrize("rank", [4, 9])
def test_tiny_noise_costs_no_digits(tiny, rows, rank, monkeypatch):
    monkeypatch.setattr(capacitance, "_BLOCK_ENTRIES", 16)
    rng = np.random.default_rng(rank)
    found, b = low_rank(of_rank(rng, 9, 14), rank), rng.standard_normal(9)
    noise = np.geomspace(1, tiny, 9) if rows == "graded" else np.ones(9)
    noise[{"all": slice(None), "two": [3, 7], "pivots": found.pivots, "graded": []}[rows]] = tiny
    x, logdet, distance = exactly(found.F, noise, b)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(found.solve(b, noise), x, rtol=0, atol=1e-11 * np.abs(x).max())
        assert found.logdet(noise) == pytest.approx(logdet, abs=1e-8)
        expected = -(9 * np.log(2 * np.pi) + logdet + distance) / 2
        assert found.logpdf(b, noise) == pytest.approx([expected], rel=1e-9)


@pytest.mark.parametrize("rank", [3, 6])
@pytest.mark.parametrize("noise", [1e-40, 1e-200, 1e200])
def test_extreme_uniform_noise(rank, noise):
    rng = np.random.default_rng(0)
    found, b = low_rank(of_rank(rng, 6, 9), rank), rng.standard_normal(6)
    x, logdet, _ = exactly(found.F, noise, b)
    np.testing.assert_allclose(found.solve(b, noise), x, rtol=1e-10)
    assert found.logdet(noise) == pytest.approx(logdet, rel=1e-13)


def test_a_solution_that_rounding_of_b_decides_draws_a_warning():
    found = low_rank(of_rank(np.random.default_rng(0), 20, 3))
    b = found.F @ np.ones(3)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(found.solve(b, 1e-8), exactly(found.F, 1e-8, b)[0], atol=1e-6)
    with pytest.warns(cholcli.CholWarning, match="solution may have under three correct digits"):
        found.solve(b, 1e-18)
    with pytest.warns(cholcli.CholWarning, match="log-density may have under three"):
        found.logpdf(b, 1e-34)


@pytest.mark.parametrize("noise", [1e-20, 1, 1e20])
def test_a_column_of_zeros_draws_no_warning(noise):
    found = low_rank(of_rank(np.random.default_rng(0), 20, 3))
    with warnings.catch_warnings(action="error"):
        assert not found.solve(np.outer(np.ones(20), [1, 0]), noise)[:, 1].any()


def test_a_determinant_that_rounding_of_the_factor_decides_draws_a_warning():
    found = low_rank([0, 1, 1, 2], kernel="gaussian")
    with pytest.warns(cholcli.CholWarning, match="determinant may have under three"):
        found.logdet([1, 1e-40, 1e-40, 1])


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("noise", [0, [0, 1, 2, 3, 4]])
def test_samples_have_the_covariance(field, noise):
    found = low_rank(of_rank(np.random.default_rng(0), 5, 2, field))
    draws = found.sample(300_000, noise, mean=np.arange(5), seed=1) - np.arange(5)
    M = found.F @ found.F.conj().T + np.multiply(noise, np.eye(5))
    np.testing.assert_allclose(draws.T @ draws.conj() / len(draws), M, atol=0.01 * abs(M).max())
    np.testing.assert_array_equal(found.sample(3, noise, seed=1), found.sample(3, noise, seed=1))


def test_a_mean_of_none_is_zero_as_for_a_whole_factor():
    found = low_rank([[3]])
    assert found.logpdf([2], 1, mean=None) == pytest.approx(multivariate_normal(0, 4).logpdf(2))
    assert found.sample(1, mean=None, seed=0) == found.sample(1, mean=0, seed=0)


def test_the_operator_cuts_the_iterations_of_cg():
    rng = np.random.default_rng(0)
    X, b = rng.standard_normal((500, 2)), rng.standard_normal(500)
    K, steps = gaussian(X, X) + 1e-3 * np.eye(500), []
    M = low_rank(X, rtol=1e-7, kernel="gaussian").inverse_operator(noise=1e-3)
    x, _ = cg(K, b, M=M, rtol=1e-10, callback=steps.append)
    assert len(steps) <= 6
    np.testing.assert_allclose(K @ x, b, atol=1e-8)


def test_labelled_operands_are_matched_and_a_changed_noise_is_noticed():
    names, A = ["a", "b", "c"], np.diag([1.0, 2, 3])
    found = low_rank(pd.DataFrame(A, names, names))
    b, noise = pd.Series([12, 8, 4], names[::-1]), pd.Series([3, 2, 1], names[::-1])
    np.testing.assert_allclose(found.solve(b, noise), 2)
    noise = np.ones(3)
    operator = found.inverse_operator(noise)
    noise += 1
    np.testing.assert_allclose(found.solve([3, 4, 5], noise), 1)
    np.testing.assert_allclose(operator @ [2, 3, 4], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.solve([1, 2, 3], 0), "noise: is 0, and a variance must be positive"),
        (lambda f: f.logdet([1, -1, 1]), "is -1 in row 2"),
        (lambda f: f.logdet(1j), "must be positive"),
        (lambda f: f.logdet(np.nan), "not a number"),
        (lambda f: f.logdet(np.eye(3)), "one number or one vector"),
        (lambda f: f.logdet([1, 2]), "has 2 rows, and 3 are needed"),
        (lambda f: f.sample(1, -1), "must not be negative"),
        (lambda f: f.solve([1, 2], 1), "has 2 rows, and 3 are needed"),
        (lambda f: f.logpdf(np.ones((3, 2)), 1), "has 2 columns, and 3 are needed"),
    ],
)
def test_bad_operands(call, message):
    with pytest.raises(InputError, match=message):
        call(low_rank(np.eye(3), 2))


def test_results_that_do_not_fit_are_refused():
    found = low_rank(np.eye(3), 2, max_memory="1M")
    with pytest.raises(cholcli.FactorError, match="does not fit a double"):
        found.solve([1, 1, 1e300], 1e-300)
    with pytest.raises(cholcli.ResourceError):
        found.sample(10**6)


@pytest.mark.parametrize("noise", [1, 1e-14])
def test_a_wrong_small_factor_fails_the_determinant_and_the_density(noise, monkeypatch):
    factor = capacitance._by_cholesky

    def spoilt(*given):
        found = factor(*given)
        found.upper[2, 2] *= 1 + 1e-5
        return found

    monkeypatch.setattr(capacitance, "_by_cholesky", spoilt)
    found = low_rank(of_rank(np.random.default_rng(0), 30, 6))
    for call in (lambda: found.logdet(noise), lambda: found.logpdf(np.ones(30), noise)):
        with pytest.raises(CheckError, match="error of the small factor"):
            call()


@pytest.mark.parametrize("noise", [1, 1e-14])
@pytest.mark.parametrize("rows", [7, slice(None)])
def test_a_wrong_solution_fails(noise, rows, monkeypatch):
    judged = noisy.NoisyMatrix._judged

    def spoilt(self, right, x, y):
        x[rows] *= 1 + 1e-4
        return judged(self, right, x, y)

    monkeypatch.setattr(noisy.NoisyMatrix, "_judged", spoilt)
    with pytest.raises(CheckError, match="backward error"):
        low_rank(of_rank(np.random.default_rng(0), 30, 6)).solve(np.ones(30), noise)


def test_one_wrong_entry_of_the_samples_fails(monkeypatch):
    times = normal_law.times

    def spoilt(tall, block):
        product = times(tall, block)
        if block.shape[1] > 1:
            product[3, 5] += 1e-3
        return product

    monkeypatch.setattr(normal_law, "times", spoilt)
    with pytest.raises(CheckError, match="error of the rows"):
        low_rank(of_rank(np.random.default_rng(0), 30, 6)).sample(20, 1, seed=0)


@pytest.mark.parametrize("noise", [1e-3, 0.7, 1e9])
def test_rows_that_underflow_fail_no_check(noise):
    found = low_rank(np.linspace(0, 45, 400), 1, kernel="gaussian")
    M, B = found.F @ found.F.T + noise * np.eye(400), np.eye(400)[:, ::3]
    np.testing.assert_allclose(M @ found.solve(B, noise), B, atol=1e-11)
    draws = found.sample(20, seed=0)
    np.testing.assert_allclose(draws, draws[:, :1] * found.F.T, atol=1e-300)
