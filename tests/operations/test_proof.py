"""No proof is false: each is held to the exact inertia, by elimination in whole numbers."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli
from cholcli.checks import rounding_bound
from cholcli.operations.proving import enclosure

from support import (
    CORPUS,
    FIELDS,
    chol,
    corpus_rows,
    definite,
    grid,
    indefinite,
    laplacian,
    needs_corpus,
    random_values,
    stored,
    write,
)

pytestmark = pytest.mark.filterwarnings("ignore::cholcli.CholWarning")
METHODS = [{}, {"storage": "sparse"}, {"engine": "multifrontal"}]


def exactly(A):
    """As fractions. A complex matrix becomes a real one that has each eigenvalue twice."""
    A = np.asarray(A)
    if A.dtype.kind == "c":
        A = np.block([[A.real, -A.imag], [A.imag, A.real]])
    return np.array([[Fraction(entry) for entry in row] for row in A])


def positive_count(A, shift=0):
    """The eigenvalues above the shift, by Bareiss's symmetric elimination."""
    A = A - Fraction(shift) * np.eye(len(A), dtype=int).astype(object)
    unit = math.lcm(*(entry.denominator for entry in A.flat))
    A, last, count = np.array([[int(x * unit) for x in row] for row in A], object), 1, 0
    while len(A) and A.any():
        if not A.diagonal().any():
            i, j = np.argwhere(A != 0)[0]
            A[i] += A[j]
            A[:, i] += A[:, j]
        k = np.flatnonzero(A.diagonal())[0]
        pivot, rest = A[k, k], np.arange(len(A)) != k
        count += (pivot > 0) == (last > 0)
        A, last = ((A * pivot - np.outer(A[k], A[k])) // last)[rest][:, rest], pivot
    return count


def is_true(A, report):
    """Of the proof's whole statement about this matrix of fractions."""
    proof, inertia, copies = report["proof"], report["inertia"], len(A) // report["matrix"]["n"]
    if not inertia["zero"]:
        edges = [proof["gap"]]
    elif proof.get("scaled"):
        return positive_count(A) >= copies * inertia["positive"] and (
            positive_count(-A) >= copies * inertia["negative"]
        )
    else:
        edges = [proof["delta"], proof.get("outer_gap") or proof["delta"]]
    wanted = (copies * inertia["positive"], copies * inertia["negative"])
    return all((positive_count(A, edge), positive_count(-A, edge)) == wanted for edge in edges)


def proved(A, **options):
    """The report, or None where there is no proof."""
    try:
        return cholcli.factor(A, **{"prove": True, "ldl": True, **options}).report
    except (cholcli.CheckError, cholcli.FactorError):
        return None


def at_the_edge(rng):
    n, kind = int(rng.integers(2, 8)), rng.integers(5)
    if kind == 0:
        A = scipy.linalg.hilbert(n + 6)[: n + 4, : n + 4] - rng.choice([0, 1e-17, 1e-13]) * np.eye(
            n + 4
        )
    elif kind == 1:
        angle = rng.uniform(0.01, 0.3)
        R = np.eye(n) - np.cos(angle) * np.triu(np.ones((n, n)), 1)
        R = np.sin(angle) ** np.arange(n)[:, None] * R
        A = R.T @ (rng.choice([-1, 1], (n, 1)) * R)
    else:
        Q = np.linalg.qr(random_values(rng, (n, n), complex if kind == 2 and n < 5 else float))[0]
        values = rng.uniform(0.1, 1, n) * rng.choice([1, rng.choice([-1, 1])], n)
        values[0] = rng.choice([-1, 1]) * 10 ** rng.uniform(-18, -12)
        A = (Q * values) @ Q.conj().T
        if kind == 3:
            A = np.block([[np.zeros((n, n)), A], [A, np.diag(values) * rng.choice([0, 1e-3])]])
    spread = rng.choice([0, 0, 3, 100], p=[0.4, 0.3, 0.25, 0.05])
    scale = 10.0 ** (rng.uniform(-spread, spread, len(A)) + rng.choice([0, 0, -50, 50]))
    A = A * scale[:, None] * scale
    return np.triu(A, 1) + np.triu(A, 1).conj().T + np.diag(A.diagonal().real)


def proofs_at_the_edge(seed, count, **options):
    """Whether each proof that was found is true."""
    rng = np.random.default_rng(seed)
    for turn in range(count):
        A = at_the_edge(rng)
        # With no tolerance, tiny eigenvalues keep the signs that rounding gave them.
        if report := proved(A, tol=rng.choice([-1, 0]), **METHODS[turn % 3], **options):
            yield is_true(exactly(A), report)


@pytest.mark.parametrize("seed", range(8))
def test_no_proof_at_the_edge_is_false(seed):
    verdicts = list(proofs_at_the_edge(seed, 250))
    assert all(verdicts)
    assert len(verdicts) > 50


def test_without_the_bound_some_are_false(monkeypatch):
    monkeypatch.setattr(rounding_bound, "elimination_bound", lambda *given: 0.0)
    monkeypatch.setattr(enclosure.ShiftedFactors, "unit", 0.0)
    assert not all(proofs_at_the_edge(0, 250))


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_bound_exceeds_the_exact_residual(field, method, monkeypatch):
    seen, honest = [], enclosure._is_factor_of

    def watched(matrix, factor):
        L = exactly(sp.csc_array(factor.L.explicit()).toarray().astype(field))
        D = (
            exactly(factor.D.explicit().toarray().astype(field))
            if factor.D
            else np.eye(len(L), dtype=int)
        )
        M = sp.csc_array(matrix.explicit()).toarray()[factor.perm][:, factor.perm]
        error = np.linalg.norm((exactly(M) - L @ D @ L.T).astype(float), 2)
        seen.append(error / rounding_bound.elimination_bound(factor, 0))
        return honest(matrix, factor)

    monkeypatch.setattr(enclosure, "_is_factor_of", watched)
    rng = np.random.default_rng(0)
    for A in (definite(rng, 9, field), indefinite(rng, 9, field, zero_share=1)):
        assert proved(A, **method)
    assert len(seen) == 3
    assert 0 < max(seen) < 0.2


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_shift_a_mass_and_a_gram_matrix_are_taken_exactly(storage):
    rng, found = np.random.default_rng(0), 0
    for turn in range(60):
        X, M = rng.standard_normal((5, 3)), definite(rng, 3) if turn % 2 else np.eye(3)
        is_gram, A = turn % 4 < 2, X.T @ X
        mode = scipy.linalg.eigh(A, M, eigvals_only=True)[turn % 3]
        shift = -mode * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-17, -10))
        options = {
            "imult": shift,
            "gram": is_gram,
            "mass": stored(M, storage) if turn % 2 else None,
        }
        if report := proved(stored(X if is_gram else A, storage), tol=0, **options):
            exact = exactly(X).T @ exactly(X) if is_gram else exactly(A)
            assert is_true(exact + Fraction(shift) * exactly(M), report)
            found += 1
    assert found > 5


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_share_of_every_entry(storage):
    A = np.array([[1, 0.9], [0.9, 1]]) * np.outer([1e-5, 1e7], [1e-5, 1e7])
    report = proved(stored(A, storage), prove=False, prove_within=0.02)
    assert report["proof"]["within"] == 0.02
    assert is_true(exactly(A * np.array([[0.98, 1.02], [1.02, 0.98]])), report)
    # From 1/19 on, one of those matrices is singular.
    assert proved(stored(A, storage), prove_within=0.053) is None


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("shift", [0.01, -0.7])
def test_a_large_grid_against_its_modes(shift, field):
    side = 110
    line = 4 * np.sin(np.pi * np.arange(side) / (2 * side)) ** 2
    values = np.add.outer(line, line).ravel() + shift
    phases = sp.diags_array(
        np.exp(1j * np.arange(side**2)) if field is complex else np.ones(side**2)
    )
    A = sp.csc_array(phases @ grid(side, shift=shift) @ phases.conj())
    report = proved((A + A.conj().T) / 2)
    assert report["inertia"]["negative"] == (values < 0).sum()
    assert abs(values).min() / 100 < report["proof"]["gap"] < abs(values).min()


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_share_of_a_mass_at_the_end_of_the_range(storage):
    """The shift cancels an entry whose half a per cent would make the matrix indefinite."""
    M = np.array([[0, 1e-197], [1e-197, 0]])
    A = np.diag([1e-280, 1e280]) - 1e200 * M
    assert not proved(stored(A, storage), imult=1e200, mass=stored(M, storage), prove_within=0.01)


