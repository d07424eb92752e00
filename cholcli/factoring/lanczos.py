"""The least eigenvalue of a Hermitian operator and its vector, in the memory of a few vectors."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal

from cholcli.core.arrays import Array, euclidean, random_block

_MOST_STEPS = 60
# Past this residual, relative to the operator, the vectors would start to lose orthogonality.
_CONVERGED = 1e-8

Operator = Callable[[Array], Array]


def least_eigenvalue(operator: Operator, n: int) -> tuple[float, Array]:
    """An upper bound, and its vector's coordinates for `ritz_vector`."""
    diagonal: list[float] = []
    beside: list[float] = []
    for _, alpha, beta in islice(_steps(operator, n), _MOST_STEPS):
        if not np.isfinite(alpha + beta):
            return np.nan, np.ones(1)
        diagonal.append(alpha)
        values, vectors = eigh_tridiagonal(diagonal, beside)
        beside.append(beta)
        if beta * abs(vectors[-1, 0]) <= _CONVERGED * np.abs(values).max():
            break
    return float(values[0]), vectors[:, 0]


def ritz_vector(operator: Operator, n: int, coordinates: Array) -> Array:
    """A column. The Lanczos vectors are made again, which costs less than keeping them."""
    steps = zip(coordinates, _steps(operator, n), strict=False)
    return np.asarray(sum(weight * vector for weight, (vector, _, _) in steps))


def _steps(operator: Operator, n: int) -> Iterator[tuple[Array, float, float]]:
    vector = random_block(n, 1, seed=13)
    vector, before, beta = vector / euclidean(vector), np.zeros((n, 1)), 0.0
    while True:
        product = operator(vector) - beta * before
        alpha = float(np.einsum("ij,ij->", vector.conj(), product).real)
        product -= alpha * vector
        beta = euclidean(product)
        yield vector, alpha, beta
        vector, before = product / beta, vector
