"""What is no semidefinite matrix is refused, ordinary rounding is not, and a wrong F is caught."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import cholcli
from cholcli import CheckError, FactorError, InputError, low_rank
from cholcli.factoring.low_rank import elimination

from semidefinite import Columns, gaussian, of_rank
from support import FIELDS, write

PIVOTINGS = pytest.mark.parametrize("pivoting", ["greedy", "random"])
POINTS = np.arange(200.0)[:, None] / 8


@pytest.mark.parametrize("unit", [1, 1e-40, 1e40])
@pytest.mark.parametrize(
    ("A", "rank", "evidence"),
    [
        ([[1, 0, 0], [0, -1e-3, 0], [0, 0, 1e-3]], 0, "row 2, column 2 is -"),
        ([[9, 0, 0], [0, 2, 2], [0, 2, 1]], 3, "diagonal entry of row 3 is -.*pivot at row 2"),
        ([[9, 0, 0], [0, 1, 1.001], [0, 1.001, 1]], 0, "remaining entry of rows 3 and 2"),
    ],
)
def test_an_indefinite_matrix_is_refused_in_any_units(A, rank, evidence, unit):
    units = np.array([[1], [unit], [unit]])
    with pytest.raises(FactorError, match=f"not positive semidefinite.*{evidence}"):
        low_rank(units * np.array(A) * units.T, rank)


@PIVOTINGS
@pytest.mark.parametrize("unit", [1e-6, 1e-7, 1e-8, 1e-9])
def test_a_row_in_small_units_is_not_taken_for_rounding(pivoting, unit):
    A, units = np.array([[1, 0.5, 0.9], [0.5, 1, -0.4], [0.9, -0.4, 1]]), np.array([[1, 1, unit]])
    with pytest.raises(FactorError, match="remaining diagonal entry of row 3"):
        low_rank(units * A * units.T, pivoting=pivoting, seed=0)


def test_a_zero_diagonal_hides_no_entries():
    with pytest.raises(FactorError, match="remaining entry of rows 2 and 1 has size 1"):
        low_rank([[0, 1], [1, 0]])


@PIVOTINGS
@pytest.mark.parametrize("rank", [2, None])
def test_a_kernel_that_is_not_semidefinite_is_refused_with_its_points(pivoting, rank):
    with pytest.raises(FactorError, match=r"kernel is not positive semidefinite.*points? \d+"):
        low_rank(POINTS, rank, None, pivoting, 0, kernel=lambda X, Y: abs(X - Y.T) < 9)


@PIVOTINGS
@pytest.mark.parametrize("rank", [0, 1, 30])
def test_a_kernel_that_is_not_symmetric_is_refused_with_its_points(pivoting, rank):
    def skewed(X, Y):
        return gaussian(X / 9, Y / 9) * (1 + 1e-4 * np.sign(X - Y.T))

    pattern = r"not symmetric: the kernel at points (\d+) and (\d+) is .*points \2 and \1 is"
    with pytest.raises(InputError, match=pattern):
        low_rank(POINTS, rank, None, pivoting, 0, kernel=skewed)


@pytest.mark.parametrize("form", [np.array, sp.csc_array, Columns, lambda A: write("A.npy", A)])
@pytest.mark.parametrize("entry", [0.5, 1j])
def test_a_matrix_that_is_not_hermitian_is_refused(form, entry):
    with pytest.raises(InputError, match=r"not (symmetric|Hermitian)"):
        low_rank(form(np.array([[4, 1j if entry == 1j else 1], [entry, 3]])))
    with pytest.raises(InputError, match="not real"):
        low_rank(form(np.diag([1, 1 + 0.1j])))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("form", [np.asarray, lambda A: write("A.npy", A)])
def test_entries_are_named_as_they_were_given(order, form):
    with pytest.raises(InputError) as caught:
        low_rank(form(np.array([[4, 1 + 1j], [2 + 1j, 3]], order=order)))
    assert "row 1, column 2 is (1+1j)" in str(caught.value)
    assert "row 2, column 1 is (2+1j)" in str(caught.value)


def failing(X, Y):
    if (POINTS[150] == X).any() and (Y == 0).any():
        raise ZeroDivisionError("no luck")
    return gaussian(X, Y)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (failing, "kernel at points 151 and 1 failed: ZeroDivisionError: no luck"),
        (lambda X, Y: gaussian(X, Y) + 1e-6 * (len(Y) == 1) * (X != Y.T), "by 1e-06 .*centre"),
        (lambda X: X, "kernel at point 1 failed: TypeError"),
        (lambda X, Y: gaussian(X, Y) / (X - Y.T != 20), "points 161 and 1 is infinite"),
        (lambda X, Y: np.sinc(X - Y.T) * X / X, "kernel at point 1 is not a number"),
        (lambda X, Y: gaussian(Y, X), r"with point 1 gave the shape \(1, 200\), and \(200, 1\)"),
        (lambda X, Y: 1.0, r"64 points from 1 to 64 .* gave the shape \(\)"),
        (lambda X, Y: None, "gave object values"),
    ],
)
def test_a_broken_kernel_is_named_with_its_points(kernel, message):
    with pytest.raises(InputError, match=message):
        low_rank(POINTS, 5, kernel=kernel)


def test_the_labels_of_points_are_in_messages_and_in_the_report():
    points = pd.DataFrame({"x": [0, 1, 5]}, index=["a", "b", "c"])
    assert low_rank(points, kernel="gaussian").report["matrix"]["labels"] == ["a", "b", "c"]
    with pytest.raises(InputError, match=r"points 3 \(c\) and 1 \(a\) is not a number"):
        low_rank(points, kernel=lambda X, Y: np.sqrt(16 - (X - Y.T) ** 2))


@pytest.mark.parametrize(
    ("method", "replacement", "message"),
    [
        ("diagonal", lambda: np.eye(3), "a vector is needed"),
        ("diagonal", lambda: [1, 1, 2], "row 3, column 3 is 1.0 in its column, but 2.0 on the"),
        ("columns", lambda at: np.eye(3)[at], r"columns\(\[0\]\) gave the shape \(1, 3\)"),
        ("columns", lambda at: {}[3], r"columns\(\[0\]\) failed: KeyError"),
        ("columns", lambda at: np.eye(3)[:, at] + (0j if at[0] else 0), "real at first"),
    ],
)
def test_a_broken_object_is_refused(method, replacement, message):
    source = Columns(np.eye(3))
    setattr(source, method, replacement)
    with pytest.raises(InputError, match=message):
        low_rank(source)


@pytest.mark.parametrize(
    ("A", "kernel", "message"),
    [
        (np.ones((5, 2)), None, "if these are points, one to a row, give kernel"),
        ([[1, np.nan], [np.nan, 1]], None, "not a number"),
        (np.array([[2, 0], [np.nan, 1]]), None, "row 2, column 1 is not a number"),
        (np.array([[2, 0], [np.nan, 1]], order="F"), None, "row 2, column 1 is not a number"),
        (np.diag([1e308, 1e308]), None, "trace does not fit"),
        ([[0.0], [np.inf]], "gaussian", "row 2, column 1 is infinite"),
        ([[1j]], "gaussian", "takes real points"),
        ("missing.npy", None, "cannot be read"),
    ],
)
def test_bad_input(A, kernel, message):
    with pytest.raises(InputError, match=message):
        low_rank(A, kernel=kernel)


def test_points_that_overflow_in_units_of_the_length_are_refused():
    with pytest.raises(InputError, match="a coordinate over length does not fit a double"):
        low_rank([0, 1e300], kernel="gaussian", length=1e-10)


def test_a_file_of_the_wrong_length_is_refused():
    data = Path(write("A.npy", np.eye(5))).read_bytes()
    for damaged, message in ((data[:-1], "truncated"), (data + b"x", "more data follows")):
        Path("A.npy").write_bytes(damaged)
        with pytest.raises(InputError, match=message):
            low_rank("A.npy", 1)


def six_digits(A):
    np.savetxt("A.csv", A, "%.6g", ",")
    return "A.csv"


def disturbed(A):
    noise = 1e-11 * np.random.default_rng(0).standard_normal(A.shape)
    return A * (1 + noise + noise.T)


@PIVOTINGS
@pytest.mark.parametrize(
    ("rounded", "level"),
    [
        (np.float32, 1e-7),
        (lambda A: A.astype("f").astype(float), 1e-7),
        (lambda A: write("A.npy", A.astype("f")), 1e-7),
        (six_digits, 1e-6),
        (disturbed, 1e-11),
    ],
)
def test_rounded_input_goes_through_and_stops_at_its_rounding(pivoting, rounded, level):
    A = of_rank(np.random.default_rng(0), 120, 5)
    assert low_rank(rounded(A), pivoting=pivoting, seed=0).rank == 5
    K = gaussian(POINTS / 3, POINTS / 3)
    F = low_rank(rounded(K), pivoting=pivoting, seed=0).F
    assert np.abs(F @ F.T - K).mean() < 1000 * level


@PIVOTINGS
@pytest.mark.parametrize("mean", [0, 2])
def test_a_product_that_was_summed_in_single_precision_gets_its_rank(pivoting, mean):
    for seed in range(6):
        root = np.random.default_rng(seed).normal(mean, 1, (60, 200)).astype("f")
        # Unlike the BLAS, this sum rounds alike on every machine.
        A = sum(np.outer(term, term) for term in root)
        assert low_rank(A, pivoting=pivoting, seed=seed).rank == 60


@PIVOTINGS
@pytest.mark.parametrize("seed", range(3))
def test_a_posterior_covariance_goes_through(pivoting, seed):
    K, seen = gaussian(POINTS / 2, POINTS / 2), np.arange(seed, 200, 20)
    posterior = K - K[:, seen] @ np.linalg.solve(K[seen][:, seen], K[seen])
    F = low_rank(posterior, pivoting=pivoting, seed=seed).F
    np.testing.assert_allclose(F @ F.T, posterior, atol=1e-10)


@PIVOTINGS
@pytest.mark.parametrize("seed", range(3))
def test_a_posterior_covariance_in_single_precision_goes_through(pivoting, seed):
    K, seen = gaussian(POINTS / 2, POINTS / 2).astype("f"), np.arange(seed, 200, 20)
    posterior = K - K[:, seen] @ np.linalg.solve(K[seen][:, seen], K[seen])
    F = low_rank(posterior, pivoting=pivoting, seed=seed).F
    np.testing.assert_allclose(F @ F.T, posterior, atol=1e-4)


@PIVOTINGS
@pytest.mark.parametrize(("gap", "scale"), [(0, 3.7), (1e-8, 1), (1e-7, 1), (1e-5, 3.7)])
def test_a_posterior_at_or_beside_its_training_points_goes_through(pivoting, gap, scale):
    X, seen = POINTS / 2, POINTS[::20] / 2 + gap
    across = gaussian(X, seen)
    posterior = scale * (gaussian(X, X) - across @ np.linalg.solve(gaussian(seen, seen), across.T))
    F = low_rank(posterior, pivoting=pivoting, seed=0).F
    np.testing.assert_allclose(F @ F.T, posterior, atol=1e-10)


@pytest.mark.parametrize("unit", [1e-2, 1e-3, 1e-4, 1e-5])
def test_small_units_are_no_cancellation_in_single_precision(unit):
    A, units = np.array([[1, 0, 0], [0, 1, 1.01], [0, 1.01, 1]]), np.array([[1], [unit], [unit]])
    with pytest.raises(FactorError, match="not positive semidefinite"):
        low_rank(np.float32(units * A * units.T))


def test_rows_of_rounding_are_named():
    with pytest.warns(cholcli.CholWarning, match="nothing but rounding in row 2"):
        assert low_rank(np.diag([1, -1e-16, 2])).rank == 2


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("change", [1 + 1e-4, -1])
def test_one_wrong_entry_of_the_factor_fails_the_check(field, change, monkeypatch):
    A, divide = of_rank(np.random.default_rng(0), 60, 50, field), elimination.divide_by_adjoint
    row = low_rank(A, 5).remaining.argmax()

    def spoilt(new, lower):
        divide(new, lower)
        new[row, -1] *= change

    monkeypatch.setattr(elimination, "divide_by_adjoint", spoilt)
    with pytest.raises(CheckError, match="past the limit") as caught:
        low_rank(A, 5)
    assert caught.value.report["status"] == "check-failed"
    with pytest.raises(CheckError, match="the approximation failed its check"):
        caught.value.result.logdet(1)


@PIVOTINGS
def test_a_diagonal_that_underflows_goes_through(pivoting):
    units = np.geomspace(1e-140, 1e-170, 200)[:, None]
    units[0] = 1
    A = units * of_rank(np.random.default_rng(0), 200, 150) * units.T
    F = low_rank(A, pivoting=pivoting, seed=0).F
    assert (np.abs(F @ F.T - A) <= 1e-9 * units * units.T + 1e-303).all()
