"""Exports that a release misread or refused, where CHOL_CORPUS has them."""

import csv
import re

import pytest

from support import CORPUS, chol, needs_corpus

pytestmark = needs_corpus


def rows_in(name):
    table = CORPUS / "faults" / name
    lines = table.read_text().splitlines() if table.exists() else []
    rows = csv.DictReader(lines, delimiter="\t")
    return [
        pytest.param(table.parent, row, id=row["args"])
        for row in rows
        if row.get("topic", "files") == "files"
    ]


@pytest.mark.parametrize(
    ("folder", "row"), [*rows_in("files/expected.tsv"), *rows_in("cases/cases.tsv")]
)
def test_a_file(folder, row):
    command, name, *flags = row["args"].split()
    run = chol(command, folder / name, *flags, "--json")
    assert str(run.code) in row["exit"].split(","), run.err
    assert "damaged" not in run.err
    # Bytes that fit two precisions are read as doubles, and the warning names the other one.
    if "3" in row["exit"] and (named := re.search("petsc-(single|quad)", run.out)):
        run = chol(command, folder / name, *flags, "--json", "--input-format", named[0])
        assert run.code == 0
    if run.code == 0 and row["logdet"]:
        last_digit = 10.0 ** -len(row["logdet"].partition(".")[2])
        assert run.report["logdet"]["value"] == pytest.approx(float(row["logdet"]), abs=last_digit)
    if row.get("inertia"):
        assert list(run.report["inertia"].values()) == [*map(int, row["inertia"].split(",")), True]
