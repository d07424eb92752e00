"""One wrong entry anywhere in the result of an operation is seen, whatever its units."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import cholcli
from cholcli.core.factor import ExplicitFactor
from cholcli.core.parts import assemble
from cholcli.core.triangle import as_triangle
from cholcli.diagnosis import directions, explain, null_space, repair
from cholcli.engines.lapack import Lapack
from cholcli.engines.right_looking.engine import RightLooking
from cholcli.operations.gaussians import gaussian
from cholcli.operations.inverses import general_inverse, inverse, inverse_entries, schur
from cholcli.operations.least_squares import lstsq
from cholcli.operations.modifying import modify, outer_products
from cholcli.operations.proving.enclosure import NoProof, ShiftedFactors, enclosed
from cholcli.operations.solving import refinement, sparse_solve, systems
from cholcli.operations.solving.pseudo import PseudoInverse

from support import chol, definite, dense, laplacian, stored, write

N = 6
UNITS = 10.0 ** np.array([3, -6, 0, 6, -3, 1])
DEFINITE = definite(np.random.default_rng(0), N) * np.outer(UNITS, UNITS)
SADDLE = DEFINITE * (np.minimum.outer(np.arange(N), np.arange(N)) < 4)
SINGULAR = dense(laplacian(N, 1)) * np.outer(np.arange(1.0, 7), np.arange(1.0, 7))
DATA = np.random.default_rng(1).standard_normal((2, N))
SIGNS = np.array([1, -1, 1, 1, -1, 1])
# Its diagonal is strong, so it has no 2×2 pivot and its factor can be modified in place.
INDEFINITE = DEFINITE * np.where(np.eye(N), SIGNS, 1)
# Its null vector has no zero, and its other eigenvalues have both signs.
STEPS = np.diff(np.diag(np.arange(1.0, 7)), axis=0)
SINGULAR_INDEFINITE = STEPS.T * [1, -2, 3, -5, 7] @ STEPS
NONSINGULAR = pytest.mark.parametrize("A", [DEFINITE, SADDLE], ids=["definite", "saddle"])
MODIFIABLE = pytest.mark.parametrize("A", [DEFINITE, INDEFINITE], ids=["definite", "indefinite"])
DEFICIENT = pytest.mark.parametrize(
    "A", [SINGULAR, SINGULAR_INDEFINITE], ids=["semidefinite", "indefinite"]
)


@pytest.fixture(params=["dense", "sparse"])
def storage(request):
    return request.param


@pytest.fixture(params=["real", "complex"])
def phases(request):
    return np.exp(1j * np.arange(N) ** 2) if request.param == "complex" else np.ones(N)


@pytest.fixture
def held(storage, phases):
    """Puts a matrix into each storage and each field."""
    return lambda A: stored(turned(A, phases), storage)


def turned(A, phases):
    if phases.dtype.kind != "c":
        return A
    A = A * np.outer(phases[: len(A)], phases[: len(A)].conj())
    return (A + A.conj().T) / 2


@pytest.fixture
def every_entry(monkeypatch):
    """Spoils in turn each entry that `owner.name` returns first, and demands that `run` fail."""
    # A second try would mend the inverse that its check has caught.
    monkeypatch.setattr(inverse, "with_stricter_pivots", lambda checked: None)

    def check(owner, name, run, *, read=lambda x: x, write=lambda x, values: values, call=0):
        honest, results = getattr(owner, name), []

        def watched(*arguments, **options):
            results.append(honest(*arguments, **options))
            if at is None or len(results) != call + 1:
                return results[-1]
            values = dense(read(results[-1])).copy()
            values[at] *= 1.01
            return write(results[-1], values)

        monkeypatch.setattr(owner, name, watched)
        at = None
        run()
        places = list(zip(*dense(read(results[call])).nonzero(), strict=True))
        assert places
        for at in places:  # noqa: B007
            results.clear()
            with pytest.raises(np.linalg.LinAlgError):
                run()

    return check


def of_l(storage):
    return {
        "read": lambda factor: factor.L.explicit(),
        "write": lambda factor, L: ExplicitFactor(
            as_triangle(stored(L, storage)), factor.D, factor.perm
        ),
    }


@pytest.mark.parametrize("A", [DEFINITE, SADDLE, SINGULAR], ids=["definite", "saddle", "singular"])
def test_the_inverse(A, held, every_entry):
    f = cholcli.factor(held(A), ldl=True)
    every_entry(inverse, "_full", lambda: f.inverse(pseudo=True))


def test_a_small_entry_of_an_ill_conditioned_inverse(held, every_entry):
    A = np.diag([1.0, 1, 2])
    A[0, 1] = A[1, 0] = 1 - 1e-10
    every_entry(inverse, "_full", cholcli.factor(held(A)).inverse)


@NONSINGULAR
@pytest.mark.parametrize("part", ["diagonal", "saved", "below"])
def test_the_diagonal_of_the_inverse(A, part, phases, every_entry):
    f = cholcli.factor(stored(turned(A, phases), "sparse"), ldl=True)
    if part == "saved":
        f.save("F")
        f, part = cholcli.load("F"), "diagonal"
    every_entry(
        inverse,
        "selected_inverse",
        lambda: f.inverse(diagonal=True),
        read=lambda selected: getattr(selected, part),
        write=lambda selected, values: replace(selected, **{part: values}),
    )


@NONSINGULAR
def test_a_schur_complement_and_a_block_of_the_inverse(A, held, every_entry):
    A, rows = held(A), [5, 1, 4]
    every_entry(schur, "complement", lambda: cholcli.schur(A, rows))
    every_entry(
        inverse_entries, "complement", lambda: cholcli.factor(A, ldl=True).inverse(rows=rows)
    )


@NONSINGULAR
def test_reducing_and_recovering(A, held, every_entry):
    s, b = cholcli.schur(held(A), [5, 4]), DATA[0] * UNITS
    every_entry(schur.Partition, "_left_over", lambda: s.reduce(b))
    first = {"read": lambda pair: pair[0], "write": lambda pair, values: (values, pair[1])}
    every_entry(schur.Partition, "_extended", lambda: s.recover(b, 1 / UNITS[[5, 4]]), **first)


def test_a_conditional_law(held, every_entry):
    f = cholcli.factor(held(DEFINITE))
    every_entry(schur, "complement", lambda: f.condition([1], UNITS[1]))
    every_entry(schur.Partition, "_left_over", lambda: f.condition([1], UNITS[1]))
    every_entry(
        schur.Partition,
        "_extended",
        lambda: f.condition([1], 1 / UNITS[1], precision=True),
        read=lambda pair: pair[0],
        write=lambda pair, values: (values, pair[1]),
    )


@pytest.mark.parametrize("precision", [False, True])
def test_the_log_density(precision, held, every_entry):
    f, data = cholcli.factor(held(DEFINITE)), DATA * UNITS ** (1 - 2 * precision)
    every_entry(gaussian, "_squared_lengths", lambda: f.logpdf(data, precision=precision))


@NONSINGULAR
def test_a_sparse_solution(A, held, every_entry):
    f = cholcli.factor(held(A), ldl=True)
    every_entry(sparse_solve, "_assembled", lambda: f.solve(np.eye(N)[:, :3], sparse=True))


def test_entries_of_the_inverse_where_the_matrix_has_none(phases, every_entry):
    f = cholcli.factor(stored(turned(SINGULAR + np.eye(N), phases), "sparse"))
    every_entry(
        inverse,
        "selected_inverse",
        lambda: f.inverse(entries=np.ones((N, N))),
        read=lambda selected: selected.below,
        write=lambda selected, values: replace(selected, below=values),
    )


@DEFICIENT
def test_entries_of_the_pseudo_inverse(A, phases, every_entry):
    f = cholcli.factor(stored(turned(A, phases), "sparse"), ldl=A is not SINGULAR, pseudo=True)
    every_entry(PseudoInverse, "entries", lambda: f.inverse(entries="pattern", pseudo=True), call=1)


@DEFICIENT
def test_the_diagonal_of_the_pseudo_inverse(A, phases, every_entry):
    f = cholcli.factor(stored(turned(A, phases), "sparse"), ldl=A is not SINGULAR, pseudo=True)
    every_entry(PseudoInverse, "diagonal", lambda: f.inverse(diagonal=True, pseudo=True))


@pytest.mark.parametrize("operation", ["solve", "sample"])
def test_the_shortest_solution_and_sample(operation, held, every_entry):
    f = cholcli.factor(held(SINGULAR), pseudo=True)
    runs = {
        "solve": lambda: f.solve(DATA[0], pseudo=True),
        "sample": lambda: f.sample(2, seed=0, precision=True, pseudo=True),
    }
    every_entry(PseudoInverse, "shortest", runs[operation])


@NONSINGULAR
@pytest.mark.parametrize("system", ["L", "Lt", "D", "LD", "DLt", "LDLt", "P", "Pt"])
def test_a_solve_with_a_part(A, system, held, every_entry):
    f = cholcli.factor(held(A), ldl=True)
    right = DATA[0] * (UNITS[f.perm] if system[0] in "LD" else 1)
    right = right / UNITS[f.perm] ** 2 if system == "Lt" else right
    every_entry(systems, "substituted", lambda: f.solve(right, system))


@pytest.mark.parametrize("precision", [False, True])
def test_samples_and_whitened_data(precision, held, every_entry):
    f, units = cholcli.factor(held(DEFINITE)), UNITS ** (-1 if precision else 1)
    every_entry(
        gaussian.Root, "colour", lambda: f.sample(2, mean=units, seed=0, precision=precision)
    )
    every_entry(gaussian.Root, "whiten", lambda: f.whiten(DATA * units, precision=precision))


@pytest.mark.parametrize("half", [0, 1])
def test_sigma_points(half, held, every_entry):
    f = cholcli.factor(held(DEFINITE))
    every_entry(gaussian.Root, "colour", lambda: f.sigma_points(mean=UNITS), call=half)


def unless_refactored(run):
    """An indefinite change that fails its check is made again, so that counts as the failure."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the change would have been unstable")
        try:
            run()
        except cholcli.CholWarning as warning:
            raise cholcli.CheckError(str(warning)) from None


