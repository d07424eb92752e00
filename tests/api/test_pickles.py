"""Pickles of every release open, and a new one names none of our inner classes."""

import io
import json
import pickle
import sys

import numpy as np
import pytest

import cholcli

from support import ROOT, assert_factors, needs_cholmod, needs_mumps, process, stored

FIXTURES = ROOT / "tests/fixtures"
# The matrix that each fixture is a factorization of, and its report at the time.
EXPECTED = json.loads((FIXTURES / "pickle-unversioned/expected.json").read_text())
MARKS = {"cholmod": needs_cholmod, "mumps": needs_mumps}
NAMES = [pytest.param(name, marks=MARKS.get(name, ())) for name in EXPECTED]
FOLDERS = ["pickle-unversioned", "pickle-v1"]
# The release had not yet made this one's report, so its estimates are made now.
ESTIMATED = {"updated": {"seconds", "rcond", "rcond_equilibrated", "logdet", "error", "matrix"}}


def opened(folder, name):
    return pickle.loads((FIXTURES / folder / f"{name}.pickle").read_bytes())


def matrix_of(name):
    A = np.array(EXPECTED[name]["real"]) + 1j * np.array(EXPECTED[name]["imag"])
    return A if A.imag.any() else A.real


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("name", NAMES)
def test_a_released_pickle_opens_whole(folder, name):
    f, A, report = opened(folder, name), matrix_of(name), EXPECTED[name]["report"]
    for key in report.keys() - ESTIMATED.get(name, set()):
        assert f.report[key] == report[key], key
    b = A @ np.arange(6.0)
    if name == "failed":
        with pytest.raises(cholcli.CheckError):
            f.solve(b)
        return
    np.testing.assert_allclose(A @ f.solve(b), b, atol=1e-12)
    if name != "mumps":
        assert_factors(A, f)
        assert_factors(A + np.diag(np.eye(6)[0]), f.update(np.eye(6)[0]))


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("name", ["mass", "saddle", "given-order", "labelled", "loaded"])
def test_it_keeps_its_options_for_refactor(folder, name):
    f, report = opened(folder, name), EXPECTED[name]["report"]
    shift = report["options"]["imult"] * (2 if name == "mass" else 1) * np.eye(6)
    unshifted = matrix_of(name) - shift
    again = f.refactor(stored(2 * unshifted, report["matrix"]["storage"]))
    assert_factors(2 * unshifted + shift, again)
    assert name != "given-order" or list(again.perm) == [5, 3, 1, 0, 2, 4]


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_holds_only_plain_data(name):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, member):
            named.add(member if module.startswith("cholcli") else module.split(".")[0])
            return super().find_class(module, member)

    Watching(io.BytesIO(pickle.dumps(opened("pickle-unversioned", name)))).load()
    assert named == {"Factorization", "numpy"}


def test_released_pickles_of_the_other_public_types_open_in_a_fresh_process():
    program = (
        "import pickle, sys\n"
        "inertia, repaired, f = pickle.load(open(sys.argv[1], 'rb'))\n"
        "print(inertia.negative, repaired.matrix[0, 1].round(3), f.solve([3, 3]))"
    )
    run = process([sys.executable, "-c", program, FIXTURES / "pickle-unversioned/public.pickle"])
    assert run.out == "1 1.0 [1. 1.]\n", run.err


def test_a_copy_keeps_the_warnings_about_its_matrix():
    with pytest.warns(cholcli.CholWarning):
        copy = pickle.loads(pickle.dumps(cholcli.factor([[4, 1], [0, 3]])))
    with pytest.warns(cholcli.CholWarning, match="not symmetric"):
        copy.condition([0], [1.0])


def test_a_newer_pickle_is_refused():
    state = cholcli.factor(np.eye(2)).__getstate__()
    with pytest.raises(cholcli.InputError, match="upgrade"):
        cholcli.Factorization.__new__(cholcli.Factorization).__setstate__({**state, "version": 2})
