"""The extended engine, against exact fractions, with and without fused multiply-add."""

import math
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli
from cholcli.checks import rounding_bound
from cholcli.engines.extended import _numeric, logdet
from cholcli.engines.extended.factor import rounded

import rational
from rational import exact
from support import (
    FIELDS,
    assert_factors,
    chol,
    definite,
    dense,
    grid,
    indefinite,
    inertia_by_eigenvalues,
    laplacian,
    stored,
    write,
)

pytestmark = pytest.mark.filterwarnings("error::cholcli.CholWarning")
storages = pytest.mark.parametrize("storage", ["dense", "sparse"])
HILBERT = scipy.linalg.hilbert(14)
# Its entries need 58 bits, its determinant is 1, and its condition is 1e28 after scaling.
PASCAL = scipy.linalg.pascal(31, exact=True).astype(np.int64)


@pytest.fixture(params=[True, False], ids=["fma", "split"])
def arithmetic(request):
    before = _numeric.use_fma(request.param)
    yield
    _numeric.use_fma(before)


def extended(A, **options):
    return cholcli.factor(A, **{"extended": True, "ldl": True, **options})


def real_form(A):
    return exact(np.block([[A.real, -A.imag], [A.imag, A.real]]))


def assert_close(found, wanted, roundings=4):
    wanted = wanted.astype(float)
    assert abs(found - wanted).max() <= roundings * np.finfo(float).eps * abs(wanted).max()


@storages
@pytest.mark.parametrize("A", [HILBERT, PASCAL[:30, :30], -HILBERT], ids=["H", "P", "-H"])
def test_results_are_right_to_double_precision(arithmetic, storage, A):
    f, E, n = extended(stored(A, storage)), exact(A), len(A)
    inverse = rational.solve(E, exact(np.eye(n)))
    assert (f.inertia, f.reliable) == (rational.inertia_of(A), True)
    assert abs(f.logdet - rational.logdet(E)) <= min(f.report["logdet"]["tolerance"], 1e-12)
    # The second right-hand side has a solution of ordinary size, which conditioning hurts most.
    for b in (np.ones(n), A.astype(float) @ np.ones(n)):
        assert_close(f.solve(b), inverse @ exact(b))
        assert_close(
            dense(f.solve(sp.csc_array(b[:, None]), sparse=True))[:, 0], inverse @ exact(b)
        )
    assert_close(f.inverse(), inverse)
    assert_close(f.inverse(diagonal=True), inverse.diagonal())
    assert_close(f.inverse(rows=[1, 5]), inverse[np.ix_([1, 5], [1, 5])])
    assert_close(f.inverse(entries="pattern").toarray(), inverse)
    assert_factors(A.astype(float), f)


@storages
@pytest.mark.parametrize("A", [scipy.linalg.hilbert(18), PASCAL], ids=["H", "P"])
def test_a_schur_complement(arithmetic, storage, A):
    E, k, b = exact(A), len(A) - 3, np.cos(np.arange(len(A)))
    coupling = rational.solve(E[:k, :k], E[:k, k:])
    found = cholcli.schur(stored(A, storage), range(k, len(A)), extended=True)
    assert_close(found.matrix, E[k:, k:] - E[k:, :k] @ coupling)
    assert_close(found.reduce(b), exact(b[k:]) - coupling.T @ exact(b[:k]))
    inner = rational.solve(E[:k, :k], exact(b[:k])) - coupling.sum(axis=1)
    assert_close(found.recover(b, np.ones(3))[:k], inner)


@storages
def test_a_complex_matrix(arithmetic, storage):
    points = np.exp(0.2j * np.linspace(0, 1, 9))[:, None] ** np.arange(20)
    A = points @ points.conj().T
    A = (A + A.conj().T) / 2
    f, b = extended(stored(A, storage)), np.arange(9) + 1j
    wanted = rational.solve(real_form(A), exact(np.append(b.real, b.imag)))
    assert_close(np.append(f.solve(b).real, f.solve(b).imag), wanted)
    assert f.inertia == rational.inertia_of(A)
    assert f.logdet == pytest.approx(rational.logdet(real_form(A)) / 2, abs=1e-11)
    assert f.rcond < 1e-15


