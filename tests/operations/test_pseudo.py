"""--pseudo against NumPy's pinv, and in mixed units against exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from planted import with_dependencies

import cholcli

from support import FIELDS, chol, grid, laplacian, random_values, stored, write


def examples(field):
    rng = np.random.default_rng(0)
    data = random_values(rng, (30, 7), field)
    pieces = [laplacian(4), grid(3), [[0]], *[laplacian(2, 1)] * 5, laplacian(3, 1), [[0]]]
    order = rng.permutation(40)
    return {
        "dependencies": with_dependencies(rng, 50, field, 0.1, (2, 3, 4))[0],
        "low rank": data @ data.conj().T,
        "indefinite": (data * [1, -1, 1, 1, -1, 1, 1]) @ data.conj().T,
        "pieces": sp.block_diag(pieces).toarray().astype(field)[np.ix_(order, order)],
        "definite": grid(3).toarray().astype(field),
        "zero": np.zeros((3, 3), field),
    }


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("name", examples(float))
def test_it_agrees_with_numpy(name, storage, field):
    A = examples(field)[name]
    A = (A + A.conj().T) / 2
    expected, sizes = np.linalg.pinv(A, 1e-11, hermitian=True), abs(np.linalg.eigvalsh(A))
    b = random_values(np.random.default_rng(1), (len(A), 3), field)
    fresh = cholcli.factor(stored(A, storage), ldl=name == "indefinite", pseudo=True)
    fresh.save("F")
    for f in (fresh, cholcli.load("F").as_ldl()):
        assert f.inverse(pseudo=True) == pytest.approx(expected, abs=1e-10)
        assert f.inverse(diagonal=True, pseudo=True) == pytest.approx(
            expected.diagonal(), abs=1e-10
        )
        assert f.solve(b, pseudo=True) == pytest.approx(expected @ b, abs=1e-10)
        assert f.pseudo_logdet == pytest.approx(np.log(sizes[sizes > 1e-10]).sum(), abs=1e-9)
    assert fresh.report["logdet"]["pseudo"] == fresh.pseudo_logdet


def exact_inverse(M):
    n = len(M)
    work = np.hstack([M, np.eye(n, dtype=int).astype(object)])
    for k in range(n):
        work[k] = work[k] / Fraction(work[k, k])
        work -= np.outer(work[:, k] * (np.arange(n) != k), work[k])
    return work[:, n:]


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("seed", range(6))
def test_every_entry_is_right_in_mixed_units(seed, storage):
    rng = np.random.default_rng(seed)
    root = rng.integers(-9, 10, (8, 7 - seed % 3)) * 2.0 ** rng.integers(-20, 21, (8, 1))
    exact = np.vectorize(Fraction)(root)
    half = exact @ exact_inverse(exact.T @ exact)
    expected = (half @ half.T).astype(float)
    f, roots = (
        cholcli.factor(stored(root @ root.T, storage), ldl=True),
        np.sqrt(expected.diagonal()),
    )
    assert (abs(f.inverse(pseudo=True) - expected) <= 1e-9 * np.outer(roots, roots)).all()
    assert f.inverse(diagonal=True, pseudo=True) == pytest.approx(roots**2, rel=1e-9, abs=0)
    b = rng.standard_normal(8)
    assert (abs(f.solve(b, pseudo=True) - expected @ b) <= 1e-9 * roots * (roots @ abs(b))).all()


def test_a_null_vector_keeps_a_tail_that_is_small_only_in_the_rows_own_scale():
    step = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(59, 60))
    A = step.T @ sp.diags_array(4.0 ** -np.arange(59)) @ step
    assert cholcli.factor(A, ldl=True).part("null").toarray() == pytest.approx(1)


def test_a_right_side_in_the_null_space_has_the_solution_zero():
    assert (
        abs(cholcli.factor(laplacian(7), ldl=True).solve(np.full(49, 0.1), pseudo=True)).max()
        < 1e-14
    )


def test_samples_of_an_intrinsic_field():
    A = sp.block_diag([laplacian(3), laplacian(4, 1)])
    write("Q.mtx", A)
    run = chol(
        "sample", "Q.mtx", "--precision", "--pseudo", "-n", 40000, "--seed", 1, "-o", "x.npy"
    )
    draws = np.load("x.npy")
    assert run.code == 0
    assert abs(draws[:, :9].sum(axis=1)).max() + abs(draws[:, 9:].sum(axis=1)).max() < 1e-13
    assert np.cov(draws.T) == pytest.approx(np.linalg.pinv(A.toarray()), abs=0.02)
    assert chol("sample", "Q.mtx", "--pseudo", "-n", 1).code == 2


def test_the_commands_report_the_determinant_and_the_misfit():
    write("A.mtx", laplacian(5, 1))
    write("b.csv", [1.0, 0, 0, 0, 0])
    assert chol("factor", "A.mtx", "--pseudo", "--json").report["logdet"][
        "pseudo"
    ] == pytest.approx(np.log(5))
    report = chol("solve", "A.mtx", "b.csv", "--pseudo", "--json", "--strict", "-o", "x.csv").report
    assert report["status"] == "ok"
    assert report["result"]["residual_norms"] == pytest.approx([5**-0.5])


def test_a_given_tolerance_sets_the_rank():
    A = laplacian(3).toarray()
    with pytest.warns(cholcli.CholWarning, match="rank is 8"):
        f = cholcli.factor(A + 1e-7 * np.eye(9), ldl=True, tol=1e-4)
    assert f.inverse(pseudo=True) == pytest.approx(np.linalg.pinv(A), abs=1e-5)


def test_a_rank_in_doubt_has_no_pseudo_inverse():
    write("A.npy", math.lcm(*range(1, 28)) // (1 + np.add.outer(np.arange(14), np.arange(14))))
    report = chol("factor", "A.npy", "--ldl", "--json").report
    run = chol("inverse", "A.npy", "--pseudo", "-o", "x.npy")
    assert (report["inertia"]["reliable"], run.code) == (False, 4)
    assert "--tol" in run.err
