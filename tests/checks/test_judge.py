"""Every kind of factor is judged by the one function."""

import json
from pathlib import Path

import numpy as np
import pytest

import cholcli
from cholcli.checks import judge
from cholcli.core.records import record
from cholcli.core.report import Report
from cholcli.factoring import small
from cholcli.io.documents import read_record

from support import definite, dense, grid, needs_mumps

A = grid(5)
WAYS = {
    "short cut": lambda: cholcli.factor(dense(A)),
    "dense": lambda: cholcli.factor(dense(A), error="estimate"),
    "sparse": lambda: cholcli.factor(A),
    "refactored": lambda: cholcli.factor(A).refactor(2 * A),
    "modified": lambda: cholcli.factor(A).update(np.ones(25)),
    "mumps": pytest.param(lambda: cholcli.factor(A, engine="mumps"), marks=needs_mumps),
}


@pytest.mark.parametrize("make", WAYS.values(), ids=WAYS)
def test_one_threshold_governs_them_all(make, monkeypatch):
    assert make().report["inertia"]["reliable"]
    monkeypatch.setattr(judge, "MARGIN", 1e30)
    assert not make().report["inertia"]["reliable"]


@pytest.mark.parametrize("seed", range(5))
def test_the_short_cut_and_the_driver_allow_logdet_alike(seed, monkeypatch):
    X = np.random.default_rng(seed).standard_normal((60, 60))
    short = cholcli.factor(X @ X.T).report["logdet"]["tolerance"]
    monkeypatch.setattr(small, "LARGEST_ORDER", 0)
    assert short == pytest.approx(cholcli.factor(X @ X.T).report["logdet"]["tolerance"], rel=0.1)


def test_a_new_field_of_the_report_does_not_damage_older_files():
    @record(kw_only=True)
    class Later(Report):
        steps: int | None = None

    cholcli.factor(definite(np.random.default_rng(0), 3)).save("F")
    path = Path("F/report.json")
    report = read_record(Later, json.loads(path.read_text()), path)
    assert (report.steps, report.rank) == (None, 3)
