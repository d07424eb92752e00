import numpy as np
import pytest

from cholcli.core.factor import ExplicitFactor
from cholcli.core.pivots import Pivots
from cholcli.core.triangle import as_triangle


@pytest.mark.parametrize("size", [1.0, 1e300, 1e-300])
@pytest.mark.parametrize(
    "block", [(0, 3, 0), (2, 1, 2), (-2, 1, -2), (1, 2j, 1), (1e-8, 1, -5), (-1, 1 + 1j, 3)]
)
def test_a_block_counts_by_its_eigenvalues(block, size):
    a, b, c = block
    unit = np.array([[a, np.conj(b)], [b, c]])
    pivots = Pivots(np.array([a, c]) * size, np.array([b, 0]) * size)
    values = np.linalg.eigvalsh(unit)
    factor = ExplicitFactor(as_triangle(np.eye(2, dtype=unit.dtype)), pivots, np.arange(2))
    assert factor.inertia == ((values > 0).sum(), (values < 0).sum(), 0)
    assert factor.logdet == pytest.approx(np.log(abs(values)).sum() + 2 * np.log(size))
    assert np.sort(pivots.eigenvalues()) / size == pytest.approx(values)
    assert pivots.inverse.explicit().toarray() * size == pytest.approx(np.linalg.inv(unit))