def test_a_singular_matrix_is_told_plainly():
    flags = [write("A.mtx", laplacian(6)), "--ldl", "--prove-within", 1e-15]
    run = chol("factor", *flags)
    assert run.code == 0
    assert "exactly 1 eigenvalue lies within ±" in run.out
    assert "not proved to be zero" in run.err
    assert "proved" not in run.out
    proof = chol("factor", *flags, "--json").report["proof"]
    assert (proof["gap"], proof["exact_zeros"]) == (0, False)
    assert proof["delta"] < 1e-11 < proof["outer_gap"] < 4 * np.sin(np.pi / 12) ** 2


def test_no_proof_is_exit_1_and_claims_nothing():
    name = write("A.npy", scipy.linalg.hilbert(11))
    assert chol("factor", name).code == 0
    run = chol("factor", name, "--prove", "--prove-within", "1e-12", "--json")
    assert (run.code, run.report["proof"]["proved"]) == (1, False)
    assert "no proof was found, which says nothing against the inertia" in run.report["message"]
    assert "(proved)" not in chol("factor", name, "--prove-within", "1e-12").out
    assert "(proved)" in chol("factor", write("B.npy", np.eye(2)), "--prove").out


@pytest.mark.parametrize("share", ["-1", "1", "nan"])
def test_a_share_must_be_one(share):
    assert chol("factor", write("A.npy", np.eye(2)), "--prove-within", share).code == 2


