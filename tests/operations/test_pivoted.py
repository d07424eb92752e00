"""R's chol(A, pivot = TRUE), and the LAPACK routine behind it."""

import numpy as np
import pytest
from scipy.linalg.lapack import dpstrf

import cholcli

from exports import EXPORTS
from support import chol


@pytest.mark.parametrize(
    "files",
    [
        {"--U": "r-R.csv", "--perm": "r-pivot.csv"},
        {"--U": "r-R-unnamed.csv", "--perm": "r-pivot.csv"},
        {"--U": "r-R.csv"},
    ],
)
def test_what_r_writes(files):
    flags = [word for flag, name in files.items() for word in (flag, EXPORTS / name)]
    run = chol("verify", EXPORTS / "r-A.csv", *flags, "--json")
    assert (run.code, run.report["rank"]) == (0, 3)
    assert "leftovers" in run.err


def pivoted(n, rank, scale):
    X = np.random.default_rng(n).standard_normal((n, rank)) * scale
    A = X @ X.T
    upper, pivots, found, _ = dpstrf(A)
    assert found == rank
    return A, np.triu(upper).T, pivots


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("n", "rank"), [(6, 6), (6, 5), (6, 1), (150, 100)])
def test_the_rank_is_found_at_any_scale(n, rank, scale):
    A, L, pivots = pivoted(n, rank, scale)
    assert cholcli.verify(A, L, perm=pivots)["rank"] == rank


def test_a_wrong_entry_before_the_rank_still_fails():
    A, L, pivots = pivoted(6, 3, 1)
    L[4, 1] *= -1
    with pytest.raises(cholcli.CheckError):
        cholcli.verify(A, L, perm=pivots)


def test_a_labelled_part_verifies_by_its_labels():
    chol("factor", EXPORTS / "r-A.csv", "--emit", "L", "--labels", "-o", "L.csv")
    assert chol("verify", EXPORTS / "r-A.csv", "--L", "L.csv").code == 0
