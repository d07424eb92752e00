import io
from pathlib import Path

import numpy as np
import pytest

import cholcli
from cholcli.core.context import Context
from cholcli.io.read import read_table
from cholcli.io.request import Role

from exports import table_in
from support import FIELDS, chol, random_values, read

WANTED = [[4.5, -1.25, 0], [-1.25, 3, 0.5], [0, 0.5, 2000]]
ROWS = ["4.5,-1.25,0", "-1.25,3,0.5", "0,0.5,2000"]


def table(header=None, labels=("", "", ""), rows=ROWS):
    lines = [label + row for label, row in zip(labels, rows, strict=True)]
    return "\n".join([header, *lines] if header is not None else lines) + "\n"


NAMED = table(",a,b,c", ("a,", "b,", "c,"))
LABELLED = {
    "pandas": NAMED,
    "named index": table("asset,a,b,c", ("a,", "b,", "c,")),
    "header only": table("a,b,c"),
    "row labels only": table(None, ("a,", "b,", "c,")),
    "numbered rows": table(",a,b,c", ("0,", "1,", "2,")),
    "named and numbered rows": table("id,a,b,c", ("1,", "2,", "3,")),
    "write.csv": table('"","a","b","c"', ('"a",', '"b",', '"c",')),
    "write.table": table('"a","b","c"', ('"1",', '"2",', '"3",')).replace(",", " "),
    "write.csv2": NAMED.replace(",", ";").replace(".", ","),
    "tabs": NAMED.replace(",", "\t"),
    "remarks": table(",a,b,c,note", ("a,", "b,", "c,"), [f"{row},checked" for row in ROWS]),
    "labels last": table("a,b,c,", rows=[f"{r},{n}" for r, n in zip(ROWS, "abc", strict=True)]),
    "labels on both sides": ",a,b,c,\nb,-1.25,3,0.5,b\nc,0,0.5,2000,c\na,4.5,-1.25,0,a\n",
    "labels before remarks": "a,id,b,c,note\n-1.25,b,3,0.5,x\n0,c,0.5,2000,y\n4.5,a,-1.25,0,z\n",
    "labels after R's": "a b c id\n1 -1.25 3 0.5 b\n2 0 0.5 2000 c\n3 4.5 -1.25 0 a\n",
    "labels last, unnamed": "Risk\na,b,c\n-1.25,3,0.5,b\n0,0.5,2000,c\n4.5,-1.25,0,a\n",
    "title": "Covariance of 2025 returns\n\n" + NAMED,
    "padded title": "Covariance,,,\n,,,\n" + NAMED + ",,,\n",
    "title with a year": "Covariance,2025\n" + NAMED,
    "units": NAMED.replace("c\n", "c\n,kg,m,s\n", 1),
    "units above rows in another order": ",a,b,c\nin,kg,m,s\nb,-1.25,3,0.5\na,4.5,-1.25,0\n"
    "c,0,0.5,2000\n",
    "units, and labels last": "a,b,c,id\nkg,m,s,\n-1.25,3,0.5,b\n0,0.5,2000,c\n4.5,-1.25,0,a\n",
    "units that repeat": table("a,b,c\nm,m,s"),
    "units with gaps": table("a,b,c\n,kg,"),
    "units in brackets": table("a,b,c\n(kg),[m],[s]"),
    "groups": table("g,g,h\na,b,c"),
    "a title of as many words as R's columns": "Risk of three assets\n"
    + table("a,b,c", ("1,", "2,", "3,")).replace(",", " "),
    "sep line": "sep=;\n" + NAMED.replace(",", ";"),
    "empty first column": "".join(f",{line}\n" for line in NAMED.splitlines()),
    "printed": "     a     b    c\na  4.5 -1.25  0\nb -1.25  3  0.5\nc  0  0.5  2000\n",
    "analysis toolpak": table(",a,b,c", ("a,", "b,", "c,"), ["4.5,,", "-1.25,3,", ROWS[2]]),
}
PLAIN = {
    "commas": table(),
    "trailing commas": table().replace("\n", ",\r\n"),
    "spaced": table().replace(",", " , "),
    "savetxt": "# covariance\n" + table().replace(",", "  "),
    "blanks and decimal commas": table().replace(",", " ").replace(".", ","),
    "quoted decimal commas": '"4,5","-1,25",0\n"-1,25",3,"0,5"\n0,"0,5",2000\n',
    "grouped": table().replace("2000", '"2,000.00"'),
    "typographic": table().replace("-", "−").replace(",3", ",\xa03"),
    "title only": "Covariance\n" + table(),
    "a year among the names": table("a,b,2024"),
    "a year among the names, and numbered rows": table("id,a,b,2024", ("1,", "2,", "3,")),
    "a word among the years": table("id,all,2023,2024", ("all,", "2023,", "2024,")),
    "a title as wide as the table": "Covariance for 2024\n" + table().replace(",", " "),
    "default labels": table(",0,1,2", ("0,", "1,", "2,")),
    "default header": table("0,1,2"),
    "years": table(",2023,2024,2025", ("2023,", "2024,", "2025,")),
    "numbers in another order": ",30,10,20\n10,-1.25,3,0.5\n20,0,0.5,2000\n30,4.5,-1.25,0\n",
    "quoted numbers, labels last": '"7","5","6","id"\n-1.25,3,0.5,5\n0,0.5,2000,6\n4.5,-1.25,0,7\n',
    "semicolons, a title and empty rows": "Risk, 2025;;\n;;\n"
    + table().replace(",", ";").replace(".", ",")
    + ";;\n;;\n;;\n",
    "tabs under a title with a comma": "Risk, 2025\n" + NAMED.replace(",", "\t"),
    "blanks after commas": "Risk, 2025\n"
    + table(",x 1,x 2,x 3", ("x 1,", "x 2,", "x 3,")).replace(",", ", "),
    "percentages": "450%,-125%,0%\n-125%,300 %,50%\n0.0%,50.0%,200000%\n",
    "accounting": table().replace("-1.25", "(1.25)").replace("2000", '"2,000.00"'),
    "accounting with commas": table()
    .replace(",", ";")
    .replace("-1.25", "(1.25)")
    .replace(".", ","),
    "numbered in brackets": table("(1),(2),(3)"),
    "triangle of NA": "4.5,NA,NA\n-1.25,3,NA\n0,0.5,2000\n",
    "triangle of #N/A": "4.5,-1.25,0\n#N/A,3,0.5\n#N/A,#N/A,2000\n",
    "triangle": "4.5\n-1.25,3\n0,0.5,2000\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", [*LABELLED, *PLAIN])
