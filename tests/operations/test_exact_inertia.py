"""Under `ldl` and `prove`, a small matrix gets the inertia of its very numbers, zeros and all."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli
from cholcli.checks import rounding_bound
from cholcli.operations.proving import enclosure, exact_zeros, proof

import rational
from support import FIELDS, chol, laplacian, random_values, stored, write

pytestmark = pytest.mark.filterwarnings("ignore::cholcli.CholWarning")
STORAGES = ["dense", "sparse"]


def hermitian(A):
    return np.triu(A, 1) + np.triu(A, 1).conj().T + np.diag(A.diagonal().real)


def hilbert(rng, n):
    index = np.arange(n) + rng.choice([0, rng.uniform(0, 3)])
    return 1 / (1 + np.add.outer(index, index))


def pascal(rng, n):
    """Past order 29 its doubles are rounded. Taking 1 from the corner makes it singular."""
    A = scipy.linalg.pascal(n, exact=True).astype(object)
    A[-1, -1] -= int(rng.integers(3))
    return A.astype(np.uint64 if n < 35 and rng.integers(2) else float)


def smooth_kernel(rng, n):
    points = rng.choice([np.linspace(0, 1, n), rng.random(n), np.round(rng.random(n), 1)])
    squares = np.square(np.subtract.outer(points, points) / 10 ** rng.uniform(-1.3, 2))
    return np.exp(-squares) if rng.integers(2) else 1 / (1 + squares)


def _gram(rng, X):
    signs = rng.choice([1, rng.choice([1, -1])], X.shape[1])
    return hermitian((X * signs) @ X.conj().T)


def rounded_gram(rng, n):
    field = complex if n < 7 and rng.integers(3) == 0 else float
    units = 10 ** rng.uniform(-1, 1, (n, 1)) ** rng.choice([1, 1, 21])
    return _gram(rng, units * random_values(rng, (n, int(rng.integers(1, n))), field))


def whole_gram(rng, n):
    field = complex if n < 7 and rng.integers(3) == 0 else float
    X = random_values(rng, (n, int(rng.integers(1, n))), field)
    return _gram(rng, np.round(X * rng.choice([1, 10, 1000])))


def zero_diagonal(rng, n):
    """It needs 2×2 pivots."""
    A = rng.choice([rounded_gram, whole_gram])(rng, max(n // 2, 2))
    return np.block([[0 * A, A], [A, 0 * A]])


FAMILIES = [hilbert, pascal, smooth_kernel, rounded_gram, whole_gram, zero_diagonal]


def proved(A, storage, **options):
    return cholcli.factor(A, ldl=True, prove=True, storage=storage, **options)


def verdicts(family, seed, count, **options):
    """For each matrix, whether its proof is true, and the arithmetic that gave it."""
    rng = np.random.default_rng(seed)
    for turn in range(count):
        A = family(rng, int(rng.integers(2, 16 if family in (hilbert, pascal) else 10)))
        f = proved(A, STORAGES[turn % 2], **options)
        yield f.reliable and f.inertia == rational.inertia_of(A), f.report["proof"]["arithmetic"]


@pytest.mark.parametrize("family", FAMILIES)
def test_small_matrices_at_the_edge(family):
    found = list(verdicts(family, 0, 350))
    assert all(is_true for is_true, _ in found)
    assert {arithmetic for _, arithmetic in found} - {"double"}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [31, 60])
def test_up_to_order_sixty(family, n):
    A = family(np.random.default_rng(n), n)
    inertia = rational.inertia_of(A)
    for storage in STORAGES:
        f = proved(A, storage)
        assert (f.inertia, f.reliable) == (inertia, True)
        assert f.report["proof"].get("exact_zeros") is (True if inertia[2] else None)


@pytest.mark.parametrize("family", FAMILIES)
def test_exact_arithmetic_alone(family, monkeypatch):
    def no_proof(*given, **named):
        raise enclosure.NoProof

    monkeypatch.setattr(proof, "enclosed", no_proof)
    assert set(verdicts(family, 1, 40)) == {(True, "exact")}


def past_double_double(count):
    """Whether each proof is true, for singular matrices with a shift that decides their inertia."""
    rng = np.random.default_rng(0)
    for turn in range(count):
        A = whole_gram(rng, int(rng.integers(3, 7))).real
        shift = rng.choice([-1, 1]) * abs(A).max() * 10 ** rng.uniform(-36, -28)
        exact = rational.exact(A) + Fraction(shift) * np.eye(len(A), dtype=int)
        yield proved(A, STORAGES[turn % 2], imult=shift).inertia == rational.inertia(exact)


def test_past_the_edge_of_double_double():
    assert all(past_double_double(120))


def test_without_the_extended_bound_some_are_false(monkeypatch):
    monkeypatch.setattr(enclosure.WideShiftedFactors, "unit", 0.0)
    assert not all(past_double_double(120))


def test_without_the_bound_in_doubles_some_are_false(monkeypatch):
    monkeypatch.setattr(rounding_bound, "elimination_bound", lambda *given: 0.0)
    monkeypatch.setattr(enclosure.ShiftedFactors, "unit", 0.0)
    # Without a tolerance, tiny eigenvalues keep the signs that rounding gave them.
    assert not all(is_true for is_true, _ in verdicts(rounded_gram, 0, 350, tol=0))


def test_without_the_exact_product_some_are_false(monkeypatch):
    monkeypatch.setattr(exact_zeros._ExactProduct, "is_zero", lambda *given: True)
    assert not all(is_true for is_true, _ in verdicts(rounded_gram, 0, 350))


@pytest.mark.parametrize("storage", STORAGES)
def test_hilberts_matrix_has_one_inertia(storage):
    A = scipy.linalg.hilbert(13)
    for options in ({}, {"tol": 0}, {"extended": True}, {"engine": "auto", "error": "none"}):
        with pytest.warns(cholcli.CholWarning, match="within the entries' rounding of zero"):
            f = proved(A, storage, **options)
        assert f.inertia == (13, 0, 0) == rational.inertia_of(A)
        assert f.logdet == pytest.approx(rational.logdet(rational.exact(A)), abs=1e-11)
        assert (f.D.diagonal() > 0).all()


def test_cholesky_goes_on_too_but_keeps_its_form():
    f = cholcli.factor(scipy.linalg.hilbert(13), prove=True)
    assert (f.inertia, f.D, f.report["proof"]["arithmetic"]) == ((13, 0, 0), None, "extended")
    name = write("A.npy", scipy.linalg.hilbert(14))
    assert rational.inertia_of(np.load(name)) == (13, 1, 0)
    run = chol("factor", name, "--prove")
    assert run.code == 1
    assert "it is proved to be (13, 1, 0), which --ldl reports" in run.err
    # Where the weaker statement holds, the run passes with it.
    name = write("B.npy", np.array([[np.pi, np.pi], [np.pi, np.nextafter(np.pi, 0)]]))
    run = chol("factor", name, "--prove")
    assert run.code == 0
    assert "it is proved to be (1, 1, 0)" in run.err
    assert "proved" not in run.out


def weighted_laplacian(rng, side, most):
    links = sp.triu(laplacian(side), 1).tocoo()
    links.data = rng.integers(1, most, links.nnz).astype(float)
    links = links + links.T
    return sp.csc_array(sp.diags_array(links.sum(axis=1)) - links)


@pytest.mark.parametrize("flag", ["--dense", "--sparse"])
@pytest.mark.parametrize("most", [2, 1000, 2**50])
def test_a_laplacian_with_whole_weights_is_proved_semidefinite(flag, most):
    rng = np.random.default_rng(0)
    A = sp.block_diag([weighted_laplacian(rng, side, most) for side in (12, 2, 3, 3, 4, 5)])
    flags = [write("A.npz", sp.csc_array(A)), flag, "--ldl", "--prove", "--expect", "semidefinite"]
    run = chol("factor", *flags, "--strict", "--expect-rank", A.shape[0] - 6, "--json")
    assert run.code == 0
    found = run.report["proof"]
    assert (found["exact_zeros"], found["delta"], found["arithmetic"]) == (True, 0, "double")
    assert "6 zero: positive semidefinite (proved)" in chol("factor", *flags).out


def test_a_laplacian_with_rounded_weights_is_not_singular():
    A = weighted_laplacian(np.random.default_rng(0), 20, 1000) / 7
    # To first order, the least eigenvalue has the sign of the sum of the entries.
    is_negative = sum(map(Fraction, A.data)) < 0
    assert proved(A, "sparse").inertia == (400 - is_negative, is_negative, 0)
    assert cholcli.factor(A, ldl=True).inertia == (399, 0, 1)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("storage", STORAGES)
def test_null_vectors_of_fractions_in_any_units(field, storage):
    rng, n = np.random.default_rng(0), 300
    weights = rng.integers(1, 7, n) * (1j ** rng.integers(4, size=n) if field is complex else 1)
    units = sp.diags_array(weights * 2.0 ** rng.integers(-200, 200, n))
    path = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) @ units
    f = proved(stored((path.conj().T @ path).toarray(), storage), storage)
    assert (f.inertia, f.report["proof"]["exact_zeros"]) == ((n - 1, 0, 1), True)


@pytest.mark.parametrize("storage", STORAGES)
def test_zeros_under_a_shift_a_mass_and_a_gram_product(storage):
    X = np.array([[1.0, 2, 3], [4, 5, 9], [1, 0, 1], [7, 1, 8]])
    assert proved(X, storage, gram=True).report["proof"]["exact_zeros"]
    # A rounded product proves no zero.
    assert not proved(X / 7, storage, gram=True).report["proof"]["exact_zeros"]
    M = np.array([[3.0, 1], [1, 3]])
    # The double nearest 0.1 is a little more than that, which the rounded sum hides.
    assert proved(0.1 * M, storage, mass=M, imult=-0.1).inertia == rational.inertia(
        rational.exact(0.1 * M) - Fraction(0.1) * rational.exact(M)
    )
    assert proved(M, storage, imult=-2).inertia == (1, 0, 1)
    assert proved(M - 2 * np.eye(2), storage, imult=-1e-300).inertia == (1, 1, 0)


def test_a_large_singular_matrix_without_simple_null_vectors_keeps_the_weaker_proof():
    X = np.random.default_rng(0).integers(-1000, 1000, (200, 100))
    f = proved(X @ X.T, "dense")
    assert (f.inertia, f.report["proof"]["exact_zeros"]) == ((100, 0, 100), False)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_loaded_or_pickled_factor_proves_the_next_matrix(storage):
    A = scipy.linalg.hilbert(14)
    f = proved(A + np.eye(14), storage)
    f.save("F")
    for again in (f, cholcli.load("F"), pickle.loads(pickle.dumps(f))):
        next_one = again.refactor(A)
        assert (next_one.inertia, next_one.report["proof"]["proved"]) == ((13, 1, 0), True)
        assert next_one.refactor(np.ones((14, 14))).report["proof"]["exact_zeros"]
    cholcli.factor(A + np.eye(14), prove_within=0.001, storage=storage).save("G")
    assert cholcli.load("G").refactor(A + np.eye(14)).report["proof"]["within"] == 0.001


WIDE, LONG = 2**53, np.longdouble
NEXT_TO_THREE = [[3, 3], [3, 3 + 2.0**-51]]
needs_long_doubles = pytest.mark.skipif(np.finfo(LONG).minexp > -2000, reason="no long double")


def proved_inertia(A, **options):
    """None unless the whole inertia was proved, zeros and all."""
    try:
        f = cholcli.factor(A, ldl=True, prove=True, **options)
    except cholcli.CheckError:
        return None
    return None if f.report["proof"].get("exact_zeros") is False else f.inertia


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("mass", [None, [1, 1]])
def test_the_doubt_in_an_entry_survives_a_shift_that_cancels_it(storage, mass):
    options = {"imult": -(1 - 2.0**-45), "mass": mass, "storage": storage}
    assert proved_inertia(np.diag([1.0, 2]), prove_within=1e-12, **options) is None
    assert proved_inertia(np.diag([1.0, 2]), prove_within=1e-15, **options) == (2, 0, 0)


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (np.full((2, 2), 2**62 + 1), {"imult": 1e-307}),
        (np.full((2, 2), 2**62 + 1), {"imult": 1e-30}),
        (np.full((2, 2), 1e200), {"imult": 0.1 * 2.0**-500, "mass": NEXT_TO_THREE}),
        (np.ones((2, 2)), {"imult": 1e-30, "mass": [[1, 1], [1, 1.001]]}),
    ],
)
def test_a_shift_that_two_doubles_cannot_hold_makes_no_false_zero(A, options):
    assert proved_inertia(A, **options) in (None, (2, 0, 0))
    f = cholcli.factor(A, ldl=True, extended=True, **options)
    assert f.inertia == (2, 0, 0) or not f.reliable


@needs_long_doubles
def test_long_doubles_that_underflow_give_no_false_proof():
    tiny = np.array([[0.6, 1.4], [1.4, 1.6]], LONG) * LONG(2) ** -1074
    assert proved_inertia(tiny) in (None, (1, 1, 0))
    mass = np.diag(np.array(["-1e-330", "0"], LONG))
    assert proved_inertia(np.diag([1e-40, 1.0]), imult=1e300, mass=mass) in (None, (1, 1, 0))


@pytest.mark.parametrize(
    "A",
    [
        ((WIDE + 1, WIDE), (WIDE, float(WIDE))),
        ((2**63 + 1, -(2**63)), (-(2**63), 2**63)),
        [[WIDE + 1, WIDE * 1j], [-WIDE * 1j, WIDE]],
    ],
)
def test_wide_whole_numbers_count_in_any_sequence(A):
    assert proved_inertia(A) == (2, 0, 0)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    ("terms", "link"),
    [
        ([2**60 + 3, -(2**60), -1], 1),
        ([2**60, 2, -(2**60)], 1j),
        ([WIDE - 1, 2], WIDE),
        ([2.0**200, 2, -(2.0**200)], 1),
        pytest.param([LONG(1) + LONG(2) ** -60, -1], 2.0**-61, marks=needs_long_doubles),
    ],
)
def test_duplicates_among_whole_or_wide_numbers_are_added_exactly(storage, terms, link):
    """The terms add up to a little more than the other entries."""
    rows, columns = [0] * len(terms) + [0, 1, 1], [0] * len(terms) + [1, 0, 1]
    values = np.array([*terms, link, np.conj(link), abs(link)])
    A = sp.coo_array((values, (rows, columns)))
    assert proved_inertia(A, storage=storage) == (2, 0, 0)
    assert cholcli.factor(A, extended=True, storage=storage).inertia == (2, 0, 0)


def symmetric_file(*entries):
    lines = [f"2 2 {len(entries)}", *(" ".join(map(str, entry)) for entry in entries)]
    with open("A.mtx", "w") as file:
        print("%%MatrixMarket matrix coordinate integer symmetric", *lines, sep="\n", file=file)
    return "A.mtx"


def test_a_long_number_in_a_file_is_not_taken_for_another():
    big = 2**60
    summed = symmetric_file((1, 1, big + 60), (1, 1, 1), (1, 2, big - 50), (2, 2, big - 60))
    assert proved_inertia(summed) in (None, (2, 0, 0))
    twice = symmetric_file((1, 1, big + 2), (1, 2, big + 1), (2, 1, big + 1), (2, 2, big + 1))
    assert proved_inertia(twice) == (2, 0, 0)


def test_no_reader_forgets_that_it_rounded_a_whole_number():
    big = 2**60
    triplets = write("T.npy", np.array([[1, 1, big + 1], [2, 1, big], [2, 2, big]]))
    assert proved_inertia(triplets, input_format="triplets") in (None, (2, 0, 0))
    with open("A.rb", "w") as file:
        print(f"{'':80}", f"{3:14}{1:14}{1:14}{1:14}", sep="\n", file=file)
        print(f"{'isa':14}{2:14}{2:14}{3:14}{0:14}", file=file)
        print(
            f"{'(3I4)':16}{'(3I4)':16}(3I22)", "   1   3   4", "   1   2   2", sep="\n", file=file
        )
        print(f"{big + 1:22}{big:22}{big:22}", file=file)
    assert proved_inertia("A.rb") in (None, (2, 0, 0))
    with open("A.mtx", "w") as file:
        print("%%MatrixMarket matrix coordinate complex hermitian\n4 4 4", file=file)
        print(f"2 1 0 {big + 1}\n4 3 0 {big}\n3 1 0 {big}\n4 2 0 {big}", file=file)
    assert proved_inertia("A.mtx") == (2, 2, 0)


def test_wide_whole_numbers_count_beside_doubles_in_an_arrow_table():
    columns = {"a": [WIDE + 1, WIDE], "b": [float(WIDE), float(WIDE)]}
    assert proved_inertia(pytest.importorskip("pyarrow").table(columns)) == (2, 0, 0)
