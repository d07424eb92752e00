"""--semidefinite: a triangular L with a zero column for each dependent row."""

import numpy as np
import pytest
import scipy.sparse as sp
from planted import in_units, with_bad_block, with_dependencies

import cholcli

from support import (
    FIELDS,
    SPARSE_ENGINES,
    chol,
    dense,
    grid,
    laplacian,
    random_values,
    stored,
    write,
)


def assert_rows_are_right(A, f):
    L, roots = dense(f.as_cholesky().L), np.sqrt(A.diagonal().real[f.perm])
    assert not np.triu(L, 1).any()
    assert (abs(L @ L.conj().T - A[np.ix_(f.perm, f.perm)]) <= 1e-10 * np.outer(roots, roots)).all()
    return np.flatnonzero(~L.any(axis=0))


@pytest.mark.parametrize("flags", ["--no-perm", "--no-perm --sparse"])
def test_a_dependent_row_in_the_middle(flags):
    write("A.mtx", [[1.0, 1, 1], [1, 1, 1], [1, 1, 2]])
    assert "--semidefinite" in chol("factor", "A.mtx", *flags.split()).err
    run = chol("factor", "A.mtx", *flags.split(), "--semidefinite", "--strict", "--emit", "L")
    assert run.code == 0
    assert run.matrix.tolist() == [[1, 0, 0], [1, 0, 0], [1, 0, 1]]


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("ldl", [False, True])
def test_the_last_row_of_each_dependency_gets_the_zero_column(ldl, storage, field):
    rng = np.random.default_rng(0)
    A, groups = with_dependencies(rng, 90, field, 0.04, (2, 3, 5))
    for B in (A, in_units(A, rng, 20)[0]):
        f = cholcli.factor(stored(B, storage), perm=False, semidefinite=True, ldl=ldl)
        assert f.perm.tolist() == list(range(90))
        assert assert_rows_are_right(B, f).tolist() == sorted(group.max() for group in groups)
        assert f.report["inertia"] == {"positive": 87, "negative": 0, "zero": 3, "reliable": True}


@pytest.mark.parametrize("field", FIELDS)
def test_a_low_rank_with_empty_rows_in_packed_storage(field):
    rng = np.random.default_rng(1)
    data = random_values(rng, (80, 12), field)
    data[[0, 5]] = 0
    A = in_units(data @ data.conj().T, rng)[0]
    f = cholcli.factor(A.T[np.tril_indices(80)], packed=True, semidefinite=True)
    assert assert_rows_are_right(A, f).tolist() == [0, 5, *range(14, 80)]


@pytest.mark.parametrize("engine", SPARSE_ENGINES)
@pytest.mark.parametrize("ordering", ["auto", np.arange(61)[::-1]], ids=["auto", "given"])
def test_sparse_cholesky_of_a_graph_in_two_pieces(ordering, engine):
    A = sp.block_diag([laplacian(6), laplacian(5)]).toarray()
    A = in_units(A, np.random.default_rng(2))[0]
    f = cholcli.factor(sp.csc_array(A), semidefinite=True, engine=engine, ordering=ordering)
    assert f.D is None
    assert len(assert_rows_are_right(A, f)) == 2
    assert isinstance(ordering, str) or f.perm.tolist() == ordering.tolist()


def test_a_definite_matrix_gets_its_usual_factor_and_an_indefinite_one_none():
    assert (cholcli.factor(grid(6), semidefinite=True).L != cholcli.factor(grid(6)).L).nnz == 0
    A = with_bad_block(np.random.default_rng(3), 20)[0]
    with pytest.raises(cholcli.FactorError, match="Negative curvature lies in"):
        cholcli.factor(A, perm=False, semidefinite=True)


@pytest.mark.parametrize("perm", [True, False])
def test_a_saved_factor_can_be_verified_changed_and_made_again(perm):
    A, x = laplacian(4), np.eye(16)[0] - np.eye(16)[5]
    cholcli.factor(A, semidefinite=True, perm=perm).save("F")
    assert chol("verify", write("A.mtx", A), "F").code == 0
    assert (
        len(assert_rows_are_right(A.toarray() + np.outer(x, x), cholcli.load("F").update(x))) == 1
    )
    assert len(assert_rows_are_right(2 * A.toarray(), cholcli.load("F").refactor(2 * A))) == 1


def test_an_order_that_spoils_the_factor_is_blamed():
    data = np.random.default_rng(4).standard_normal((8, 3))
    data[2] = data[0] + data[1] + 1e-6 * data[2]
    run = chol("factor", write("A.npy", data @ data.T), "--no-perm", "--semidefinite")
    assert (run.code, "let chol choose the order" in run.err) == (1, True)