def test_every_layout_reads_alike(name, encoding):
    Path("A").write_bytes({**LABELLED, **PLAIN}[name].encode(encoding))
    found = table_in("A")
    assert found.values.tolist() == WANTED
    assert name in PLAIN or found.labels == ("a", "b", "c")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table().replace(",3,", ",,"), "row 2, column 2 is empty"),
        (table().replace("4.5", ""), "row 1, column 1 is empty"),
        (table().replace("4.5", "4.5x"), "row 1, column 1 is '4.5x'"),
        (table().replace("4.5,-1.25", "4.5,oops"), "row 1, column 2 is 'oops'"),
        (table().replace("4.5,-1.25", "4.5x,oops"), "row 1, column 1 is '4.5x'"),
        (table().replace("4.5,-1.25", ",oops"), "row 1, column 2 is 'oops'"),
        ("x,1,2\ny,3,0\n2,0,2\n", "row 1, column 1 is 'x'"),
        ("x,y,0\n1,3,0\n0,0,2\n", "row 1, column 1 is 'x'"),
        ("x,1,2,3\ny,3,0,1\n2,0,2,1\n3,1,1,5\n", "row 1, column 1 is 'x'"),
        ("x,y,0.3\n,3,0.5\n,,2\n", "row 1, column 1 is 'x'"),
        (table().replace("0,0.5,", "o,0.5,"), "row 3, column 1 is 'o'"),
        (table().replace(",3,0.5", ",3,0.5,7"), "line 2: has 4 cells"),
        (",a,b,c\na,,1,2\nb,1,9,3\nc,2,3,9\n", "row 1, column 1 is empty"),
        (",0.15,0.14\n,0.3,0.11\n0.14,0.11,0.32\n", "row 1, column 1 is empty"),
        (NAMED.replace(",3,", ",NA,"), r"\(b, b\) is not a number"),
        (",b,a\na,4,\nb,1,3\n", "out of order"),
        (table().replace("2000", '"2,000"'), "thousands"),
        (table().replace(",", ";").replace(".", ",").replace("2000", "2.000"), "thousands"),
        ("(4,0) (1,0)\n(1,0) (3,0)\n", "negative number or a complex one"),
        ("4,#DIV/0!\n1,3\n", "not a number"),
        ("b,a,\n4,,a\n1,3,b\n", "out of order"),
        ("a,a,b,\n4,1,0,a\n1,3,0,b\n0,0,5,a\n", "out of order"),
        (",a,b,\na,4,1,b\nb,1,3,a\n", "out of order"),
        ("b,id,a\n1,a,4\n3,c,1\n", "'a', not a number"),
        ("2.5,1,\n1,2,1\n0,1,2.5\n", "row 1, column 3 is empty"),
        ("2,1,o\n1,2,1\n0,1,2\n", "row 1, column 3 is 'o'"),
        ("# nothing\n\n", "empty"),
        ("just words\n", "not a number"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(text, words):
    with pytest.raises(cholcli.InputError, match=words):
        read(text.encode(), square=True)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n",
        "x\n1.5\n2\n",
        "a,1.5\nb,2\n",
        ",0\n0,1.5\n1,2\n",
        '"x"\n"1" 1.5\n"2" 2\n',
        "1.5,2",
    ],
)
def test_vectors(text):
    assert read(text.encode()).ravel().tolist() == [1.5, 2]


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (1, 5), (4, 30)])
def test_what_savetxt_writes_round_trips_exactly(field, delimiter, shape):
    A, stream = random_values(np.random.default_rng(0), shape, field), io.BytesIO()
    np.savetxt(stream, A, delimiter=delimiter, header="a note")
    np.testing.assert_array_equal(read(stream.getvalue()), A)


