"""Situations that people have reported about other solvers, where CHOL_CORPUS has them."""

import csv
import re

import numpy as np
import pytest

from support import CORPUS, chol, needs_corpus

pytestmark = needs_corpus
TABLE = CORPUS / "cases/cases.tsv"
ROWS = (
    list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else []
)


@pytest.mark.parametrize(
    "row", [pytest.param(row, id=row["args"]) for row in ROWS if row["topic"] == "trust"]
)
def test_trust(row):
    words = [
        CORPUS / "cases" / w if (CORPUS / "cases" / w).exists() else w for w in row["args"].split()
    ]
    has_values = words[0] in ("solve", "sample")
    run = chol(*words, "--json", *(["-o", "x.npy"] if has_values else []))
    report, also = run.report, row["also"]
    assert str(run.code) in row["exit"].split(",")
    if row["inertia"]:
        assert list(report["inertia"].values()) == [*map(int, row["inertia"].split(",")), True]
        assert report["logdet"]["value"] == pytest.approx(float(row["logdet"]), rel=1e-8)
    if least := re.fullmatch(r"least shift (.*)", also):
        assert float(least[1]) <= report["options"]["imult"] <= 2 * float(least[1])
    if norm := re.fullmatch(r"solution norm (.*)", also):
        assert np.linalg.norm(np.load("x.npy")) == pytest.approx(float(norm[1]), rel=1e-6)
    if digits := re.search(r"the \d+ digits", also):
        assert f"singular to within {digits[0]}" in run.err
    if rank := re.search(r"rounding of the file; rank (\d+)", also):
        assert report["rank"] == int(rank[1])
        assert "only from rounding" in run.err
    if "does not blame rounding" in also:
        assert "beyond rounding" in run.err


@pytest.mark.parametrize(
    "row", [pytest.param(row, id=row["args"]) for row in ROWS if row["topic"] == "diagnosis"]
)
def test_diagnosis(row):
    command, name, *flags = row["args"].split()
    path, also = CORPUS / "cases" / name, row["also"]
    run = chol(command, path, *flags, "--json", *([] if command == "factor" else ["-o", "x.npy"]))
    assert str(run.code) in row["exit"].split(",")
    if numbers := re.fullmatch(r"pseudo logdet (.*); first value (.*)", also):
        assert run.report["logdet"]["pseudo"] == pytest.approx(float(numbers[1]), abs=1e-7)
        assert np.load("x.npy")[0] == pytest.approx(float(numbers[2]), abs=1e-7)
    elif rows := re.fullmatch(r"culprits (.*)", also):
        assert sorted(run.report["culprits"]["zero"]) == [*map(int, rows[1].split(","))]
    else:
        assert also == "the nearest correlation matrix"
        # The conditions for the optimum: X − A is semidefinite but for its diagonal, and kills X.
        A, X = np.loadtxt(path, delimiter=","), np.load("x.npy")
        multiplier = X - A - np.diag(((X - A) @ X).diagonal())
        assert (X.diagonal() == 1).all()
        assert np.linalg.eigvalsh(X)[0] > 0
        assert np.linalg.eigvalsh(multiplier)[0] > -1e-7
        assert abs(multiplier @ X).max() < 1e-7


def test_explain_names_the_unsupported_part():
    run = chol("explain", CORPUS / "cases/floating_part.mtx")
    assert run.code == 0
    assert re.search(r"^unsupported +rows 7, 8, 9, 10 and 11:", run.out, re.MULTILINE)
