"""The passes over blocks of vectors and over a matrix's entries, against NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from cholcli.kernels import _blocks
from cholcli.kernels._entries import Entries
from cholcli.kernels._outer import outer_products
from cholcli.kernels._scaling import powers_of_two, worst_ratio
from cholcli.kernels._sweeps import probes

from support import FIELDS, indefinite, random_values


def test_probes_are_uncorrelated_and_of_unit_variance():
    ones = np.ones(100_000)
    first, second = probes(ones, 0), probes(ones, 1)
    together = np.hstack([first, second, np.roll(first, 1, axis=0), ones[:, None]])
    np.testing.assert_allclose(together.T @ together / len(ones), np.eye(13), atol=0.015)
    assert (probes(4 * ones, 0) == 4 * first).all()


@pytest.mark.parametrize(
    ("parts", "wholes", "worst"),
    [
        ([], [], 0),
        ([0, -1, 1], [0, 4, 8], 0.25),
        ([1, 1], [2, 0], np.inf),
        ([1, np.nan, 1], [0, 1, 1], np.nan),
        ([1, 1], [np.nan, 1], np.nan),
        ([1, np.inf], [2, np.inf], np.nan),
    ],
)
def test_the_worst_share_hides_nothing(parts, wholes, worst):
    found = worst_ratio(np.array(parts, float), np.array(wholes, float))
    np.testing.assert_equal(found, worst)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("density", [0, 0.03, 1])
def test_residuals_and_norms_by_entries(width, density):
    rng = np.random.default_rng(width)
    A, scale = indefinite(rng, 40, density=density), 10.0 ** rng.uniform(-8, 8, 40)
    lower, diagonal = sp.csc_array(np.tril(A, -1)), A.diagonal().copy()
    entries = Entries(lower.indptr, lower.indices, lower.data)
    x, b = rng.standard_normal((2, 40, width))
    residual, terms, error = entries.residual(diagonal, x, b)
    assert error == (abs(residual) / terms).max()
    np.testing.assert_allclose(residual, b - A @ x, atol=1e-13)
    np.testing.assert_allclose(terms, abs(b) + abs(A) @ abs(x))
    sizes = scale[:, None] * abs(A - np.diag(diagonal)) * scale
    wanted = (sizes.sum(axis=0), sizes.max(axis=0), np.square(sizes).sum())
    for found, truth in zip(entries.row_norms(scale), wanted, strict=True):
        np.testing.assert_allclose(found, truth)


def test_scales_round_to_the_nearest_power_of_two():
    scale = 10.0 ** np.random.default_rng(0).uniform(-150, 150, 1000)
    assert (powers_of_two(scale) == 2.0 ** np.round(np.log2(scale))).all()


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1), (70, 5)])
@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_the_sizes_of_a_block_in_any_layout(field, shape, unit):
    plain = random_values(np.random.default_rng(0), shape, field)
    for layout in (np.asarray, np.asfortranarray, lambda block: np.repeat(block, 2, 0)[::2]):
        block = layout(unit * plain)
        assert _blocks.largest(block) == abs(block).max(initial=0)
        assert list(_blocks.column_sizes(block)) == list(abs(block).max(axis=0, initial=0))
        assert _blocks.euclidean(block) / unit == pytest.approx(np.linalg.norm(plain))
        wanted = np.square(abs(plain)).sum(axis=0)
        np.testing.assert_allclose(_blocks.column_products(block, plain) / unit, wanted)


@pytest.mark.parametrize("spoiler", [np.nan, -np.nan, -np.inf])
def test_no_size_hides_a_number_that_is_not_finite(spoiler):
    for row in (0, 33, 69):
        block = np.ones((70, 3))
        block[row, 1] = spoiler
        found = _blocks.largest(block), _blocks.euclidean(block), _blocks.column_sizes(block)[1]
        np.testing.assert_equal(found, [abs(spoiler)] * 3)
        assert not _blocks.is_finite(block)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("density", [0, 0.1, 1])
def test_outer_products_with_blocks_and_less_a_matrix(field, density):
    rng = np.random.default_rng(0)
    X = sp.csc_array(random_values(rng, (20, 9), field) * (rng.random((20, 9)) < density))
    pivots, below = rng.standard_normal(9), random_values(rng, 9, field) * (np.arange(9) % 3 == 1)
    D = np.diag(pivots) + np.diag(below[:-1], -1) + np.diag(below[:-1].conj(), 1)
    less = sp.csc_array(np.tril(indefinite(rng, 20, field, 0.2), -1))
    taken = Entries(less.indptr, less.indices, less.data)
    diagonal, found = outer_products(20, X.indptr, X.indices, X.data, pivots, below, taken)
    lower = sp.csc_array((found.values, found.rows, found.indptr), shape=(20, 20))
    assert lower.has_canonical_format
    wanted = np.tril(X @ D @ X.conj().T) - less
    np.testing.assert_allclose(lower + np.diag(diagonal), wanted, atol=1e-13)
