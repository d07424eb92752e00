import numpy as np
import pytest
import scipy.sparse as sp

import cholcli

from support import (
    FIELDS,
    SAMPLES,
    chol,
    definite,
    dense,
    grid,
    indefinite,
    inertia_by_eigenvalues,
    random_values,
    read_saved,
    residual,
    stored,
    write,
)


@pytest.fixture(
    params=[
        {"storage": storage, "ldl": ldl, "perm": perm}
        for storage in ("dense", "sparse")
        for ldl in (False, True)
        for perm in (False, True)
    ],
    ids=str,
)
def method(request):
    return request.param


def assert_is_factor_of(A, f, slack=1e-11):
    whole, left = residual(A, f.L, f.D, f.perm)
    assert abs(left).max() <= slack * abs(whole).max()
    assert f.inertia == inertia_by_eigenvalues(A)
    assert f.report["status"] == "ok"


def assert_equals_fresh(A, f):
    """The Cholesky factor in a given order is unique."""
    assert_is_factor_of(A, f)
    fresh = np.linalg.cholesky(A[f.perm][:, f.perm])
    np.testing.assert_allclose(dense(f.as_cholesky().L), fresh, atol=1e-10)
    assert f.logdet == pytest.approx(np.linalg.slogdet(A)[1])
    assert f.report["inertia"]["reliable"]
    assert f.report["warnings"] == []


def sparse_vectors(rng, n, count, field):
    return random_values(rng, (n, count), field) * (rng.random((n, count)) < 0.2)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("seed", range(4))
def test_each_change_equals_a_fresh_factorization(method, field, seed):
    rng = np.random.default_rng(seed)
    A, X = definite(rng, 25, field, density=0.1), sparse_vectors(rng, 25, 3, FIELDS[seed % 2])
    f = cholcli.factor(A, **method)
    if seed > 1:
        f.save("F", ["mtx", "npy"][seed % 2])
        f = cholcli.load("F")
    updated = f.update(stored(X, method["storage"]))
    assert_equals_fresh(A + X @ X.conj().T, updated)
    assert_equals_fresh(A, updated.downdate(X))
    at = int(rng.integers(0, 24))
    kept = np.delete(np.arange(25), [at, at + 1])
    smaller = f.delete([at + 1, at])
    assert_equals_fresh(A[kept][:, kept], smaller)
    larger = smaller.insert(A[:, at : at + 2], at)
    assert_equals_fresh(A, larger)
    assert method["perm"] or list(larger.perm) == list(range(25))
    assert_equals_fresh(A, f)


@pytest.mark.parametrize("field", FIELDS)
def test_a_chain_of_100_changes(method, field):
    rng = np.random.default_rng(0)
    A = definite(rng, 20, field, density=0.1)
    f = cholcli.factor(A, **method)
    for step in range(100):
        n, x = len(A), sparse_vectors(rng, len(A), 1, field)
        at = int(rng.integers(0, n))
        if step % 4 == 0:
            A, f = A + x @ x.conj().T, f.update(x)
        elif step % 4 == 1:
            x /= np.sqrt(1 + 2 * (x.conj().T @ np.linalg.solve(A, x)).real)
            A, f = A - x @ x.conj().T, f.downdate(x)
        elif step % 4 == 2:
            column = np.insert(x[:, 0], at, 1 + (x.conj().T @ np.linalg.solve(A, x)).real.item())
            A = np.insert(np.insert(A, at, x[:, 0].conj(), axis=0), at, column, axis=1)
            f = f.insert(column, at)
        else:
            A, f = np.delete(np.delete(A, at, 0), at, 1), f.delete(at)
        if step % 25 == 24:
            f.save("F", force=True)
            f = cholcli.load("F")
    assert_equals_fresh(A, f)


