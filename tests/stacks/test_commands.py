"""The commands on a stack give each matrix what they give it alone, and sum up."""

import json
import os
import pickle
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import scipy.io

import cholcli
from cholcli.api import stack_parts, tasks

from support import ROOT, chol

X = np.random.default_rng(0).standard_normal((11, 3, 5))
A = X @ X.swapaxes(1, 2)
SCHEMA = json.loads((ROOT / "cholcli/report.schema.json").read_text())


@pytest.fixture(autouse=True)
def _in_small_pieces(monkeypatch):
    monkeypatch.setattr(stack_parts, "_PIECE_MATRICES", 4)
    np.save("S.npy", A)
    spoilt = A.copy()
    spoilt[1], spoilt[5], spoilt[9, 0, 0] = 1, -A[5], np.nan
    np.save("bad.npy", spoilt)


def result(*arguments):
    run = chol(*arguments, "-o", "out.npy", "--force", "--json")
    assert run.code == 0, run.err
    jsonschema.validate(run.report, SCHEMA)
    return np.load("out.npy")


@pytest.mark.parametrize("command", ["solve", "whiten", "logpdf"])
@pytest.mark.parametrize("kind", ["a vector each", "a table each", "one vector", "one table"])
def test_entry_k_is_the_result_of_matrix_k(command, kind):
    tables = X if command == "solve" else X.swapaxes(1, 2)
    operands = X[:, :, 0] if "vector" in kind else tables
    np.save("all.npy", operands if "each" in kind else operands[6])
    np.save("own.npy", operands[6])
    wanted = result(command, "S.npy", "own.npy", "--select", 7, "--no-perm")
    found = result(command, "S.npy", "all.npy")
    assert len(found) == len(A)
    np.testing.assert_allclose(found[6], wanted.reshape(found[6].shape), rtol=1e-11)


@pytest.mark.parametrize("order", "CF")
def test_more_dimensions_and_other_options(order):
    grid = np.asarray(A[:10].reshape(2, 5, 3, 3), order=order)
    np.save("grid.npy", grid)
    np.testing.assert_allclose(result("inverse", "grid.npy"), np.linalg.inv(grid))
    for flags in ([], ["--tol", "1e-9"], ["--sparse", "--no-perm"]):
        found = result("factor", "grid.npy", "--emit", "L", "--imult", 2, *flags)
        np.testing.assert_allclose(found, np.linalg.cholesky(grid + 2 * np.eye(3)))
    np.testing.assert_allclose(result("inverse", "grid.npy:7"), np.linalg.inv(A[6]))
    np.testing.assert_allclose(cholcli.factor_stack("grid.npy").L, np.linalg.cholesky(grid))
    np.save("flat.npy", X[:10])
    wanted = np.linalg.solve(A[:10], X[:10]).reshape(2, 5, 3, 5)
    np.testing.assert_allclose(result("solve", "grid.npy", "flat.npy"), wanted)
    identities = cholcli.factor_stack(grid).solve("grid.npy")
    np.testing.assert_allclose(identities, np.broadcast_to(np.eye(3), grid.shape), atol=1e-12)


def test_samples_do_not_depend_on_the_pieces():
    np.save("mean.npy", X[:, :, 0])
    white = np.random.default_rng(3).standard_normal((11, 2, 3))
    wanted = white @ np.linalg.cholesky(A).swapaxes(1, 2) + X[:, None, :, 0]
    arguments = ("sample", "S.npy", "-n", 2, "--seed", 3, "--mean", "mean.npy")
    np.testing.assert_allclose(result(*arguments), wanted)
    rows = np.loadtxt(chol(*arguments).out.splitlines(), delimiter=",")
    np.testing.assert_allclose(rows, wanted.reshape(11, 6))