@MODIFIABLE
@pytest.mark.parametrize("name", ["with_row", "without_rows"])
def test_insert_and_delete(A, name, storage, held, every_entry):
    cholcli.factor(held(A[:5, :5]), ldl=A is INDEFINITE).save("F")
    f = cholcli.load("F")
    run = (lambda: f.insert(dense(held(A))[:, 5])) if name == "with_row" else (lambda: f.delete(2))
    run = partial(unless_refactored, run) if A is INDEFINITE else run
    every_entry(modify, name, run, **of_l(storage))


@MODIFIABLE
@pytest.mark.parametrize("downdate", [False, True])
def test_an_update(A, downdate, storage, held, monkeypatch):
    """The kernel probes each column as it has stored it, so a wrong one is made by a wrong x."""
    cholcli.factor(held(A), ldl=A is INDEFINITE).save("F")
    f, name = cholcli.load("F"), f"update_{storage}"
    honest, run = (
        getattr(outer_products._update, name),
        partial(f.update, UNITS / 4, downdate=downdate),
    )
    run = partial(unless_refactored, run) if A is INDEFINITE else run
    run()
    for row in range(N):

        def kernel(*arguments, row=row):
            arguments[3][row] *= 1.01
            return honest(*arguments)

        monkeypatch.setattr(outer_products._update, name, kernel)
        with pytest.raises(cholcli.CheckError):
            run()


