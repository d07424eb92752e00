"""What a program does with a factorization again and again."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import cg, eigsh

import cholcli
from cholcli.ordering.choice import Orderings

from support import (
    FIELDS,
    SPARSE_ENGINES,
    assert_factors,
    chol,
    definite,
    dense,
    grid,
    indefinite,
    inertia_by_eigenvalues,
    random_values,
    read_saved,
    stored,
    write,
)

STORAGES = pytest.mark.parametrize("storage", ["dense", "sparse"])


@pytest.fixture
def orderings(monkeypatch):
    """Grows by one for each graph that is ordered."""
    seen, start = [], Orderings.__init__
    monkeypatch.setattr(Orderings, "__init__", lambda *given: seen.append(start(*given)))
    return seen


@pytest.mark.parametrize("engine", [*SPARSE_ENGINES, "lapack"])
@pytest.mark.parametrize("field", FIELDS)
def test_refactor_takes_new_values_on_the_pattern_or_part_of_it(engine, field, orderings):
    rng = np.random.default_rng(0)
    A = definite(rng, 40, field, density=0.1)
    first = cholcli.factor(sp.csc_array(A), ldl=True, engine=engine)
    scale = 10.0 ** rng.uniform(-6, 6, 40)
    for kept in (1.0, 0.5):
        B = indefinite(rng, 40, field, density=kept, zero_share=0.2) * (A != 0) + 1e-2 * np.eye(40)
        f = first.refactor(sp.csc_array(B), imult=0.25)
        assert_factors(B + 0.25 * np.eye(40), f)
        f = f.refactor(sp.csc_array(B * np.outer(scale, scale)), imult=0)
        assert (f.inertia, f.report["inertia"]["reliable"]) == (inertia_by_eigenvalues(B), True)
    assert_factors(A, first)
    assert len(orderings) == int(engine != "lapack")


def test_analyze_and_an_automatic_shift_order_once(orderings):
    cholcli.analyze(grid(9))
    cholcli.factor(grid(9, shift=-1), imult="auto")
    assert len(orderings) == 2


def test_refactor_refuses_another_pattern_and_keeps_the_shift_unless_told():
    f = cholcli.factor(grid(4), imult=2)
    assert_factors(grid(4, shift=3), f.refactor(grid(4, shift=1)))
    with pytest.raises(cholcli.InputError, match="row 16, column 1 lies outside the pattern"):
        f.refactor(grid(4) + sp.coo_array(([1, 1], ([0, 15], [15, 0]))))
    with pytest.raises(cholcli.InputError, match="order 9"):
        f.refactor(grid(3))
    with pytest.raises(cholcli.FactorError, match="first factorization"):
        f.refactor(grid(4, shift=-3))


def test_a_saved_factor_lends_its_order():
    order = write("p.npy", np.random.default_rng(0).permutation(25))
    assert chol("factor", write("A.mtx", grid(5)), "--ordering", order, "-o", "F").code == 0
    assert chol("factor", write("B.mtx", grid(5, shift=2)), "--like", "F", "-o", "G").code == 0
    assert list(read_saved("G")[2]) == list(np.load(order))
    assert list(cholcli.load("F").refactor("B.mtx").perm) == list(np.load(order))
    assert chol("factor", "B.mtx", "--like", "F", "--no-perm").code == 2
    assert chol("factor", write("C.mtx", grid(4)), "--like", "F").code == 3


def test_the_inverse_operator_serves_scipy():
    A = grid(8)
    f = cholcli.factor(A, ldl=True, imult=-1.5)
    found = eigsh(A, k=3, sigma=1.5, OPinv=f.inverse_operator(), return_eigenvectors=False)
    values = np.linalg.eigvalsh(dense(A))
    assert sorted(found) == pytest.approx(sorted(values[np.argsort(abs(values - 1.5))[:3]]))
    _, failure = cg(A, np.arange(64.0), M=cholcli.factor(A).inverse_operator(), maxiter=2)
    assert (failure, f.shape) == (0, (64, 64))
    with pytest.raises(cholcli.FactorError, match="singular"):
        cholcli.factor(np.zeros((2, 2))).inverse_operator()


@STORAGES
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("make", "ldl"), [(definite, False), (indefinite, True)])
def test_each_system_is_that_of_rs_solve(storage, field, make, ldl):
    rng = np.random.default_rng(0)
    A, b = make(rng, 12, field, density=0.5), random_values(rng, (12, 2), field)
    f = cholcli.factor(stored(A, storage), ldl=ldl)
    L, D, P = dense(f.L), dense(f.D) if ldl else np.eye(12), dense(f.part("P"))
    U = L.conj().T
    matrices = {"A": A, "L": L, "Lt": U, "D": D, "LD": L @ D, "DLt": D @ U, "LDLt": L @ D @ U}
    for system, matrix in {**matrices, "P": P.T, "Pt": P}.items():
        np.testing.assert_allclose(
            f.solve(b, system=system), np.linalg.solve(matrix, b), atol=1e-10
        )


def test_a_system_on_the_command_line_and_with_a_zero_pivot():
    A, b = write("A.npy", np.diag([4.0, 0])), write("b.csv", [2, 0])
    assert chol("solve", A, b, "--no-ldl", "--system", "L").rows.ravel().tolist() == [1, 0]
    assert chol("solve", A, write("b.csv", [2, 1e-30]), "--system", "D").code == 4
    with pytest.raises(cholcli.UsageError):
        cholcli.factor(A).solve(b, system="U")


@STORAGES
@pytest.mark.parametrize("lumped", [False, True])
def test_a_mass_makes_the_inertia_count_the_modes_below_the_shift(storage, lumped):
    rng = np.random.default_rng(0)
    K, M = dense(grid(6)), definite(rng, 36, density=0 if lumped else 0.1)
    modes, units = scipy.linalg.eigvalsh(K, M), 2.0 ** rng.integers(-25, 25, 36)
    K, M = K * np.outer(units, units), M * np.outer(units, units)
    f = cholcli.factor(stored(K, storage), ldl=True, mass=M.diagonal() if lumped else M)
    for count in (5, 20):
        shifted = f.refactor(K, imult=-(modes[count - 1] + modes[count]) / 2)
        assert shifted.inertia == (36 - count, count, 0)
        assert " M)[p][:, p]" in shifted.report["method"]["equation"]
    lowered = stored(K - 2 * modes[0] * M, storage)
    shift = cholcli.factor(lowered, mass=M, imult="auto").report["options"]["imult"]
    assert modes[0] < shift <= 2 * modes[0]


def test_baselines_and_saved_factors_keep_the_mass(monkeypatch):
    Path("ci").mkdir()
    K, M = write("K.mtx", grid(4)), write("M.mtx", grid(4, shift=9))
    flags = ("--ldl", "--mass", M, "--imult", -0.2)
    assert chol("check", K, *flags, "--baseline", "ci/chol.json", "--update").code == 0
    assert chol("factor", K, *flags, "-o", "F").code == 0
    assert (chol("verify", K, "F", "--mass", M).code, chol("verify", K, "F").code) == (0, 2)
    assert chol("factor", K, "--mass", write("small.mtx", grid(3))).code == 3
    monkeypatch.chdir("ci")
    assert chol("check", "--baseline", "chol.json").code == 0
    write("../M.mtx", grid(4, shift=9.1))
    assert chol("check", "--baseline", "chol.json").code == 1


def test_a_generator_seeds_like_its_seed_and_moves_on():
    f, generator = cholcli.factor(np.eye(3)), np.random.default_rng(5)
    first, second = f.sample(4, seed=generator), f.sample(4, seed=generator)
    np.testing.assert_array_equal(np.vstack([first, second]), f.sample(8, seed=5))
