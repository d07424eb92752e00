"""The builds of PETSc that wrote none of the fixtures: 64-bit indices, and other scalars."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import toeplitz

import cholcli
from cholcli.core.context import Context
from cholcli.io.request import Role

from exports import A, B, Z, table_in, values_in
from support import chol, definite

MATRIX_CLASS, VECTOR_CLASS, BAG_CLASS = 1211216, 1211214, 1211219
HERMITIAN = [[4, 1 - 2j], [1 + 2j, 9]]


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize(("matrix", "scalar"), [(A, ">f8"), (Z, ">c16")])
def test_the_build_is_told_from_the_content(integer, matrix, scalar):
    rows = sp.csr_array(matrix[:3])
    integers = [MATRIX_CLASS, 3, 4, rows.nnz, *np.diff(rows.indptr), *rows.indices]
    data = np.array(integers, integer).tobytes() + rows.data.astype(scalar).tobytes()
    np.testing.assert_array_equal(values_in(data, Role.GENERAL), matrix[:3])


@pytest.mark.parametrize(
    "text",
    [
        "row 0: (0, 4.)  (1, 1. - 2. i)\nrow 1: (0, 1. + 2. i) (1, 9.) \n",
        "% Size = 2 2 \n% Nonzeros = 4 \nzzz = zeros(4,4);\nzzz = [\n"
        "1 1  4. 0.\n1 2  1. -2.\n2 1  1. 2.\n2 2  9. 0.\n];\n K = spconvert(zzz);\n",
        "Mat Object: 1 MPI process\n  type: seqdense\n4. 1. - 2.i\n1. + 2.i 9.\n",
        "Mat Object: 1 MPI process\n  type: seqdense\n4. + 0.i 1. + -2.i\n1. + 2.i 9. + -0.i\n",
    ],
)
def test_complex_text(text):
    assert values_in(text.encode()).tolist() == HERMITIAN


def test_a_vector_of_several_processes():
    text = b"Vec Object: 2 MPI processes\n  type: mpi\nProcess [0]\n1.\nProcess [1]\n2.5\n"
    assert values_in(text, Role.OPERAND).tolist() == [[1], [2.5]]


def quadruple(value):
    fraction, exponent = math.frexp(abs(value))
    bits = ((exponent + 16382) << 112) + (int(fraction * 2**113) - 2**112) if value else 0
    return (bits + (int(value < 0) << 127)).to_bytes(16, "big")


def binary(matrix, precision="double", stored=None):
    rows, columns = np.nonzero(matrix if stored is None else stored)
    integers = [MATRIX_CLASS, *matrix.shape, len(rows), *np.bincount(rows), *columns]
    parts = matrix[rows, columns].view(float)
    if precision == "quad":
        values = b"".join(map(quadruple, parts.tolist()))
    else:
        values = parts.astype({"single": ">f4", "double": ">f8"}[precision]).tobytes()
    return np.array(integers, ">i4").tobytes() + values


def matrices(field):
    rng = np.random.default_rng(0)
    line = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    typed = [A, *(scale * line for scale in (1, 2, 0.1, 49, 1024, 1e6, 1 / 3, 1 / 7, np.pi))]
    typed += [line + shift * np.eye(6) for shift in rng.random(8)]
    drawn = [definite(rng, n, field) * 10.0 ** rng.integers(-9, 9) for n in range(2, 30)]
    return [matrix.astype(field) for matrix in (*typed, *drawn, *([Z] if field is complex else []))]


def require_right_or_doubted(matrix, precision):
    """The flag gives the right values. Without it they are right too, or the flag is named."""
    data, rtol = binary(matrix, precision), 1e-7 if precision == "single" else 0
    told = table_in(data, input_format=f"petsc-{precision}")
    np.testing.assert_allclose(told.dense(Context()), matrix, rtol=rtol)
    assert not told.warnings
    try:
        found = table_in(data)
    except cholcli.InputError as error:
        doubts = [str(error)]
    else:
        if np.array_equal(found.dense(Context()), told.dense(Context())):
            return
        doubts = found.warnings
    assert precision != "double"
    assert any(f"petsc-{precision}" in doubt for doubt in doubts)


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("precision", ["single", "double", "quad"])
def test_no_precision_is_taken_for_another_in_silence(precision, field):
    for matrix in matrices(field):
        require_right_or_doubted(matrix, precision)


@pytest.mark.parametrize("field", [float, complex])
def test_ordinary_doubles_get_no_warning(field):
    for matrix in (A, banded(2, -1), banded(4, -1), banded(0.2, -0.1), np.eye(3)):
        assert not table_in(binary(matrix.astype(field))).warnings
    for order in range(4, 30):
        assert not table_in(binary(definite(np.random.default_rng(order), order, field))).warnings


@pytest.mark.parametrize("field", [float, complex])
def test_doubles_of_any_size_are_read_as_doubles(field):
    rng = np.random.default_rng(4)
    for exponent in range(-1000, 1000, 37):
        for matrix in (banded(4, 1), banded(3, 2), definite(rng, 2, field)):
            scaled = (2.0**exponent * matrix).astype(field)
            np.testing.assert_array_equal(values_in(binary(scaled)), scaled)
    lopsided = np.array([[2, 1 + 1e200j], [1 - 1e200j, 2]])
    np.testing.assert_array_equal(values_in(binary(lopsided)), lopsided)


def test_a_double_may_end_like_the_start_of_an_object():
    values = np.array([0x40000000, 0, 0x40080000, VECTOR_CLASS, 0x40100000, 0], ">i4").tobytes()
    data = np.array([VECTOR_CLASS, 3], ">i4").tobytes() + values
    np.testing.assert_array_equal(values_in(data, Role.OPERAND), np.frombuffer(values, ">f8"))


def test_the_command_reads_doubles_and_names_the_flag():
    Path("A").write_bytes(binary(np.array([[2048.0, 512], [512, 2048]])))
    run = chol("factor", "A", "--json")
    assert run.report["logdet"]["value"] == pytest.approx(np.log(2048**2 - 512**2))
    assert "--input-format petsc-single" in run.report["warnings"][0]
    run = chol("factor", "A", "--input-format", "petsc-single", "--strict", "--json")
    assert (run.code, run.report["logdet"]["value"]) == (0, pytest.approx(np.log(9)))


def test_singles_that_make_ordinary_doubles_or_have_a_penalty_are_doubted():
    with_penalty = definite(np.random.default_rng(5), 6, complex)
    with_penalty[0, 0] = 1e30
    for matrix in (banded(1.5, 1.25), banded(3, 2.5), banded(4, 1.875, 0.5, 0.25), with_penalty):
        require_right_or_doubted(matrix.astype(complex), "single")


def test_singles_that_are_hermitian_only_as_singles_need_no_flag():
    np.testing.assert_array_equal(values_in(binary(Z, "single")), Z)
    lopsided = np.array([[512, 1 / 128], [1 / 64, 512]])
    np.testing.assert_array_equal(values_in(binary(lopsided)), lopsided)


def test_quadruples_that_are_no_hermitian_doubles_need_no_flag():
    matrix = definite(np.random.default_rng(6), 20)
    np.testing.assert_array_equal(values_in(binary(matrix, "quad")), matrix)


@pytest.mark.parametrize("entry", [complex(4, np.nan), complex(4, np.inf), 4 + 1j])
def test_faulty_complex_doubles_do_not_pass_for_quadruples(entry):
    matrix = banded(4, -1).astype(complex)
    matrix[0, 0] = entry
    Path("A").write_bytes(binary(matrix))
    run = chol("factor", "A")
    assert run.code == 3
    assert "row 1, column 1" in run.err


def banded(*weights):
    return toeplitz([*weights, *[0.0] * (7 - len(weights))])


STENCILS = [(2, -1), (4, -1), (8, -1), (26, -1), (6, -4, 1), (30, -16, 1)]


@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("weights", STENCILS)
def test_a_stencil_of_doubles_is_read_in_any_units(weights, field):
    for scale in (*4.0 ** np.arange(-12, 13), 1001**2, 1 / 257**2):
        matrix = (scale * banded(*weights)).astype(field)
        np.testing.assert_array_equal(values_in(binary(matrix)), matrix)
    with_boundary = (1024 * banded(*weights)).astype(field)
    with_boundary[0, 0] = 1
    np.testing.assert_array_equal(values_in(binary(with_boundary)), with_boundary)


@pytest.mark.parametrize(("precision", "field"), [("single", complex), ("quad", float)])
@pytest.mark.parametrize("weights", STENCILS)
def test_few_values_in_another_precision_are_not_taken_for_doubles(weights, precision, field):
    rng, stencil = np.random.default_rng(3), banded(*weights).astype(field)
    drawn = [stencil + shift * np.eye(7) for shift in rng.random(8)]
    drawn += [scale * stencil for scale in 2.0 ** np.arange(-20, 21, 3)]
    if field is complex:
        drawn += [stencil + 1j * damping * np.eye(7) for damping in rng.random(4)]
        drawn += [banded(3, 2) + 0j, banded(*rng.uniform(8, 12, 3)) + 0j]
    for matrix in drawn:
        require_right_or_doubted(matrix, precision)


@pytest.mark.parametrize("order", [5, 6, 33])
def test_doubles_that_are_cut_off_halfway_are_no_singles(order):
    matrix = definite(np.random.default_rng(2), order)
    for values in (matrix, matrix.round() + 100):
        with pytest.raises(cholcli.InputError, match="truncated"):
            table_in(binary(values)[: -4 * order**2])


def test_single_precision_is_read_with_its_rounding():
    assert table_in(binary(A, "single")).eps == np.finfo(np.float32).eps


def test_the_precision_of_an_operand_follows_its_name():
    table_in(binary(Z, "single") + binary(2 * Z, "single"), select="1:petsc-single")
    np.testing.assert_array_equal(values_in("file:2:petsc-single", Role.OPERAND), 2 * Z)
    with pytest.raises(cholcli.InputError, match="8 bytes each"):
        table_in("file:1:petsc-quad")


def test_objects_of_another_type_may_follow():
    vector = np.array([VECTOR_CLASS, 4], ">i4").tobytes() + B.astype(">f8").tobytes()
    data = binary(Z) + vector + np.array([BAG_CLASS, 1, 2], ">i4").tobytes()
    np.testing.assert_array_equal(values_in(data, select="1"), Z)
    np.testing.assert_array_equal(values_in(data, Role.OPERAND, select="2"), B.ravel())


@pytest.mark.parametrize("size", [2, 3])
def test_block_symmetric_storage(size):
    matrix, blocks = definite(np.random.default_rng(1), 6), np.arange(6) // size
    stored = blocks[:, None] <= blocks
    np.testing.assert_array_equal(values_in(binary(matrix, stored=stored)), matrix)
    matrix[1, 0] += 1
    np.testing.assert_array_equal(values_in(binary(matrix, stored=stored)), matrix * stored)
