import numpy as np
import pytest
import scipy.sparse as sp

import cholcli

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


def test_stored_zeros_stay_in_the_pattern():
    A = sp.coo_array(([2.0, 2.0, 0.0, 0.0], ([0, 1, 0, 1], [0, 1, 1, 0])))
    assert cholcli.factor(A).L.nnz == 3