@storages
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("zero_share", [0, 0.5, 1])
def test_pivots_of_every_kind(arithmetic, storage, field, zero_share):
    rng = np.random.default_rng(0)
    for n, density in ((1, 1), (2, 1), (17, 1), (50, 0.2), (150, 0.03), (70, 1)):
        A = indefinite(rng, n, field, density, zero_share)
        f = extended(stored(A, storage))
        assert (f.inertia, f.reliable) == (inertia_by_eigenvalues(A), True)
        assert_factors(A, f)
        assert f._checked.factor.error(f._checked.scale) < 1e-26


@storages
@pytest.mark.parametrize("field", FIELDS)
def test_the_bound_exceeds_the_exact_residual(arithmetic, storage, field):
    rng = np.random.default_rng(0)
    for A in (definite(rng, 7, field, 0.6), indefinite(rng, 8, field, 0.6, zero_share=1)):
        wide = extended(stored(A, storage))._checked.factor.wide

        def whole(triangle):
            parts = (triangle.high, triangle.low)
            arrays = (sp.csc_array((part, triangle.rows, triangle.indptr)) for part in parts)
            return [array.toarray().astype(field) for array in arrays]

        L = sum(map(real_form, whole(wide.lower)))
        D = sum(real_form(part + np.tril(part, -1).conj().T) for part in whole(wide._middle))
        M = real_form((A * wide.scale * wide.scale[:, None])[wide.perm][:, wide.perm])
        error = np.linalg.norm((M - L @ D @ L.T).astype(float), 2)
        doubles = rounded(wide.equilibrated, is_sparse=True)
        bound = rounding_bound.elimination_bound(doubles, 0, rounding_bound.WIDE_ROUNDOFF)
        assert 0 < error < bound / 100 < 1e-26


@storages
@pytest.mark.parametrize("link", [0, 1, 1j], ids=["definite", "blocks", "complex"])
def test_logdet_keeps_its_digits_up_to_the_edge(arithmetic, storage, link):
    P = PASCAL[:28, :28]
    A = np.block([[0 * P, link * P], [np.conj(link) * P, 0 * P]]) if link else PASCAL
    f = extended(stored(A, storage), ldl=bool(link))
    f.save("F")
    copies = [f, pickle.loads(pickle.dumps(f)), f.as_ldl()]
    found = [copy.logdet for copy in copies] + [cholcli.load("F").report["logdet"]["value"]]
    assert found == pytest.approx([0] * 4, abs=1e-13)


def test_logdet_of_a_large_matrix_with_one_tiny_eigenvalue():
    side, shift = 60, 1e-25
    modes = 4 * np.sin(np.arange(side) * np.pi / 2 / side) ** 2
    wanted = math.fsum(np.log(np.add.outer(modes, modes) + shift).flat)
    assert extended(laplacian(side), imult=shift).logdet == pytest.approx(wanted, abs=1e-11)


def test_a_logdet_that_is_not_refined_in_full_says_how_far_off_it_may_be(monkeypatch):
    X = np.random.default_rng(0).integers(-99, 99, (12, 6))
    A, M = X @ X.T, np.diag(np.linspace(1, 2, 12))
    for mass, most in ((M, 1000), (np.eye(12), 2)):
        monkeypatch.setattr(logdet, "_MOST_PIVOTS", most)
        with pytest.warns(cholcli.CholWarning, match="logdet may be off by up to") as caught:
            f = extended(A, imult=1e-20, mass=mass)
        told = float(str(caught[0].message).split("up to ")[1].split(":")[0])
        assert (
            abs(f.logdet - rational.logdet(exact(A) + Fraction(1e-20) * exact(mass))) < told < 1e-4
        )


def test_the_square_of_a_second_difference(arithmetic):
    n = 60_000
    difference = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    f = extended(sp.csc_array(difference @ difference), ldl=False)
    assert (f.inertia, f.reliable) == ((n, 0, 0), True)
    assert f.logdet == pytest.approx(2 * math.log(n + 1), abs=1e-10)