def test_nothing_is_proved_of_a_matrix_that_was_read_otherwise():
    with pytest.raises(cholcli.CheckError, match=r"not symmetric: entry \(2,1\).*uplo"):
        cholcli.factor([[1, 1 - 1e-7], [1 + 3e-7, 1]], prove=True)
    rounding_row = np.array([[1, 1e-17, 0], [1e-17, -1e-17, 0], [0, 0, 1]])
    report = proved(rounding_row, ldl=False)
    assert report is None or is_true(exactly(rounding_row), report)


def test_a_baseline_keeps_the_demand():
    name, baseline = write("A.npy", np.array([[1, 0.9], [0.9, 1]])), ("--baseline", "chol.json")
    assert (
        chol("check", name, "--prove-within", "0.02", *baseline, "--update", "--rtol", 0.5).code
        == 0
    )
    assert json.loads(Path("chol.json").read_text())["matrices"][name]["options"]["prove_within"]
    write(name, np.array([[1, 0.99], [0.99, 1]]))
    run = chol("check", *baseline, "--json")
    assert run.code == 1
    assert "no proof was found" in run.report["results"][0]["message"]


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_proof_is_of_its_own_matrix_only(storage):
    A = stored(grid(3).toarray(), storage)
    f = cholcli.factor(A, prove=True)
    assert f.refactor(4 * A).report["proof"]["gap"] == pytest.approx(4 * f.report["proof"]["gap"])
    assert "proof" not in f.update(np.ones(9)).report
    f.save("F")
    assert cholcli.load("F").report["proof"] == f.report["proof"]


def test_packed_storage():
    A = definite(np.random.default_rng(0), 5)
    assert is_true(exactly(A), proved(A[np.tril_indices(5)], packed=True, perm=False))


@needs_corpus
@pytest.mark.parametrize("row", corpus_rows("matrices"))
def test_the_corpus(row):
    if float(row["gap"]) > 1e-10:
        report = proved(CORPUS / "matrices" / row["file"])
        assert report["proof"]["proved"]
        assert report["inertia"]["negative"] == int(row["negative"])


@pytest.mark.parametrize("command", ["factor", "check"])
@pytest.mark.parametrize("storage", ["--dense", "--sparse"])
@pytest.mark.parametrize("link", [1, 1j])
def test_an_expectation_holds_only_as_far_as_it_is_proved(command, storage, link):
    def run(A, *flags):
        return chol(command, write("A.npy", A), "--ldl", storage, *flags)

    # The determinant is one rounding under zero.
    hidden = np.array([[np.pi, np.pi * link], [np.pi * np.conj(link), np.nextafter(np.pi, 0)]])
    assert positive_count(-exactly(hidden))
    for claim in (
        ["--expect", "semidefinite"],
        ["--expect-rank", 1],
        ["--expect-inertia", "1,0,1"],
    ):
        assert run(hidden, *claim).code == 0
        assert run(hidden, *claim, "--prove").code == 1
        refused = run(hidden, *claim, "--prove-within", 1e-9)
        assert refused.code == 1
        assert "only proved small" in refused.out + refused.err
    assert run(hidden, "--prove", "--expect", "indefinite").code == 0
    doubtful = ["--prove-within", 1e-9, "--expect", "indefinite"]
    assert run(hidden, *doubtful).code == 1
    assert run(scipy.linalg.block_diag(hidden, -1), *doubtful).code == 0
    claims = ["--expect", "semidefinite", "--expect-rank", 2, "--expect-inertia", "2,0,0"]
    assert run(hidden, "--prove", "--imult", 1e-9, *claims).code == 0