def test_a_long_chain_of_sparse_updates_stays_right():
    A, rng = grid(12).toarray(), np.random.default_rng(0)
    f = cholcli.factor(sp.csc_array(A))
    for _ in range(60):
        x = np.zeros(144)
        x[rng.choice(144, 2)] = 1, -1
        A, f = A + np.outer(x, x), f.update(x)
    assert_equals_fresh(A, f)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("reloaded", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_an_indefinite_factor_is_changed_or_refactored(storage, reloaded, seed):
    rng = np.random.default_rng(seed)
    A = indefinite(rng, 14, FIELDS[seed % 2], zero_share=0.8) + np.diag([9, -9] * 7) * (seed < 4)
    f, x = cholcli.factor(A, ldl=True, storage=storage), rng.standard_normal(14)
    if reloaded:
        f.save("F")
        f = cholcli.load("F")
    assert_is_factor_of(A + np.outer(x, x), f.update(x))
    assert_is_factor_of(A - np.outer(x, x), f.downdate(x))
    assert_is_factor_of(A[1:, 1:], f.delete(0))
    assert_is_factor_of(A, f.delete(0).insert(A[:, 0], 0))


def test_refactoring_is_announced():
    x = write("x.csv", np.eye(6)[0])
    assert chol("factor", SAMPLES / "semidefinite.mtx", "-o", "F").code == 0
    for source in ("F", SAMPLES / "semidefinite.mtx"):
        run = chol("update", source, x, "--json")
        assert run.report["rank"] == 6
        assert "rank-deficient, so the rank-1 update was done by refactoring" in run.err
    with pytest.warns(cholcli.CholWarning, match="2×2 pivots"):
        cholcli.factor([[0, 3], [3, 0]], ldl=True).update([1, 1])


@pytest.mark.parametrize("flags", [[], ["--ldl"], ["--sparse"], ["--sparse", "--ldl"]])
@pytest.mark.parametrize("size", [2.0, 3.0])
def test_a_downdate_that_loses_definiteness_changes_nothing(flags, size, tmp_path):
    assert chol("factor", write("A.mtx", np.diag([1.0, 4])), *flags, "-o", "F").code == 0
    before = {path: path.read_bytes() for path in (tmp_path / "F").iterdir()}
    run = chol("update", "F", write("x.csv", [0, size]), "--downdate", "-o", "F", "--force")
    assert run.code == 4
    assert "row 2" in run.err
    assert {path: path.read_bytes() for path in (tmp_path / "F").iterdir()} == before


def test_the_commands_count_rows_from_one_and_keep_the_shift():
    A = definite(np.random.default_rng(0), 5)
    assert chol("delete", write("A.npy", A), "--imult", 2, "--rows", "2", "-o", "small").code == 0
    assert chol("insert", "small", write("c.csv", A[:, 1]), "--at", 2, "-o", "F").code == 0
    assert abs(residual(A + 2 * np.eye(5), *read_saved("F"))[1]).max() < 1e-13
    assert chol("verify", "A.npy", "F").code == 0
    for rows in ("0", "6", "1,1"):
        assert chol("delete", "F", "--rows", rows).code == 2
    assert chol("insert", "F", "c.csv").code == 3
    assert chol("insert", "F", write("c.csv", -9 * np.ones(6))).code == 4


def test_a_dense_vector_does_not_silently_fill_a_sparse_factor():
    A, x = write("A.mtx", grid(100)), write("x.npy", np.ones(10_000))
    run = chol("update", A, x, "--max-memory", "200M")
    assert run.code == 5
    assert "dense" in run.err


def test_errors_that_add_up_along_a_chain_are_caught():
    v, w = 1e7 * np.array([1.1, 0.7]), 1e4 * np.array([1.1, 0.7])
    with pytest.raises(cholcli.CheckError):
        cholcli.factor([[2.0, 1], [1, 2]]).update(v).update(w).downdate(v).downdate(w)


def test_an_unmeasured_error_stays_unmeasured():
    report = cholcli.factor(np.eye(3), error="none").update([0, 0, 1]).report
    assert (report["error"]["method"], report["inertia"]["reliable"]) == ("none", False)


def test_a_deleted_row_takes_its_large_error_along():
    scale = np.array([1e6, 1, 1])
    cholcli.factor((np.eye(3) + 1) * np.outer(scale, scale)).save("F")
    assert_equals_fresh(np.eye(2) + 1, cholcli.load("F").delete(0))
    assert chol("delete", "F", "--rows", "1,2,3").code == 0


@pytest.mark.parametrize("corner", [3, -3, 0], ids=["definite", "indefinite", "refactored"])
@pytest.mark.parametrize("change", ["update x.csv", "insert c.csv", "delete --rows 1"])
def test_a_change_keeps_the_doubts_about_its_matrix(change, corner):
    write("A.csv", [[1e6, 0, 0], [0, corner, 1], [0, 2, corner]])
    write("x.csv", [1, 1, 1]), write("c.csv", [0, 0, 0, 9])
    command, *rest = change.split()
    chol("factor", "A.csv", "--ldl", "-o", "F")
    for source in ("A.csv", "F"):
        run = chol(command, source, *rest, "--ldl", "-o", "G", "--force", "--strict", "--json")
        assert run.code == 1
        assert sum("entry (3,2) is 2.0" in warning for warning in run.report["warnings"]) == 1
        conflict = run.report["matrix"]["conflict"]
        assert ("as the rows were first numbered" in conflict) == (command != "update")


def test_python_warns_of_the_first_matrix_once(recwarn):
    f = cholcli.factor([[4, 1], [2, 3]]).update([1, 1]).update([1, 2])
    assert len(recwarn) == len(f.report["warnings"]) == 1
    with pytest.raises(cholcli.InputError, match="not symmetric"):
        f.solve([1, 2])