@storages
@pytest.mark.parametrize("uplo", [None, "L"])
def test_whole_numbers_and_long_doubles_count_in_full(storage, uplo):
    big = 2**60
    for A in (
        np.array([[big + 1, big], [big, big - 2]]),
        np.array([[big + 1, big + 1], [big + 1, big + 1]]),
        np.array([[big + 3, big + 1], [big + 1, big]]),
    ):
        wanted = rational.inertia_of(A)
        np.savetxt("A.csv", -A, "%d", ",")
        assert extended("A.csv", storage=storage).inertia == (wanted[1], wanted[0], wanted[2])
        lines = [f"{i + 1} {j + 1} {A[i, j]}\n" for i, j in ((1, 1), (0, 0), (1, 0))]
        with open("A.mtx", "w") as file:
            file.writelines(["%%MatrixMarket matrix coordinate integer symmetric\n2 2 3\n", *lines])
        forms = [stored(A, storage), A.tolist(), write("A.npy", A), "A.mtx"]
        if np.finfo(np.longdouble).nmant > 60:
            forms += [stored(A.astype(kind) / big, storage) for kind in ("g", "G")]
        for form in forms:
            f = extended(form, uplo=uplo)
            assert (f.inertia, f.reliable) == (wanted, True)
    assert extended(np.array([[big + 1]]), imult=-big).logdet == 0


def test_digits_that_were_lost_before_are_not_vouched_for():
    # Only a short text keeps its long numbers.
    np.savetxt("A.csv", 2**60 + np.eye(60, dtype=int), "%d", ",")
    X = np.array([[1, 1], [1e-9, 0], [0, 1e-9]])
    for flags in (["A.csv"], [write("X.npy", X), "--gram"]):
        run = chol("factor", *flags, "--ldl", "--extended", "--json")
        assert "--extended gains no digits" in run.report["warnings"][0]
        plain = chol("factor", *flags, "--ldl", "--json")
        assert run.report["inertia"] == plain.report["inertia"]
        assert "--extended" not in str(plain.report["warnings"])


@storages
def test_a_shift_and_a_mass_are_added_exactly(storage):
    A, M = laplacian(3).toarray(), definite(np.random.default_rng(0), 9)
    for mass, added in ((None, np.eye(9)), (stored(M, storage), M)):
        f = extended(stored(A, storage), imult=1e-20, mass=mass)
        E = exact(A) + Fraction(1e-20) * exact(added)
        assert f.logdet == pytest.approx(rational.logdet(E), abs=1e-9)
        assert_close(f.solve(np.ones(9)), rational.solve(E, exact(np.ones(9))))