def test_a_failure_is_summed_up_and_leaves_no_file():
    run = chol("factor", "bad.npy", "-o", "F", "--json")
    summary = run.report["stack"]
    jsonschema.validate(run.report, SCHEMA)
    assert run.code == chol("factor", "bad.npy:6").code == 1
    assert (summary["shape"], summary["passed"], summary["failed"]) == ([11], 9, 2)
    assert [failure["matrix"] for failure in summary["failures"]] == ["bad.npy:6", "bad.npy:10"]
    counts = [(kind["count"], kind["inertia"]["zero"]) for kind in summary["inertias"]]
    assert counts == [(8, 0), (1, 2)]
    assert 0 < summary["worst_error"] < 1e-15
    assert chol("inverse", "bad.npy", "-o", "inverse.npy").code == 4
    assert sorted(os.listdir()) == ["S.npy", "bad.npy"]
    masked = result("inverse", "bad.npy", "--failures", "mask")
    assert np.flatnonzero(np.isnan(masked).all(axis=(1, 2))).tolist() == [1, 9]
    assert chol("inverse", "bad.npy", "--failures", "mask", "--strict").code == 1


def test_the_folder_holds_the_arrays_of_the_library():
    flags = ("--ldl", "--failures", "mask", "--imult", 0.5, "-o", "F")
    assert chol("factor", "bad.npy", *flags).code == 0
    assert chol("factor", "bad.npy", *flags).code == 2
    assert chol("factor", "bad.npy", *flags, "--force").code == 0
    stack = cholcli.factor_stack("bad.npy", ldl=True, imult=0.5, failures="mask")
    names = [path.stem for path in Path("F").glob("*.npy")]
    assert sorted(names) == ["D", "L", "imult", "inertia", "logdet", "ok", "perm", "reliable"]
    for name in names:
        np.testing.assert_array_equal(np.load(f"F/{name}.npy"), getattr(stack, name))
    assert json.loads(Path("F/report.json").read_text())["stack"] == stack.report["stack"]
    assert "factors of a stack" in chol("inverse", "F").err


def test_expectations_hold_for_every_matrix():
    assert chol("factor", "S.npy", "--expect", "definite").code == 0
    run = chol("factor", "S.npy", "--expect-rank", 2)
    assert run.code == 1
    assert "S.npy:1 and 10 more: expected rank 2, found 3" in run.err


def test_a_file_larger_than_the_memory_goes_through(monkeypatch):
    monkeypatch.setattr(stack_parts, "_PIECE_MATRICES", 2**15)
    many = np.tile(A, (3000, 1, 1))
    np.save("many.npy", many)
    assert many.nbytes > 2**21
    np.testing.assert_allclose(
        result("inverse", "many.npy", "--max-memory", "1M"), np.linalg.inv(many)
    )


def test_empty_stacks_and_misfits():
    np.save("none.npy", A[:0])
    assert result("inverse", "none.npy").shape == (0, 3, 3)
    assert chol("check", "none.npy").code == 1
    np.save("X.npy", X)
    assert "not square" in chol("factor", "X.npy").err
    assert "has shape (11, 3, 5)" in chol("whiten", "S.npy", "X.npy").err
    assert "X.npy: is a stack" in chol("solve", "S.npy:1", "X.npy").err
    assert "--select" in chol("solve", "S.npy", "X.npy", "--system", "L").err
    assert "bad.npy: is a stack" in chol("factor", "S.npy:1", "--mass", "bad.npy").err


@pytest.mark.parametrize("flags", [[], ["--ldl"], ["--ldl", "--expect", "definite"], ["--strict"]])
def test_check_shows_what_it_shows_of_each_matrix_alone(flags):
    def shown(*names):
        table = chol("check", *names, *flags, "--junit", "out.xml").out.splitlines()
        cases = [line.partition(" time=")[0] for line in Path("out.xml").read_text().splitlines()]
        # The last column of the table is the error, which is rounding.
        return [line.split()[:-1] for line in table], cases

    assert shown("bad.npy") == shown(*(f"bad.npy:{number}" for number in range(1, 12)))


