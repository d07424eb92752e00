import numpy as np
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.core.context import Context
from cholcli.core.options import Options
from cholcli.core.table import Table
from cholcli.prepare.validate import validate

from support import FIELDS, assert_factors, definite, random_values, stored

STORAGES = ["dense", "sparse"]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("uplo", "keep"), [("U", np.triu), ("L", np.tril)])
def test_uplo_reads_one_triangle_whatever_the_other_holds(storage, field, uplo, keep):
    A = definite(np.random.default_rng(0), 7, field)
    junk = np.where(keep(np.ones((7, 7))), A, np.nan)
    f = cholcli.factor(stored(junk, storage), uplo=uplo)
    assert_factors(A, f)
    assert f.report["warnings"] == []


@pytest.mark.parametrize("storage", STORAGES)
def test_asymmetry_is_recorded_at_rounding_level_and_named_beyond(storage):
    A = definite(np.random.default_rng(1), 5)
    A[3, 1] = np.nextafter(A[3, 1], 9)
    report = cholcli.factor(stored(A, storage)).report
    assert 0 < report["matrix"]["asymmetry"] < 1e-15
    assert report["warnings"] == []
    A[3, 1] += 1
    with pytest.warns(cholcli.CholWarning, match=r"\(4,2\).*\(2,4\)"):
        f = cholcli.factor(stored(A, storage))
    assert_factors(np.triu(A) + np.triu(A, 1).T, f)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([[2, 0], [1, 2]], 'uplo="L"'),
        ([[2, np.nan], [np.nan, 2]], "row ., column . is not a number"),
        ([[2, 0], [0, np.inf]], "row 2, column 2 is infinite"),
        ([[2 + 1j, 0], [0, 2]], "not Hermitian"),
        ([[1, 2, 3], [4, 5, 6]], "2 × 3.*gram=True"),
    ],
)
def test_an_invalid_matrix_is_refused_with_its_cause(storage, values, words):
    with pytest.raises(cholcli.InputError, match=words):
        cholcli.factor(stored(np.array(values), storage))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("field", FIELDS)
def test_gram_factors_the_normal_matrix(storage, field):
    B = random_values(np.random.default_rng(2), (9, 4), field)
    assert_factors(B.conj().T @ B, cholcli.factor(stored(B, storage), gram=True))


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("layout", ["csc", "csr", "shuffled"])
@pytest.mark.parametrize("flaw", [None, "value", "only above", "only below"])
def test_sorted_input_is_read_like_any_other(field, layout, flaw):
    rng = np.random.default_rng(0)
    A = definite(rng, 30, field, density=0.2)
    A[3, 20] = A[20, 3] = 0
    if flaw == "value":
        A[3, 20], A[20, 3] = 0.5, 0.25
    elif flaw is not None:
        A[(3, 20) if flaw == "only above" else (20, 3)] = 0.5
    entries = sp.coo_array(A)
    if layout == "shuffled":
        order = rng.permutation(entries.nnz)
        entries = sp.coo_array((entries.data[order], (entries.row[order], entries.col[order])))
    given = entries if layout == "shuffled" else entries.asformat(layout)
    matrix = validate(Table.of(given), Options(), Context.create(1))
    assert (matrix.explicit().toarray() == np.triu(A) + np.triu(A, 1).conj().T).all()
    assert bool(matrix.origin.warnings) == (flaw is not None)


def test_stored_zeros_stay_in_the_pattern():
    A = sp.coo_array(([2.0, 2.0, 0.0, 0.0], ([0, 1, 0, 1], [0, 1, 1, 0])))
    assert cholcli.factor(A).L.nnz == 3