@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_proof_ends_the_doubt_of_the_estimates(method, sign):
    settled = 0
    for small in np.geomspace(1e-15, 1e-13, 60):
        A = sign * np.array([[1, 1 - small], [1 - small, 1]])
        if (report := proved(A, **method)) and not report["inertia"]["zero"]:
            assert is_true(exactly(A), report)
            assert report["inertia"]["reliable"]
            assert all("within the entries' rounding" in text for text in report["warnings"])
            assert not report["warnings"] or report["proof"]["arithmetic"] == "extended"
            settled += not proved(A, prove=False, **method)["inertia"]["reliable"]
    assert settled
    assert proved(sign * np.eye(2), error="none", **method)["inertia"]["reliable"]


def test_a_failed_proof_leaves_the_doubt():
    name = write("A.npy", np.array([[1, 1 - 3e-15], [1 - 3e-15, 1]]))
    report = chol("factor", name, "--tol", 0, "--prove-within", 1e-3, "--json").report
    assert (report["proof"]["proved"], report["inertia"]["reliable"]) == (False, False)


def test_a_proof_does_not_vouch_for_a_logdet_that_was_not_measured():
    name, flags = write("A.npy", scipy.linalg.hilbert(9)), ["--baseline", "chol.json"]
    assert chol("check", name, "--prove", "--error", "none", *flags, "--update").code == 0
    write(name, scipy.linalg.hilbert(9) + 1e-15 * np.eye(9))
    assert chol("check", *flags).code == 0


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("kind", "slip"), [(float, 1e-9), (complex, 1e-9), (np.float32, 1e-5)])
def test_of_triangles_that_nearly_agree_the_one_that_is_read_is_proved(storage, kind, slip):
    """Only the upper triangle is that of a definite matrix."""
    units = np.outer([2.0**-20, 2.0**10], [2.0**-20, 2.0**10])
    A = (np.array([[1, 1 - slip], [1 + 3 * slip, 1]]) * units).astype(kind)
    for uplo, half, negative in ((None, np.triu(A), 0), ("L", np.tril(A), 1)):
        report = proved(stored(A, storage), uplo=uplo)
        assert report["inertia"]["negative"] == negative
        mirrored = (half + half.T - np.diag(A.diagonal())).astype(np.result_type(kind, float))
        assert is_true(exactly(mirrored), report)


def on_hubs(links):
    return sp.block_array([[None, sp.csr_array(links).conj().T], [sp.csr_array(links), None]])


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("hubs", "rank", "decades"), [(1, 1, 0), (5, 5, 0), (5, 2, 0), (3, 3, 8)])
def test_the_shifted_factors_of_hubs_stay_sparse(field, hubs, rank, decades, monkeypatch):
    fills, honest = [], enclosure._is_factor_of
    monkeypatch.setattr(
        enclosure, "_is_factor_of", lambda A, factor: fills.append(factor.nnz) or honest(A, factor)
    )
    rng, leaves = np.random.default_rng(0), 900
    links = random_values(rng, (rank, leaves), field)[np.arange(hubs) % rank]
    units = sp.diags_array(10 ** rng.uniform(-decades, decades, leaves + hubs))
    report = proved(units @ on_hubs(links) @ units)
    assert (report["inertia"]["positive"], report["inertia"]["negative"]) == (rank, rank)
    assert report["proof"]["delta"] < 1e-6 * report["proof"]["outer_gap"]
    assert max(fills) < 2 * (hubs + 1) * leaves


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("tol", [-1, 1e-3])
@pytest.mark.parametrize("second", [0, 1e-13, 1e-8, 1e-6])
def test_a_proof_on_hubs_encloses_the_singular_values(field, tol, second):
    """The eigenvalues are ± those of the links. Entries of size 1 leave the matrix unscaled."""
    signs = np.resize([1, -1], 600)
    second = (1 + second) - 1
    links = np.array([np.ones(600), 1 + second * signs]) * (1j if field is complex else 1)
    small = second * math.sqrt(300)
    report = proved(on_hubs(links), tol=tol)
    if report is None:
        assert 0 < second < 1e-12 or tol > 0
    elif report["rank"] == 2:
        assert small <= report["proof"]["delta"] < report["proof"]["outer_gap"] < math.sqrt(1200)
    else:
        assert report["proof"]["outer_gap"] < small


def test_leaves_that_are_wrongly_taken_as_dependent_prove_nothing_false(monkeypatch):
    links = np.array([np.ones(600), 1 + 1e-6 * np.resize([1, -1], 600)])
    of_rank_one = enclosure.dependent_leaves
    twin = cholcli.factor(on_hubs(np.ones((2, 600))), ldl=True)._checked.matrix
    monkeypatch.setattr(enclosure, "dependent_leaves", lambda A, scale: of_rank_one(twin, scale))
    report = proved(on_hubs(links), tol=1e-3)
    assert report["rank"] == 2
    assert report["proof"]["delta"] >= 1e-6 * math.sqrt(300)