def test_check_factors_no_clear_matrix_alone(monkeypatch):
    factor, calls = tasks.factor, []
    monkeypatch.setattr(tasks, "factor", lambda *a, **k: calls.append(a) or factor(*a, **k))
    assert chol("check", "S.npy", "--junit", "out.xml").code == 0
    assert len(calls) == 1


def test_a_masked_matrix_meets_no_expectation():
    np.save("one-bad.npy", [np.eye(2), -np.eye(2)])
    assert chol("factor", "one-bad.npy", "--failures", "mask").code == 0
    assert chol("factor", "one-bad.npy", "--failures", "mask", "--expect", "definite").code == 1
    assert chol("factor", "S.npy", "--failures", "mask", "--expect", "definite").code == 0


@pytest.mark.parametrize(("proving", "code"), [(["--prove"], 0), (["--prove-within", "1e-3"], 1)])
def test_an_expectation_needs_proved_zeros_as_it_does_alone(proving, code):
    np.save("P.npy", [np.ones((2, 2)), 2 * np.eye(2)])
    for name in ("P.npy", "P.npy:1"):
        assert chol("factor", name, "--ldl", *proving, "--expect", "semidefinite").code == code
    assert chol("factor", "P.npy", "--ldl", *proving, "-o", "F").code == 0
    assert np.load("F/reliable.npy").tolist() == [code == 0, True]


@pytest.mark.filterwarnings("ignore::cholcli.CholWarning")
def test_a_released_pickle_opens_whole():
    stack = pickle.loads((ROOT / "tests/fixtures/stack-v1/stack.pickle").read_bytes())
    assert stack.inertia.tolist() == [[2, 0, 0], [1, 1, 0], [-1, -1, -1]]
    np.testing.assert_allclose(stack.solve([8, 22]), [[1, 2], [12, -2], [np.nan, np.nan]])
    assert stack[1].inertia == (1, 1, 0)


@pytest.mark.parametrize("command", ["solve", "whiten", "logpdf"])
def test_an_operand_that_stores_one_triangle_is_read_whole(command):
    np.save("B.npy", A[0])
    scipy.io.mmwrite("B.mtx", A[0], symmetry="symmetric")
    np.testing.assert_allclose(result(command, "S.npy", "B.mtx"), result(command, "S.npy", "B.npy"))


def test_the_first_failure_does_not_depend_on_the_pieces(monkeypatch):
    monkeypatch.setattr(stack_parts, "_PIECE_MATRICES", 100)
    run = chol("inverse", "bad.npy", "-o", "inverse.npy", "--json")
    assert run.code == chol("inverse", "bad.npy:2").code
    named = [failure["matrix"] for failure in run.report["stack"]["failures"]]
    assert named == ["bad.npy:2", "bad.npy:10"]


def test_a_note_tells_of_factors_that_are_permuted():
    np.save("K.npy", [np.eye(2), [[0, 1], [1, 4]]])
    for name, part, has_note in [("K", "L", True), ("K", "perm", False), ("S", "L", False)]:
        run = chol("factor", f"{name}.npy", "--ldl", "--emit", part, "--format", "csv")
        assert ("for 1 of the matrices, L belongs to the permuted" in run.err) == has_note
        assert ("permuted" in run.err) == has_note


def test_a_stack_takes_an_order_from_a_file():
    matrices = np.array([[[4.0, 1, 0], [1, 3, 1], [0, 1, 2]]] * 2)
    np.save("S.npy", matrices)
    Path("order.csv").write_text("3\n1\n2\n")
    assert chol("inverse", "S.npy", "--ordering", "order.csv", "--sparse", "-o", "X.npy").code == 0
    np.testing.assert_allclose(np.load("X.npy"), np.linalg.inv(matrices))
    assert "no pseudo-determinant" in chol("factor", "S.npy", "--pseudo").err
