import io
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.core.context import Context
from cholcli.io.request import Role
from cholcli.io.source import HEAD

from exports import A, Z, mutants, outcome, table_in, values_in
from support import grid

TRIANGLES = {"both": sp.coo_array, "lower": sp.tril, "upper": sp.triu}


def listed(matrix, base=1, line="{} {} {!r}", above=""):
    entries = sp.coo_array(matrix)
    triples = zip(entries.row + base, entries.col + base, entries.data.tolist(), strict=True)
    return (above + "".join(line.format(*triple) + "\n" for triple in triples)).encode()


def frame(matrix, names=("row", "col", "data")):
    entries = sp.coo_array(matrix)
    return pd.DataFrame(dict(zip(names, (*entries.coords, entries.data), strict=True)))


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("triangle", TRIANGLES)
@pytest.mark.parametrize("above", ["", "# K\n", "i j v\n", "4 4 {}\n", "4 4\n", "4 {}\n", "4\n"])
def test_any_base_triangle_and_heading(base, triangle, above):
    stored = TRIANGLES[triangle](sp.coo_array(A))
    table = table_in(listed(stored, base, above=above.format(stored.nnz)))
    np.testing.assert_array_equal(table.dense(Context()), A)
    assert not table.warnings


@pytest.mark.parametrize("matrix", [A, grid(30).toarray() / 7], ids=["short", "long"])
@pytest.mark.parametrize(
    "write",
    [
        lambda matrix: frame(matrix).to_csv().encode(),
        lambda matrix: frame(matrix).to_csv(header=False).encode(),
        lambda matrix: frame(matrix, (0, 1, 2)).to_csv(index=False).encode(),
        lambda matrix: frame(matrix)[["data", "col", "row"]].to_csv(index=False).encode(),
        lambda matrix: frame(matrix).to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
        lambda matrix: frame(matrix).to_parquet(),
        lambda matrix: listed(matrix, line="{:.18e} {:.18e} {:.18e}"),
        lambda matrix: listed(matrix, line="{:8}\t{:+8}\t{:25.17E}\r").replace(b"E", b"D"),
    ],
)
def test_as_programs_write_them(write, matrix):
    np.testing.assert_array_equal(values_in(write(matrix)), matrix)


def test_the_long_files_are_long_enough_to_be_read_in_blocks():
    assert len(LONG) > HEAD


def test_complex_values_take_two_columns_and_a_triangle_is_conjugated():
    data = listed(np.triu(Z), line="{0} {1} {2.real} {2.imag}")
    np.testing.assert_array_equal(values_in(data), Z)


def test_repeated_entries_add_up():
    np.testing.assert_array_equal(values_in(listed(A) * 2), 2 * A)


def test_abaqus_pairs_become_labels_whatever_the_order_of_the_nodes():
    pairs = ["70,1", "70,2", "-3,1", "12,6"]
    lower = sp.tril(sp.coo_array(A))
    entries = zip(lower.row, lower.col, lower.data, strict=True)
    table = table_in("".join(f"{pairs[i]}, {pairs[j]}, {v:.15e}\n" for i, j, v in entries).encode())
    assert table.labels == ("node -3 dof 1", "node 12 dof 6", "node 70 dof 1", "node 70 dof 2")
    order = [2, 3, 0, 1]
    np.testing.assert_array_equal(table.dense(Context()), A[order][:, order])


def test_three_lines_need_a_choice():
    data = b"1 1 4\n1 2 1\n2 2 3\n"
    with pytest.raises(cholcli.InputError, match="--input-format table or"):
        table_in(data)
    assert values_in(data, input_format="triplets").tolist() == [[4, 1], [1, 3]]
    assert values_in(data, input_format="table").shape == (3, 3)
    assert values_in(b"row col value\n" + data).tolist() == [[4, 1], [1, 3]]


def test_a_small_dense_matrix_of_integers_is_never_read_as_entries():
    refused = 0
    for a, b, c, d, e in itertools.product(range(3), repeat=5):
        found = outcome(f"{a} {b} {c}\n{b} {d} {e}\n{c} {e} 2\n".encode())
        refused += found is None
        assert found is None or found.tolist() == [[a, b, c], [b, d, e], [c, e, 2]]
    assert refused < 8


