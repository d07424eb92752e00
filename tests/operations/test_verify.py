from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import cholcli

from support import FIELDS, SAMPLES, chol, definite, indefinite, write


def by_numpy(rng, field):
    A = definite(rng, 8, field)
    return A, {"L": np.linalg.cholesky(A)}


def by_scipy(rng, field, lower=True, with_perm=True):
    A = indefinite(rng, 8, field, zero_share=0.7)
    L, D, perm = scipy.linalg.ldl(A, lower=lower)
    return A, {"L": L, "D": D, **({"perm": perm} if with_perm else {})}


def by_r(rng, field):
    A, perm = definite(rng, 8, field), np.roll(np.arange(8), 3)
    return A, {"U": scipy.linalg.cholesky(A[perm][:, perm]), "perm": perm + 1}


def with_a_diagonal_in_l(rng, field):
    A, parts = by_scipy(rng, field)
    weights = rng.uniform(0.5, 2, 8)
    return A, {**parts, "L": parts["L"] * weights, "D": parts["D"] / weights / weights[:, None]}


def verify(A, parts, suffix=".npy"):
    flags = [word for name in parts for word in (f"--{name}", write(name + suffix, parts[name]))]
    return chol("verify", write("A.npy", A), *flags, "--json")


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("suffix", [".npy", ".mtx", ".csv"])
@pytest.mark.parametrize(
    "make",
    [
        by_numpy,
        by_scipy,
        by_r,
        with_a_diagonal_in_l,
        lambda *given: by_scipy(*given, with_perm=False),
        lambda *given: by_scipy(*given, lower=False),
    ],
)
def test_a_right_factor_passes_and_one_changed_entry_fails(make, suffix, field):
    A, parts = make(np.random.default_rng(1), field)
    run = verify(A, parts, suffix)
    assert run.code == 0
    assert run.report["inertia"]["negative"] == (np.linalg.eigvalsh(A) < 0).sum()
    triangle = parts.get("L", parts.get("U"))
    triangle[tuple(np.argwhere(triangle)[11])] *= 1.01
    assert verify(A, parts, suffix).code == 1


def test_a_wrong_entry_cannot_hide_in_a_small_row():
    A = np.diag([1e12, 1e-6])
    with pytest.raises(cholcli.CheckError, match="small row"):
        cholcli.verify(A, np.diag([1e6, 1.01e-3]))


def test_the_usual_slips_are_named():
    A, parts = by_r(np.random.default_rng(0), float)
    run = verify(A, {**parts, "perm": np.argsort(parts["perm"])})
    assert run.code == 1
    assert "only because the permutation is inverted" in run.err
    run = verify(A, {"L": parts["U"], "perm": parts["perm"]})
    assert run.code == 1
    assert "only because the factor is transposed" in run.err


def test_structure_is_checked():
    A = definite(np.random.default_rng(0), 4)
    assert "not triangular" in verify(A, {"L": scipy.linalg.sqrtm(A)}).err
    assert "in no block" in verify(A, {"L": np.eye(4), "D": A}).err
    assert verify(A, {"L": np.eye(4), "perm": [1, 2, 2, 4]}).code == 3
    assert verify(A, {"L": np.eye(3)}).code == 3


def test_a_saved_factor_brings_its_shift_and_fails_once_changed():
    A = SAMPLES / "indefinite.mtx"
    assert chol("factor", A, "--imult", "auto", "-o", "F", "--format", "npy", "--dense").code == 0
    assert chol("verify", A, "F").code == 0
    np.save("F/L.npy", np.load("F/L.npy") * 1.01)
    run = chol("verify", A, Path("F"))
    assert run.code == 1
    assert "changed after it was saved" in run.err


def test_a_filled_row_of_l_where_the_matrix_has_an_empty_one():
    A, L = np.diag([1e-40, 0]), np.diag([1e-20, 0])
    assert cholcli.verify(A, L)["status"] == "ok"
    L[1, 1] = 1e-15
    with pytest.raises(cholcli.CheckError, match="reconstruction error"):
        cholcli.verify(A, L)
