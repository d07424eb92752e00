import numpy as np
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.checks import norms

from support import FIELDS, SPARSE_ENGINES, chol, congruence, definite, grid, indefinite, write

METHODS = [
    {"ldl": True, "storage": "dense"},
    {"ldl": True, "storage": "sparse"},
    {"ldl": True, "storage": "sparse", "super": False},
    {"ldl": True, "storage": "dense", "perm": False},
    {"storage": "dense"},
    {"storage": "sparse"},
]


@pytest.mark.parametrize("batch", range(12))
def test_a_reliable_inertia_is_never_wrong(batch):
    """1,200 integer congruences, from well conditioned to far past 1e20."""
    verdicts = []
    for seed in range(100 * batch, 100 * batch + 100):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 16))
        signs = rng.choice([[1], [1, 0], [1, -1], [1, 1, -1, -1, 0]][seed % 4], n)
        weights = 10 ** rng.integers(0, rng.choice([1, 4, 12]), n)
        A = congruence(
            rng, signs * weights, int(rng.integers(0, 12 * n)), int(rng.choice([1, 3, 30]))
        )
        scale = 2.0 ** rng.integers(-40, 40, n) if seed % 3 == 0 else np.ones(n)
        for method in (*METHODS[:2], METHODS[2 + seed // 4 % 4]):
            try:
                f = cholcli.factor(scale[:, None] * A * scale, **method)
            except (cholcli.FactorError, cholcli.CheckError):
                assert method not in METHODS[:2], seed
                continue
            verdicts.append(f.report["inertia"]["reliable"])
            truth = tuple((signs == sign).sum() for sign in (1, -1, 0))
            assert f.inertia == truth or not verdicts[-1], (seed, method)
    assert 0.2 < np.mean(verdicts) < 0.9


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("padding", [0, 400])
@pytest.mark.parametrize("unit", [1, 1j])
def test_whole_numbers_a_rounding_away_from_singular_are_not_called_singular(
    storage, padding, unit
):
    for last, truth in ((10**10 + 2 * 10**5 + 1, 1), (10**10 + 2 * 10**5 + 2, 0)):
        b = unit * 10**5 * (10**5 + 1)
        A = sp.block_diag([[[10**10, b], [np.conj(b), last]], sp.eye_array(padding)])
        assert cholcli.factor(A, ldl=True, storage=storage).inertia.zero == truth
    b = unit * (10**10 + 1)
    A = sp.block_diag([[[10**10, b], [np.conj(b), 10**10 + 2]], sp.eye_array(padding)])
    assert not cholcli.factor(A, ldl=True, storage=storage).report["inertia"]["reliable"]


def test_rounding_does_not_pass_as_a_reliable_answer():
    A = [[2, 2], [2, 2]]
    run = chol("factor", write("A.npy", A), "--no-perm", "--json", "--expect-inertia", "2,0,0")
    assert (run.code, run.report["inertia"]) == (4, None)
    assert cholcli.factor(A, ldl=True).inertia == (1, 0, 1)


@pytest.mark.parametrize("method", METHODS)
def test_rcond_is_near_the_true_one(method):
    A = grid(12, shift=1e-6).toarray()
    assert 0.3 < cholcli.factor(A, **method).report["rcond"] * np.linalg.cond(A) < 3


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("norm", "order"), [("fro", "fro"), ("1", 1), ("2", 2)])
@pytest.mark.parametrize(("error", "slack"), [("exact", 1e-6), ("estimate", 0.6)])
def test_the_error_is_the_true_one(storage, norm, order, error, slack):
    G = np.random.default_rng(0).standard_normal((40, 6))
    A = G @ G.T + 1e-7 * np.eye(40)
    f = cholcli.factor(A, ldl=True, tol=1e-3, storage=storage, norm=norm, error=error)
    left = A[f.perm][:, f.perm] - f.L @ f.D @ f.L.T
    truth = np.linalg.norm(left, order) / np.linalg.norm(A, order)
    assert f.report["error"]["method"] == error
    assert f.report["error"]["relative"] == pytest.approx(truth, rel=slack)


def test_an_unmeasured_error_makes_no_reliable_inertia():
    report = cholcli.factor(np.eye(3), error="none").report
    assert (report["error"]["relative"], report["inertia"]["reliable"]) == (None, False)


@pytest.mark.parametrize("field", FIELDS)
def test_lanczos_finds_the_ends_of_the_spectrum(field):
    A = indefinite(np.random.default_rng(0), 60, field)
    ends = norms.spectrum_ends(lambda block: A @ block, 60, steps=40)
    assert ends == pytest.approx(np.linalg.eigvalsh(A)[[0, -1]], rel=1e-4)


@pytest.mark.parametrize("engine", [*SPARSE_ENGINES, "lapack"])
@pytest.mark.parametrize("ldl", [False, True])
@pytest.mark.parametrize(
    "A",
    [
        np.array([[1, 0.8, 0.8], [0.8, 1, -0.5], [0.8, -0.5, 1]]),
        grid(7, 3, shift=-0.5).toarray(),
        grid(15, shift=-1e-7).toarray(),
        -np.eye(4),
        indefinite(np.random.default_rng(0), 30, complex, zero_share=1),
    ],
)
def test_the_automatic_shift_is_within_twice_the_least(engine, ldl, A):
    f = cholcli.factor(A, imult="auto", engine=engine, ldl=ldl)
    least = -np.linalg.eigvalsh(A)[0]
    assert least < f.report["options"]["imult"] <= 2 * least
    assert f.inertia == (len(A), 0, 0)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_the_automatic_shift_of_a_definite_matrix_is_zero_and_of_a_singular_one_tiny(storage):
    A = definite(np.random.default_rng(0), 9)
    assert cholcli.factor(A, imult="auto", storage=storage).report["options"]["imult"] == 0
    f = cholcli.factor([[2, 2], [2, 2]], imult="auto", storage=storage)
    assert 0 < f.report["options"]["imult"] < 1e-13
    assert f.rank == 2


@pytest.mark.parametrize(("corner", "words"), [(1 - 1e-16, "only by rounding"), (0.9, "beyond")])
def test_a_failure_tells_rounding_from_indefiniteness(corner, words):
    with pytest.raises(cholcli.FactorError, match=words):
        cholcli.factor(sp.csc_array([[1, 1], [1, corner]]))
