"""The builds of PETSc that wrote none of the fixtures: 64-bit indices, and complex numbers."""

import numpy as np
import pytest
import scipy.sparse as sp

from cholcli.io.request import Role

from exports import A, Z, values_in

MATRIX_CLASS = 1211216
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
    ],
)
def test_complex_text(text):
    assert values_in(text.encode()).tolist() == HERMITIAN


def test_a_vector_of_several_processes():
    text = b"Vec Object: 2 MPI processes\n  type: mpi\nProcess [0]\n1.\nProcess [1]\n2.5\n"
    assert values_in(text, Role.OPERAND).tolist() == [[1], [2.5]]
