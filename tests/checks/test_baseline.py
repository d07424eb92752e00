import json
import shutil
from pathlib import Path

import junitparser
import numpy as np
import pytest
import scipy.sparse as sp

from support import ROOT, SAMPLES, SPARSE_ENGINES, chol, grid, laplacian, write

BASELINE = ("--baseline", "ci/chol.json")


@pytest.fixture
def matrices():
    Path("data").mkdir()
    made = {"data/a.mtx": grid(9), "data/b.mtx": grid(8, shift=-1), "data/c.mtx": laplacian(6)}
    assert (
        chol("check", *(write(*m) for m in made.items()), "--ldl", *BASELINE, "--update").code == 0
    )
    return made


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        ("--expect-inertia 3,4,0 --expect-rank 7 --expect indefinite --max-fill 30 --strict", 0),
        ("--expect-inertia 4,3,0", 1),
        ("--expect-rank 6", 1),
        ("--expect definite", 1),
        ("--expect semidefinite", 1),
        ("--max-fill 7", 1),
        ("--error none --expect-rank 7", 1),
        ("--dense --ordering metis --strict", 1),
        ("--expect-inertia 3,4", 2),
    ],
)
@pytest.mark.parametrize("command", ["factor", "check"])
def test_expectations(command, flags, code):
    assert chol(command, SAMPLES / "indefinite.mtx", "--ldl", *flags.split()).code == code


def test_max_error_fails_but_keeps_the_inertia():
    run = chol("factor", SAMPLES / "saddle.mtx", "--ldl", "--max-error", "1e-30", "--json")
    assert (run.code, run.report["inertia"]["negative"]) == (1, 64)


@pytest.mark.parametrize("engine", [*SPARSE_ENGINES, "lapack"])
def test_another_engine_passes_and_changes_no_byte(matrices, engine):
    before = Path("ci/chol.json").read_bytes()
    assert chol("check", *BASELINE, "--engine", engine, "--threads", 1).code == 0
    assert chol("check", *BASELINE, "--engine", engine, "--update").code == 0
    assert Path("ci/chol.json").read_bytes() == before


def test_paths_are_relative_to_the_baseline(matrices, monkeypatch):
    assert "../data/a.mtx" in json.loads(Path("ci/chol.json").read_text())["matrices"]
    monkeypatch.chdir("data")
    assert chol("check", "--baseline", "../ci/chol.json", "--json").report["passed"] == 3


@pytest.mark.parametrize(
    ("name", "change", "quantity"),
    [
        ("data/a.mtx", lambda A: A - sp.coo_array(([2 * A[0, 0]], ([0], [0])), A.shape), "inertia"),
        ("data/b.mtx", lambda A: A * 1.001, "logdet"),
        ("data/c.mtx", lambda A: A * 1.001, "norm"),
        ("data/a.mtx", lambda A: A[1:, 1:], "n"),
    ],
)
def test_a_real_change_fails_by_name_until_it_is_accepted(matrices, name, change, quantity):
    write(name, change(matrices[name]))
    run = chol("check", *BASELINE)
    assert run.code == 1
    assert f"{name}: {quantity} changed: old " in run.out
    assert "allowed" in run.out
    assert chol("check", *BASELINE, "--update").code == chol("check", *BASELINE).code == 0


def test_rounding_in_the_input_passes(matrices):
    write("data/b.mtx", matrices["data/b.mtx"] * (1 + 1e-14))
    assert chol("check", *BASELINE).code == 0


def test_the_fill_of_a_released_baseline_is_compared_whichever_method_runs():
    arguments = ("check", shutil.copy(SAMPLES / "saddle.mtx", "."), "--ldl", "--baseline", "b.json")
    chol(*arguments, "--update")
    baseline = json.loads(Path("b.json").read_text())
    method = "multifrontal; multifrontal LDL, threshold pivoting; amd"
    baseline["matrices"]["saddle.mtx"].update(fill=1000, fill_method=method)
    Path("b.json").write_text(json.dumps(baseline))
    assert "fill changed" in chol(*arguments).out
    fronts = chol("factor", "saddle.mtx", "--ldl", "--engine", "multifrontal", "--json").report
    baseline["matrices"]["saddle.mtx"].update(fill=fronts["factor"]["nnz"])
    Path("b.json").write_text(json.dumps(baseline))
    assert chol(*arguments, "--strict").code == 0


def test_fill_is_compared_like_for_like(matrices):
    baseline = json.loads(Path("ci/chol.json").read_text())
    baseline["matrices"]["../data/a.mtx"]["fill"] = 100
    Path("ci/chol.json").write_text(json.dumps(baseline))
    assert "fill changed" in chol("check", *BASELINE).out
    assert chol("check", *BASELINE, "--ordering", "natural").code == 0


def test_a_missing_or_unlisted_matrix_fails_and_the_rest_go_on(matrices):
    Path("data/a.mtx").rename("data/d.mtx")
    run = chol("check", *sorted(Path("data").iterdir()), "--ldl", *BASELINE, "--json")
    statuses = {Path(result["matrix"]).stem: result["status"] for result in run.report["results"]}
    assert (run.code, statuses) == (1, {"a": "failed", "b": "ok", "c": "ok", "d": "check-failed"})


def test_an_ordering_file_is_kept_relative_too(monkeypatch):
    write("p.npy", np.arange(7)[::-1])
    flags = ("--ldl", "--ordering", "p.npy", *BASELINE, "--update")
    assert chol("check", SAMPLES / "indefinite.mtx", *flags).code == 0
    monkeypatch.chdir("ci")
    run = chol("check", "--baseline", "chol.json", "--json")
    assert run.report["results"][0]["report"]["options"]["ordering"] == "given"


def test_junit_is_read_by_another_parser_whatever_the_names():
    odd = write("a<&\"'\x01\n[red].mtx", grid(3))
    singular = write("singular.mtx", np.diag([1.0, 0]))
    run = chol("check", odd, singular, "absent", "--expect", "definite", "--junit", "out.xml")
    (suite,) = junitparser.JUnitXml.fromfile("out.xml")
    assert (run.code, suite.tests, suite.failures, suite.errors) == (1, 3, 1, 1)
    assert next(iter(suite)).name == "a<&\"'\\x01\n[red].mtx"
    assert "a<&\"'\\x01\\n[red].mtx" in run.out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<<<<<<< HEAD", "not JSON"),
        ('{"format_version": 2}', "newer"),
        ('{"format_version": 1, "matrices": {"a": {}}}', "damaged"),
        ('{"name": "a package"}', "no baseline"),
    ],
)
def test_a_bad_baseline_is_refused_and_not_overwritten(text, words):
    Path("chol.json").write_text(text)
    run = chol("check", SAMPLES / "definite.mtx", "--baseline", "chol.json", "--update")
    assert (run.code, Path("chol.json").read_text()) == (3, text)
    assert words in run.err


def test_a_version_1_baseline_still_passes():
    shutil.copytree(ROOT / "tests/fixtures/v1", "v1")
    assert chol("check", "--baseline", "v1/baseline.json", "--json").report["passed"] == 2


def test_junit_replaces_only_xml():
    Path("notes.txt").write_text("mine")
    assert chol("check", SAMPLES / "definite.mtx", "--junit", "notes.txt").code == 2
    assert [chol("check", SAMPLES / "definite.mtx", "--junit", "out").code for _ in "12"] == [0, 0]