@storages
@pytest.mark.parametrize("n", [30, 400])
def test_zeros_are_exact_ones(storage, n):
    X = np.random.default_rng(0).integers(-9, 9, (n, n // 2))
    f = extended(stored(X @ X.T, storage))
    assert (f.inertia, f.reliable) == ((n // 2, 0, n // 2), True)
    with pytest.warns(cholcli.CholWarning, match=f"its rank is {n // 2} of"):
        assert_factors(X @ X.T, extended(X @ X.T, ldl=False))
    assert extended(stored(X @ X.T / 7, storage)).inertia.zero == 0


@storages
@pytest.mark.parametrize("decades", [20, 140])
def test_units_do_not_matter(arithmetic, storage, decades):
    units = 2.0 ** np.random.default_rng(0).integers(-3 * decades, 3 * decades, 14)
    f = extended(stored(HILBERT * units * units[:, None], storage))
    assert (f.inertia, f.reliable) == ((13, 1, 0), True)
    assert_close(f.solve(units) * units, rational.solve(exact(HILBERT), exact(np.ones(14))))


@pytest.mark.parametrize("ldl", [False, True])
def test_an_order_that_was_fixed_is_kept(ldl):
    A, order = grid(7), np.random.default_rng(0).permutation(49)
    given = extended(A, ldl=ldl, ordering=order.tolist(), super=False)
    assert (given.perm == order).all()
    packed = extended(A.toarray()[np.tril_indices(49)], ldl=ldl, packed=True)
    for f in (given, packed, *(extended(B, ldl=ldl, perm=False) for B in (A, A.toarray()))):
        assert f is given or (f.perm == np.arange(49)).all()
        assert_factors(A.toarray(), f)
        assert f.solve(A @ np.ones(49)) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("flag", ["--dense", "--sparse"])
def test_cholesky_refuses_what_it_must(flag):
    run = chol("factor", write("H.npy", HILBERT), "--extended", flag)
    assert run.code == 4
    assert "not positive definite" in run.err
    run = chol("factor", write("L.mtx", laplacian(5)), "--extended", flag, "--semidefinite")
    assert "24 positive, 0 negative, 1 zero: positive semidefinite (reliable)" in run.out
    assert chol("factor", "H.npy", "--extended", "--engine", "lapack").code == 2
    assert chol("factor", write("E.npy", np.zeros((0, 0))), "--extended", flag).code == 0
    assert chol("factor", "L.mtx", "--extended", flag, "--imult", "auto").code == 0


@storages
def test_what_each_copy_of_a_factor_keeps(storage):
    A, b = stored(HILBERT[:13, :13], storage), np.ones(13)
    f, wanted = extended(A), rational.solve(exact(HILBERT[:13, :13]), exact(b))
    f.save("F")
    loaded = cholcli.load("F")
    assert (loaded.inertia, loaded.reliable, loaded.logdet) == (f.inertia, True, f.logdet)
    for whole in (
        pickle.loads(pickle.dumps(f)),
        f.as_cholesky(),
        f.as_cholesky().as_ldl(),
        f.refactor(A),
        loaded.refactor(A),
    ):
        assert_close(whole.solve(b), wanted)
    for in_doubles in (lambda: loaded, lambda: f.update(np.eye(13)[0]), lambda: f.delete([12])):
        with pytest.warns(cholcli.CholWarning) as caught:
            other = in_doubles()
            other.solve(b[: other.n])
        assert "keeps only doubles" in str(caught[-1].message)


@pytest.mark.parametrize("ldl", [False, True])
def test_a_normal_law(ldl):
    C, x = HILBERT[:13, :13], HILBERT[:13, :13] @ np.ones(13)
    f, E = extended(C, ldl=ldl), exact(HILBERT[:13, :13])
    distance = float(exact(x) @ rational.solve(E, exact(x)))
    assert np.square(f.whiten(x)).sum() == pytest.approx(distance, rel=1e-12)
    density = -(distance + rational.logdet(E) + 13 * math.log(2 * math.pi)) / 2
    assert f.logpdf(x) == pytest.approx(density, rel=1e-12)
    assert np.cov(f.sample(4000, seed=0).T) == pytest.approx(C, abs=0.1)
    assert f.sample(2, seed=0, precision=True).shape == (2, 13)
    mean, _ = f.condition(range(1, 13), x[1:])
    assert_close(mean, np.array([E[0, 1:] @ rational.solve(E[1:, 1:], exact(x[1:]))]))


def test_a_pseudo_inverse_is_formed_only_where_doubles_hold_it():
    A = laplacian(4).toarray()
    assert extended(A).inverse(pseudo=True) == pytest.approx(np.linalg.pinv(A), abs=1e-13)
    diagonal = extended(A, storage="sparse").inverse(pseudo=True, diagonal=True)
    assert diagonal == pytest.approx(np.linalg.pinv(A).diagonal())
    with pytest.raises(cholcli.FactorError, match="formed in doubles"):
        extended(scipy.linalg.block_diag(A, HILBERT)).inverse(pseudo=True)


def test_past_its_digits_it_says_so_and_names_the_next_step():
    A = scipy.linalg.pascal(34, exact=True).astype(np.uint64)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f = extended(A)
    assert not f.reliable
    assert "prove=True" in str(caught[0].message)
    with pytest.warns(cholcli.CholWarning, match="no correct digit"):
        extended(A, prove=True).solve(np.ones(34))


def test_doubt_and_lost_digits_name_the_flag_that_ends_them():
    H, b = write("H.npy", scipy.linalg.hilbert(12)), write("b.npy", np.ones(12))
    for command in (
        ["factor", H, "--no-perm", "--ldl", "--tol", 0],
        ["solve", H, b, "--tol", 0],
        ["inverse", write("G.npy", scipy.linalg.hilbert(11))],
    ):
        doubts = [line for line in chol(*command).err.splitlines() if "warning" in line]
        assert doubts
        assert all("--extended" in line for line in doubts)
        assert chol(*command, "--extended", "--strict").code == 0


def test_a_dense_row_does_not_fill_the_factor():
    n = 3000
    budget = sp.csr_array(np.ones((1, n)))
    A = sp.block_array([[sp.diags_array(np.linspace(1e-6, 1e-5, n)), budget.T], [budget, None]])
    f = extended(sp.csc_array(A))
    assert (f.inertia, f.reliable) == ((n, 1, 0), True)
    assert f.L.nnz < 10 * n


def test_threads_change_no_bit_and_the_memory_limit_holds():
    A = indefinite(np.random.default_rng(0), 450)
    one, two = (extended(A, threads=count)._checked.factor.wide.lower for count in (1, 2))
    assert np.array_equal(one.low, two.low)
    with pytest.raises(cholcli.ResourceError, match="the extended"):
        extended(grid(12, 3), max_memory="2M")
