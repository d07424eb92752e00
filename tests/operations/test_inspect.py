from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import cholcli
from cholcli.operations.patterns import patterns

from support import SAMPLES, chol, dense, grid, write


def test_analyze_predicts_the_fill_and_the_choice():
    A = grid(14)
    report = cholcli.analyze(A)
    for row in report["orderings"]:
        counts = np.diff(cholcli.factor(A, ordering=row["ordering"]).L.indptr)
        assert (row["nnz"], row["flops"]) == (counts.sum(), (counts**2).sum())
    assert report["chosen"] == cholcli.factor(A).report["options"]["ordering"]
    assert f"{report['chosen']} *" in chol("analyze", write("A.mtx", A)).out


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_bins_count_every_entry_where_it_lies(storage):
    A = grid(6).toarray()
    f = cholcli.factor(A, storage=storage)
    wanted = {"A": A, "A permuted": A[f.perm][:, f.perm], "L": dense(f.L)}
    for name, panel in patterns(f._checked, 9).panels.items():
        counts = (wanted[name] != 0).reshape(9, 4, 9, 4).sum((1, 3))
        np.testing.assert_array_equal(panel.counts, counts)


def test_the_terminal_plot_fits_its_width(monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    lines = chol("plot", SAMPLES / "saddle.mtx").out.splitlines()
    assert all(title in lines[0] for title in (" A ", " A permuted ", " L "))
    assert max(len(line) for line in lines if "pivots" not in line) <= 72


@pytest.mark.parametrize("A", [grid(4, shift=-1), np.zeros((2, 2)), np.zeros((0, 0))])
def test_pictures_are_valid_whatever_the_name_and_matrix(A):
    name = write("$\\bad{ <&.npy", dense(A))
    assert [chol("plot", name, *o).code for o in (["-o", "A.svg"], ["-o", "A.png"], [])] == [0] * 3
    assert ElementTree.parse("A.svg").getroot().tag.endswith("svg")
    assert Path("A.png").read_bytes().startswith(b"\x89PNG")