@pytest.mark.parametrize("name", ["as_ldl", "as_cholesky"])
def test_the_other_form(name, storage, held, every_entry):
    f = cholcli.factor(held(DEFINITE), ldl=name == "as_cholesky")
    every_entry(ExplicitFactor, name, getattr(f, name), **of_l(storage))


@DEFICIENT
def test_the_null_space(A, held, every_entry):
    f = cholcli.factor(held(A), ldl=True)
    every_entry(
        null_space.NullBasis,
        "explicit",
        lambda: f.part("null"),
        write=lambda _, values: stored(values, "sparse"),
    )


def test_a_negative_direction(held, monkeypatch):
    f = cholcli.factor(held(np.array([[1, 1.001], [1.001, 1]])), ldl=True)
    (found,) = directions.directions_of(directions.Evidence.of(f._checked))
    for spoilt in ([1.2, 1], [1, 1.2]):
        wrong = replace(found, values=found.values * spoilt)
        monkeypatch.setattr(directions, "directions_of", lambda _, wrong=wrong: [wrong])
        with pytest.raises(cholcli.CheckError):
            f.part("negative")


@pytest.mark.parametrize("method", ["nearest", "diagonal"])
def test_a_repair(method, phases, every_entry):
    """Its fault is slight, so that an entry which is off by 1% is no part of the least change."""
    C = turned(np.full((3, 3), -0.5001) + 1.5001 * np.eye(3), phases)
    every_entry(
        repair._Repair,
        "run",
        lambda: cholcli.repair(C * np.outer(UNITS[:3], UNITS[:3]), method, uplo="U"),
        read=lambda found: found[0].values,
        write=lambda found, values: (replace(found[0], values=values), found[1]),
    )