@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_a_header_of_years_keeps_its_names_under_a_long_preamble(end):
    years = ",2021,2022,2023,2024"
    text = "A remark\n" * 30 + end.join([years, "a,1,2,3,4", "b,5,6,7,8", ""])
    assert table_in(text.encode(), Role.OPERAND).labels == ("2021", "2022", "2023", "2024")


def test_an_open_quote_is_reported_on_a_line_that_the_file_has():
    with pytest.raises(cholcli.InputError, match="line 3: "):
        read(b'1,2\n3,4\n5,"x\n')


def test_a_percentage_is_rounded_once():
    assert read(b"1.1%,(0.7%)").tolist() == [[0.011, -0.007]]


def test_a_column_of_words_is_not_left_out_of_a_design_matrix():
    with pytest.raises(cholcli.InputError, match="'north', not a number"):
        read(b"x,region\n1.5,north\n2.5,south\n")


def test_na_is_a_missing_value_outside_a_matrix():
    with pytest.raises(cholcli.InputError, match="row 1, column 2 is not a number"):
        read(b"4,NA\n1,3\n")


def test_labels_in_a_legacy_code_page_reach_the_messages():
    Path("A.csv").write_bytes(";Café;Blé\nCafé;1;2\nBlé;2;1\n".encode("cp1252"))
    assert "row 2 (Blé)" in chol("factor", "A.csv", "--no-perm").err


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#VALUE!", "#NAME?"])
def test_a_spreadsheets_error_is_neither_a_comment_nor_a_label(cell):
    with pytest.raises(cholcli.InputError, match="row 1, column 1 is not a number"):
        read(f"{cell},2\n1,3\n1,5\n".encode())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,5\n2\n3,25\n", "decimal marks"),
        ("a,1\nb,2\nTotal,3\n", "totals"),
        ("0,1\n1,1\n1,2\n", "numbered header"),
        ("1O\n2\n3\n", "label"),
        ("1,000\t2\n", "thousands"),
        ("a,b\nkg,m\n1,2\n", "line 2 was taken as the labels"),
        ("a,b\nkg,kg\n1,2\n", "line 2 holds no numbers"),
    ],
)
def test_a_guess_is_announced(text, words):
    Path("A").write_text(text)
    assert words in read_table("A", Context()).warnings[0]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Masses\nmass\n1.5\n2\n", ("mass",)),
        ("Risk model\na b c\n1.5 2 3\n", ("a", "b", "c")),
        ("g,g\na,b\n1.5,2\n", ("a", "b")),
        (",a,b\n,kg,m\na,4,1\nb,1,3\n", ("a", "b")),
        ("group,g,g\nname,a,b\nday,,\nMonday,4,1\n", ("a", "b")),
    ],
)
def test_a_header_that_is_plain_among_other_words_draws_no_warning(text, labels):
    found = table_in(text.encode(), Role.OPERAND)
    assert (found.labels, found.warnings) == (labels, ())


@pytest.mark.parametrize(
    ("text", "role", "warns"),
    [
        ("4.5x,oops\n7,3\n", Role.HERMITIAN, True),
        ("x,y,5\n1,3,0\n7,0,2\n", Role.SQUARE, True),
        ("a,b,c\n4.5,1.5,0.5\n1.5,3.5,0.5\n", Role.SQUARE, True),
        ("Right sides\n1.5 2 3\n2.5 1 4\n", Role.OPERAND, True),
        ("id,a,b\n17,4,1\n3,1,3\n", Role.HERMITIAN, False),
        ("id,a,2024\n1,4,1\n2,1,3\n", Role.HERMITIAN, False),
        (",a,b\n0.25,4,1\n0.5,1,3\n", Role.HERMITIAN, False),
        ('"years","0.25","0.5"\n0.25,4,1\n0.5,1,3\n', Role.HERMITIAN, False),
        ('"a" "b"\n"17" 4 1\n"3" 1 3\n"5" 2 2\n', Role.OPERAND, False),
    ],
)
def test_numbers_that_may_be_data_become_labels_only_with_a_warning(text, role, warns):
    found = table_in(text.encode(), role)
    assert found.row_labels
    assert any("first column was taken as labels" in line for line in found.warnings) == warns


def test_a_variable_named_total_is_no_row_of_totals():
    Path("A.csv").write_text(",north,total\nnorth,1,1\ntotal,1,2\n")
    assert chol("factor", "A.csv", "--strict").code == 0


@pytest.mark.parametrize("header", ["age,income,2024", "age,2024,income"])
def test_a_number_among_the_names_does_not_cost_the_first_column(header):
    X = np.array([[31, 2.5, 1], [45, 3.5, 0], [52, 1.5, 1], [28, 4.5, 0]])
    np.savetxt("X.csv", X, delimiter=",", header=header, comments="")
    np.save("y.npy", X @ [1, 2, 3])
    chol("lstsq", "X.csv", "y.npy", "-o", "x.npy")
    assert np.load("x.npy").ravel() == pytest.approx([1, 2, 3])
