"""The checks can fail: one row that is wrong by 1% is seen, whatever its units."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import cholcli
from cholcli.core.parts import assemble
from cholcli.engines.lapack import Lapack
from cholcli.engines.multifrontal.engine import Multifrontal
from cholcli.engines.right_looking._numeric import Numeric
from cholcli.factoring.small import SmallLoop
from cholcli.factoring.sparse_loop import SparseLoop
from cholcli.factoring.step import Loop
from cholcli.operations import refinement, solve

from support import chol, definite, dense, grid, stored, write

N = 9
ROWS = range(N)


@pytest.fixture(params=["definite", "saddle", "semidefinite"])
def kind(request):
    return request.param


@pytest.fixture(params=["dense", "sparse"])
def storage(request):
    return request.param


@pytest.fixture
def scale():
    return 10.0 ** np.random.default_rng(1).permutation(np.linspace(-8, 8, N))


@pytest.fixture
def A(kind, scale):
    A = definite(np.random.default_rng(0), N, density=0.7)
    if kind == "saddle":
        A[6:, 6:] = 0
    elif kind == "semidefinite":
        A = A[:, :7] @ A[:, :7].T
    A = A * np.outer(scale, scale)
    return (A + A.T) / 2


def spoilt(values, row):
    values = dense(values).copy()
    values[row] *= 1.01
    return values


def test_an_engine_that_spoils_a_row_of_l(A, storage, monkeypatch):
    engine = Lapack if storage == "dense" else Multifrontal
    honest = engine.factor
    monkeypatch.setattr(Loop, "step", lambda *given: None)
    for row in ROWS:

        def factor(self, job, row=row):
            outcome = honest(self, job)
            right = outcome.factor
            wrong = assemble(spoilt(right.L.explicit(), row), right.D, right.perm)
            return replace(outcome, factor=wrong)

        monkeypatch.setattr(engine, "factor", factor)
        assert (
            chol("factor", write("A.npy", A), "--ldl", f"--{storage}", "--error", "estimate").code
            == 1
        )


@pytest.fixture
def in_own_scale(monkeypatch):
    """In these units, a tiny matrix would go to the driver for its error in the user's norm."""
    monkeypatch.setattr("cholcli.factoring.sparse_loop._TINY_ORDER", 0)


def spoil_step_factor(factor, entries, row):
    """In place: that row's pivot, and what stands left of it in a dense L."""
    if isinstance(factor, Numeric):
        factor.values[factor.values == factor.pivots()[row]] *= 1.01
        if factor.below is not None:
            factor.below[max(row - 1, 0) : row + 1] *= 1.01
    else:
        entries.array[row, : row + 1] *= 1.01


@pytest.mark.parametrize("kind", ["definite", "saddle"])
def test_a_step_whose_kernel_spoils_a_row(A, storage, in_own_scale, monkeypatch):
    A = stored(A, storage)
    f, kind = cholcli.factor(A, ldl=True), SmallLoop if storage == "dense" else SparseLoop
    assert f.refactor(A)._step is not None
    honest = kind.factor
    for row in ROWS:

        def factor(self, entries, *others, row=row):
            if found := honest(self, entries, *others):
                spoil_step_factor(found, entries, row)
            return found

        monkeypatch.setattr(kind, "factor", factor)
        for handed_over in (f.refactor(A), cholcli.factor(A, ldl=True)):
            assert handed_over._step is None
            assert handed_over.inertia == f.inertia


def test_a_step_sees_any_one_wrong_entry_of_l(monkeypatch):
    A = grid(5)
    f, honest = cholcli.factor(A), SparseLoop.factor
    for place in range(f.report["factor"]["nnz"]):

        def factor(self, *given, place=place):
            found = honest(self, *given)
            found.values[place] += 1e-6
            return found

        monkeypatch.setattr(SparseLoop, "factor", factor)
        assert f.refactor(A)._step is None


@pytest.mark.parametrize("kind", ["definite", "saddle"])
def test_a_spoilt_row_of_a_solution_by_a_step(A, scale, storage, in_own_scale):
    A, b = stored(A, storage), A @ (np.arange(1, N + 1) / scale)
    step = cholcli.factor(A, ldl=True).refactor(A)._step
    x = solve.solve_by_step(step, b)
    for row in ROWS:
        wrong = SimpleNamespace(solve=lambda b, row=row: spoilt(x, row))
        assert solve.solve_by_step(replace(step, factor=wrong), b) is None


def test_verify_of_a_spoilt_row_of_l(A, storage):
    f = cholcli.factor(stored(A, storage), ldl=True)
    for row in ROWS:
        with pytest.raises(cholcli.CheckError):
            cholcli.verify(A, spoilt(f.L, row), f.D, f.perm)


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_spoilt_row_of_a_solution(A, scale, storage, reloaded, monkeypatch):
    f, b = cholcli.factor(stored(A, storage), ldl=True), A @ (np.arange(1, N + 1) / scale)
    if reloaded:
        f.save("F")
        f = cholcli.load("F")
    b = list(b)
    x = f.solve(b)
    for row in np.flatnonzero(x):
        wrong = spoilt(x, row)[:, None]

        def improved(best, judge, *_, wrong=wrong):
            return judge(wrong)

        monkeypatch.setattr(refinement, "improved", improved)
        with pytest.raises((cholcli.CheckError, cholcli.FactorError)):
            f.solve(b)


@pytest.mark.parametrize("part", ["row and column", "diagonal entry", "sign of an entry"])
def test_a_spoilt_row_of_a_baselined_matrix(A, storage, part):
    baseline = ("--baseline", "chol.json")
    name = write("A.mtx", stored(A, storage))
    assert chol("check", name, "--ldl", *baseline, "--update").code == 0
    write(name, stored(A * (1 + 1e-14), storage))
    assert chol("check", *baseline).code == 0
    for row in ROWS:
        changed, other = A.copy(), np.flatnonzero(A[row] * (np.arange(N) != row))[0]
        if part == "row and column":
            changed = spoilt(spoilt(A, row).T, row)
        elif part == "diagonal entry":
            changed[row, row] *= 1.01
        else:
            changed[row, other] = changed[other, row] = -A[row, other]
        write(name, stored(changed, storage))
        assert chol("check", *baseline).code == int((changed != A).any())
