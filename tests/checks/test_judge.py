"""Every kind of factor is judged by the one function."""

import json
from pathlib import Path

import numpy as np
import pytest

import cholcli
from cholcli.checks import judge
from cholcli.checks.measure import iterated
from cholcli.core.records import record
from cholcli.core.report import Report
from cholcli.io.documents import read_record
from cholcli.kernels._sweeps import Measurement

import rational
from support import FIELDS, definite, dense, grid, needs_mumps, random_values, stored

A = grid(5)
WAYS = {
    "dense": lambda: cholcli.factor(dense(A)),
    "fronts": lambda: cholcli.factor(A, engine="multifrontal"),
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


def with_spectrum(rng, values, field):
    vectors = np.linalg.qr(random_values(rng, (len(values),) * 2, field))[0]
    A = vectors * values @ vectors.conj().T
    return (A + A.conj().T) / 2


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("least", [1e-2, 1e-7, 1e-11])
def test_the_tolerance_of_logdet_covers_its_exact_error_and_is_not_idle(storage, least):
    rng, shares = np.random.default_rng(0), []
    for _ in range(10):
        A = with_spectrum(rng, np.geomspace(least, 1, 8), float)
        stated = cholcli.factor(stored(A, storage)).report["logdet"]
        shares.append(
            abs(stated["value"] - rational.logdet(rational.exact(A))) / stated["tolerance"]
        )
    assert 1e-4 < max(shares) <= 1


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("least", [1e-1, 1e-6, 1e-12])
def test_the_least_singular_value_is_approached_from_above(field, storage, sign, least):
    rng, n = np.random.default_rng(1), 50
    units = 2.0 ** rng.integers(-40, 40, n)
    values = np.r_[sign * least, rng.uniform(1, 2, n - 1) * rng.choice([1, sign], n - 1)]
    A = with_spectrum(rng, values, field) * np.outer(units, units)
    checked = cholcli.factor(stored(A, storage), ldl=True)._checked
    scaled = A * np.outer(checked.scale, checked.scale)
    truth, found = (
        abs(np.linalg.eigvalsh(scaled)),
        Measurement(checked.factor.sweeps, checked.scale),
    )
    estimates = [iterated(found, steps).smallest / truth.min() for steps in (1, 2, 8)]
    # The eigenvalues themselves are known only to the rounding of the norm.
    assert 10 * np.sqrt(n) > estimates[0] >= estimates[1] >= estimates[2] * 0.999
    assert estimates[2] == pytest.approx(1, rel=0.02)
    assert 0.2 < found.inverse_frobenius / np.linalg.norm(1 / truth) < 3
    rcond = truth.min() / abs(scaled).sum(axis=0).max()
    assert checked.figures.equilibrated_rcond == pytest.approx(rcond, rel=0.05)
    assert 0.98 * rcond <= checked.assessment.equilibrated_rcond < 10 * np.sqrt(n) * rcond


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_an_eigenvalue_within_rounding_is_never_missed_and_one_beyond_it_never_doubted(storage):
    rng = np.random.default_rng(2)
    for n in range(3, 60, 2):
        for least, is_reliable in ((1e-15, False), (1e-11, True)):
            A = with_spectrum(rng, np.r_[least, rng.choice([-1, 1], n - 1)], float)
            stated = cholcli.factor(stored(A, storage), ldl=True, tol=0).report["inertia"]
            assert (stated["reliable"] and not stated["zero"]) == is_reliable


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("norm", ["fro", 1, 2])
def test_the_exact_error_is_the_true_one(field, storage, norm):
    rng = np.random.default_rng(0)
    units = 10.0 ** rng.uniform(-1, 1, 60)
    A = with_spectrum(rng, rng.uniform(1, 2, 60) * rng.choice([-1, 1], 60), field)
    A = A * np.outer(units, units) * (1 - np.eye(60) * (rng.random(60) < 0.5))
    f = cholcli.factor(stored(A, storage), ldl=True, norm=norm, error="exact")
    L, D = (dense(part).astype(np.clongdouble) for part in (f.L, f.D))
    left = (A[f.perm][:, f.perm] - L @ D @ L.conj().T).astype(complex)
    truth = np.linalg.norm(left, norm) / np.linalg.norm(A, norm)
    assert 0.3 < f.report["error"]["relative"] / truth < 3


def test_a_new_field_of_the_report_does_not_damage_older_files():
    @record(kw_only=True)
    class Later(Report):
        steps: int | None = None

    cholcli.factor(definite(np.random.default_rng(0), 3)).save("F")
    path = Path("F/report.json")
    report = read_record(Later, json.loads(path.read_text()), path)
    assert (report.steps, report.rank) == (None, 3)