@pytest.mark.parametrize("header", ["", "a,b,c,d"])
def test_a_first_column_that_counts_can_be_data(header):
    toeplitz, text = 1 + abs(np.subtract.outer(range(4), range(4))), io.BytesIO()
    np.savetxt(text, toeplitz, "%d", ",", header=header, comments="")
    np.testing.assert_array_equal(values_in(text.getvalue()), toeplitz)


@pytest.mark.parametrize("n", [2, 3, 4, 5])
@pytest.mark.parametrize("names", [range(5), range(1, 6), range(2020, 2025), "ijklm"])
@pytest.mark.parametrize("index", [False, True])
def test_a_matrix_of_integers_keeps_its_numbered_labels(n, names, index):
    matrix, names = 2 + 5 * np.eye(n, dtype=int), list(names)[:n]
    found = outcome(pd.DataFrame(matrix, names, names).to_csv(index=index).encode())
    # A line of years, with nothing to mark it as a header, is data.
    if index or names[0] != 2020:
        np.testing.assert_array_equal(found, matrix)
    else:
        assert found is None or found.shape == (n + 1, n)


def test_a_design_matrix_stays_a_table():
    np.testing.assert_array_equal(values_in(listed(A), Role.GENERAL)[:, 2], A[A != 0])
    with pytest.raises(cholcli.InputError, match="5 × 3, not square; --gram"):
        table_in(b"".join(b"1,%d,0.5\n" % x for x in range(1, 6)))


def test_a_factor_is_not_mirrored():
    np.testing.assert_array_equal(values_in(listed(np.tril(A)), Role.FACTOR), np.tril(A))


def test_an_array_of_any_format_lists_entries_when_told():
    np.save("entries.npy", np.loadtxt(io.BytesIO(listed(A[:3]))))
    found = values_in("entries.npy", Role.GENERAL, input_format="triplets")
    np.testing.assert_array_equal(found, A[:3])


def test_the_base_is_asked_for_where_no_index_shows_it():
    data = listed(A, above="5 5 8\n")
    with pytest.raises(cholcli.InputError, match="triplets0 or triplets1"):
        table_in(data)
    np.testing.assert_array_equal(values_in(data, input_format="triplets0")[1:, 1:], A)
    np.testing.assert_array_equal(values_in(data, input_format="triplets1")[:4, :4], A)


LONG = listed(grid(30) / 7)
LAST = LONG.count(b"\n") + 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (listed(A, above="4 4 9\n"), "promises 9 entries, and 8 were found"),
        (listed(A) + b"4 4", "line 9: has 2 fields"),
        (listed(A).replace(b"2000.0", b"2OOO"), "line 6: '2OOO' is not a number"),
        (listed(A).replace(b"3 3", b"3.5 3"), "line 6: the index 3.5"),
        (listed(A, above="3 3\n"), "entry 7 has the row index 4"),
        (LONG + b"7 7", f"line {LAST}: has 2 fields"),
        (LONG + b"7 7.5 1\n", f"line {LAST}: the index 7.5"),
        (LONG.replace(b" ", b",") + b"7,7,,1\n", f"line {LAST}: has 4 fields"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(data, words):
    with pytest.raises(cholcli.InputError, match=words):
        table_in(data)


@pytest.mark.parametrize("input_format", [None, "triplets"])
@pytest.mark.parametrize("line", ["{} {} {}", "{},1, {},1, {}"])
def test_no_mutation_escapes_as_anything_but_our_own_error(input_format, line):
    data = listed(A, line=line, above="4 4 8\n")
    assert sum(outcome(each, input_format=input_format) is None for each in mutants(data, 80)) > 10


@pytest.mark.parametrize("count", [8, 8000])
def test_a_mistyped_first_entry_is_no_title(count):
    diagonal = "".join(f"{at} {at} 2.5\n" for at in range(1, count + 1))
    for entry in ("l 2 0.5", "l 2 -1", "1O 2 1"):
        with pytest.raises(cholcli.InputError, match=f"line 1: '{entry.split()[0]}' is not a"):
            table_in(f"{entry}\n{diagonal}".encode())
    assert table_in(f"size {count} {count}\n{diagonal}".encode()).values.nnz == count