def with_l(factor, L):
    return assemble(L, factor.D, factor.perm)


@NONSINGULAR
@pytest.mark.parametrize("operation", ["factor", "refactor"])
def test_a_factor(A, operation, storage, held, monkeypatch):
    """Every attempt is spoilt, or a retry would mend it."""
    A, engine = held(A), Lapack if storage == "dense" else RightLooking
    f, honest = cholcli.factor(A, ldl=True), engine.factor
    run = partial(cholcli.factor, A, ldl=True) if operation == "factor" else partial(f.refactor, A)

    def factor(self, job):
        outcome = honest(self, job)
        L = dense(outcome.factor.L.explicit()).copy()
        if at:
            L[at] = 1.01 * L[at] or 1
        return replace(outcome, factor=with_l(outcome.factor, stored(L, storage)))

    monkeypatch.setattr(engine, "factor", factor)
    at = None
    run()
    for at in zip(*np.tril(dense(f.L), -1).nonzero(), strict=True):  # noqa: B007
        with pytest.raises(cholcli.CheckError):
            run()


@NONSINGULAR
def test_verify(A, held):
    f = cholcli.factor(held(A), ldl=True)
    parts = {"L": dense(f.L), "D": dense(f.D)}
    cholcli.verify(held(A), **parts, perm=f.perm)
    for name, values in parts.items():
        for row, column in zip(*np.tril(values).nonzero(), strict=True):
            wrong = values.copy()
            wrong[row, column] *= 1.01
            if name == "D" and row != column:
                wrong[column, row] *= 1.01
            with pytest.raises(cholcli.CheckError):
                cholcli.verify(held(A), **{**parts, name: wrong}, perm=f.perm)


@NONSINGULAR
@pytest.mark.parametrize("operation", ["solve", "operator", "entries"])
def test_a_solution_and_what_is_made_of_solutions(A, operation, held, every_entry, monkeypatch):
    """Refinement would mend the entry, so it is left out."""
    f, b = cholcli.factor(held(A), ldl=True), (DATA[0] * UNITS)[:, None]
    monkeypatch.setattr(refinement, "improved", lambda best, *given, **named: best)
    monkeypatch.setattr(inverse_entries, "_cheaper_plan", lambda *given: None)
    runs = {
        "solve": lambda: f.solve(b),
        "operator": lambda: f.inverse_operator() @ b,
        "entries": lambda: f.inverse(entries=np.outer(np.ones(N), np.arange(N) == 2)),
    }
    runs[operation]()
    every_entry(type(f._checked.factor), "solve", runs[operation])


@DEFICIENT
def test_a_block_and_a_solution_by_the_pseudo_inverse(A, held, every_entry):
    f = cholcli.factor(held(A), ldl=True, pseudo=True)
    every_entry(inverse_entries, "hermitian", lambda: f.inverse(rows=[5, 1, 4], pseudo=True))
    every_entry(inverse, "_full", lambda: f.inverse(pseudo=True))
    every_entry(PseudoInverse, "shortest", lambda: f.solve(DATA[0], pseudo=True))


