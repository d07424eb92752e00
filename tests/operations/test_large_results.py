"""Results of over 10,000 × 10,000 entries, each entry against the closed form of a chain."""

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import cholcli
from cholcli.api import operations
from cholcli.system.resources import available_memory

from support import FIELDS

N = 10_001
STRIP = 16
INDEX = np.arange(N)
rng = np.random.default_rng(0)
# Powers of two change no digit, which keeps the ill-conditioned chain exact.
SIZES, ANGLES = 2.0 ** rng.integers(-12, 13, N), rng.uniform(0, 6, N)
# The diagonal of a chain, and its leading minors of order 0 to N.
CHAINS = {
    "definite": (2.0, np.arange(1.0, N + 2)),
    "indefinite": (2 * np.cos(1), np.sin(np.arange(1, N + 2)) / np.sin(1)),
}
heavy = pytest.mark.skipif(available_memory() < 16 * 2**30, reason="needs 16 GiB of free memory")


@pytest.fixture(autouse=True)
def _one_blas_thread():
    """Memory limits this work, and threads that wait for it would double its processor time."""
    with threadpool_limits(1):
        yield


def units_of(field):
    return SIZES * np.exp(1j * ANGLES) if field is complex else SIZES


def chain(diagonal, units):
    beside = -units[1:] * units[:-1].conj()
    bands = [beside, diagonal * abs(units) ** 2, beside.conj()]
    return sp.diags_array(bands, offsets=[-1, 0, 1], format="csc", dtype=units.dtype)


def assert_every_entry(found, left, right, truth_of, tolerance):
    """Of diag(left) found diag(right), a few rows at a time so that no copy is large."""
    assert found.shape == (N, N)
    for first in range(0, N, STRIP):
        rows = slice(first, first + STRIP)
        plain, truth = found[rows] * left[rows, None] * right, truth_of(INDEX[rows, None])
        assert abs(plain - truth).max() <= tolerance * abs(truth).max(), first


@pytest.mark.parametrize("field", [float, pytest.param(complex, marks=heavy)])
@pytest.mark.parametrize("kind", CHAINS)
def test_the_whole_inverse(kind, field):
    """An entry is the product of the minors before and after it, over the determinant."""
    (diagonal, minors), units = CHAINS[kind], units_of(field)
    before, after = minors[:N], minors[N - 1 :: -1] / minors[N]

    def truth_of(rows):
        return np.where(rows <= INDEX, before[rows] * after, after[rows] * before)

    f = cholcli.factor(chain(diagonal, units), ldl=kind == "indefinite", threads=1)
    assert_every_entry(f.inverse(), units.conj(), units, truth_of, 1e-8)


@heavy
def test_the_whole_pseudo_inverse():
    """Of a chain whose ends are free."""
    diagonal = np.where((INDEX == 0) | (INDEX == N - 1), 1.0, 2)
    ones, squares = np.ones(N), (INDEX + 0.5) ** 2 / (2 * N)

    def truth_of(rows):
        return squares[rows] + squares - np.maximum(rows, INDEX) + (2 * N - 3) / 6 - 1 / (12 * N)

    f = cholcli.factor(chain(diagonal, ones), pseudo=True, threads=1)
    assert_every_entry(f.inverse(pseudo=True), ones, ones, truth_of, 1e-8)


@heavy
@pytest.mark.parametrize("field", FIELDS)
def test_the_general_inverse(field):
    """Sums undo differences. The signs make the matrix indefinite."""
    differences = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(N, N))
    left, right = units_of(field) * np.sign(ANGLES - 3), SIZES[::-1]
    found = cholcli.general_inverse(
        sp.diags_array(left) @ differences @ sp.diags_array(right), threads=1
    )
    assert_every_entry(found, right, left, lambda rows: 1.0 * (rows >= INDEX), 1e-10)


@pytest.mark.parametrize("field", FIELDS)
def test_every_sigma_point(field):
    """The root of a chain has two entries in a column, so the rest of a point is the mean."""
    units, pivots = units_of(field), (INDEX + 2) / (INDEX + 1)
    f = cholcli.factor(chain(2.0, units), perm=False, threads=1)
    own = SIZES * np.sqrt(pivots)
    following = np.append(-units[1:] * (SIZES / units / np.sqrt(pivots))[:-1], 0)
    mean, count = SIZES * (ANGLES - 3), 0
    # The method would gather the blocks, and hold gigabytes.
    for block in operations.sigma_points(f._checked, mean, 4.0).values.blocks:
        lanes = np.arange(len(block))
        half, columns = np.divmod(count + lanes, N)
        is_moved, step = block != mean, 2 - 4 * half
        for rows, root in (((columns + 1) % N, following), (columns, own)):
            moves = block[lanes, rows] - mean[rows]
            assert (abs(moves - step * root[columns]) <= 1e-10 * SIZES[rows]).all()
            is_moved[lanes, rows] = False
        assert not is_moved.any()
        count += len(block)
    assert count == 2 * N