@pytest.mark.parametrize("precision", [False, True])
def test_the_log_density_on_the_range(precision, held, every_entry):
    f, data = cholcli.factor(held(SINGULAR), pseudo=True), DATA @ dense(held(SINGULAR)).T
    every_entry(gaussian, "_squared_lengths", lambda: f.logpdf(data, None, precision, pseudo=True))


@pytest.mark.parametrize("precision", [False, True])
def test_samples_given_a_variable(precision, storage, held, every_entry):
    name = write("A.npy" if storage == "dense" else "A.npz", held(DEFINITE))
    Path("given.csv").write_text("3,1\n")
    flags = ["--given", "given.csv", "-n", 1, "--seed", 0, *["--precision"] * precision]

    def run():
        done = chol("sample", name, *flags)
        assert done.code in (0, 1)
        if done.code:
            raise cholcli.CheckError(done.err)

    every_entry(gaussian.Root, "colour", run)


@NONSINGULAR
@pytest.mark.parametrize("phases", ["complex"], indirect=True)
def test_least_squares_and_the_general_inverse(A, storage, phases, every_entry):
    """test_lstsq.py has the real ones."""
    B = turned(A, phases) / UNITS[:, None]
    tall, b = stored(np.vstack([B, np.diag(UNITS)]), storage), DATA.ravel()
    every_entry(lstsq, "shaped_like", lambda: cholcli.lstsq(tall, b))
    every_entry(
        general_inverse,
        "_refine",
        lambda: cholcli.general_inverse(stored(B, storage)),
        read=lambda found: found[0],
        write=lambda found, values: (values, *found[1:]),
    )


@NONSINGULAR
def test_a_proof_from_a_wrong_shifted_factor(A, storage, held, monkeypatch):
    honest = ShiftedFactors._factors

    def factors(self, matrix, **options):
        for factor in honest(self, matrix, **options):
            L = dense(factor.L.explicit()).copy()
            if at:
                L[at] += 0.01
            yield with_l(factor, stored(L, storage))

    monkeypatch.setattr(ShiftedFactors, "_factors", factors)
    at = None
    assert cholcli.factor(held(A), ldl=True, prove=True).report["proof"]["arithmetic"] == "double"
    for at in [(row, row // 2) for row in range(1, N)]:  # noqa: B007
        with pytest.raises(cholcli.CheckError, match="no proof"):
            # With a share of doubt, the proof does not go on to more digits.
            cholcli.factor(held(A), ldl=True, prove_within=1e-9)


@MODIFIABLE
def test_a_proof_of_a_wrong_inertia(A, held):
    """The factor is that of a matrix in which one diagonal entry has the other sign."""

    def prove(checked):
        return enclosed(ShiftedFactors(checked, 0.0), are_zeros_exact=False)

    checked = cholcli.factor(held(A), ldl=True)._checked
    assert prove(checked).proved
    for row in range(N):
        other = A * np.where(np.diag(np.arange(N) == row), -1, 1)
        wrong = cholcli.factor(held(other), ldl=True)._checked
        assert wrong.inertia != checked.inertia
        assert prove(wrong).proved
        with pytest.raises(NoProof):
            prove(replace(wrong, matrix=checked.matrix))


@DEFICIENT
def test_the_null_vectors_of_an_explanation(A, held, every_entry):
    every_entry(
        explain,
        "_affordable_basis",
        lambda: cholcli.explain(held(A)),
        read=lambda basis: basis.packed,
        write=lambda basis, values: replace(basis, packed=values),
    )


@pytest.mark.parametrize("field", [float, complex])
def test_the_direction_of_an_explanation(field, monkeypatch):
    A, found = np.array([[1, 1.001], [1.001, 1]], field), explain.directions_of
    assert cholcli.explain(A)["explanation"]["curvature"] < 0

    def spoilt(evidence):
        return [replace(one, values=one.values * [1.2, 1]) for one in found(evidence)]

    monkeypatch.setattr(explain, "directions_of", spoilt)
    with pytest.raises(cholcli.CheckError, match="should be negative"):
        cholcli.explain(A)
