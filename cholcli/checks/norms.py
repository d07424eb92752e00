"""Norms of a Hermitian operator that is known only by its products."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from cholcli.core.arrays import Array, euclidean, random_block

Operator: TypeAlias = Callable[[Array], Array]


# Hager's ascent seldom needs more steps, and ends once one gains less than this.
_ASCENT_STEPS, _LEAST_GAIN = 4, 1.01
# A Lanczos vector this short is rounding: the space is exhausted.
_BREAKDOWN = 1e-10


def scaled(operator: Operator, scale: Array) -> Operator:
    """S M S, for a diagonal S."""
    return lambda block: scale[:, None] * operator(scale[:, None] * block)


def estimate_frobenius(product: Array) -> float:
    """From the operator's product with a random block of unit variance."""
    return euclidean(product) / float(np.sqrt(product.shape[1]))


def estimate_one(operator: Operator, n: int) -> float:
    """A lower bound that is seldom far off: Hager's ascent, from four starts at once."""
    if n == 0:
        return 0.0
    block = np.sign(random_block(n, 4, seed=3)) / n
    block[:, 0] = 1 / n
    best = 0.0
    for _ in range(_ASCENT_STEPS):
        product = operator(block)
        sizes = np.abs(product)
        norm = float(sizes.sum(axis=0).max())
        if not norm > _LEAST_GAIN * best:
            return float(np.maximum(norm, best))
        best = norm
        slopes = np.abs(operator(product / np.where(sizes == 0, 1, sizes)))
        block = np.zeros((n, 4))
        block[slopes.argmax(axis=0), np.arange(4)] = 1
    return best


def spectrum_ends(operator: Operator, n: int, steps: int = 20) -> tuple[float, float]:
    """The least and greatest Ritz values of a Lanczos run: inside the spectrum, near its ends."""
    if n == 0:
        return 0.0, 0.0
    vector = random_block(n, 1, seed=4)
    vector, previous, beta = vector / euclidean(vector), np.zeros((n, 1)), 0.0
    alphas, betas = [], []
    for _ in range(min(steps, n)):
        product = operator(vector)
        alphas.append(float((vector.conj() * product).sum().real))
        product = product - alphas[-1] * vector - beta * previous
        beta = euclidean(product)
        if not beta > _BREAKDOWN * max(map(abs, alphas)):
            break
        betas.append(beta)
        previous, vector = vector, product / beta
    tridiagonal = np.diag(alphas) + np.diag(betas[: len(alphas) - 1], -1)
    if not np.isfinite(tridiagonal).all():
        return np.nan, np.nan
    values = np.linalg.eigvalsh(tridiagonal)
    return float(values[0]), float(values[-1])


def estimate_two(operator: Operator, n: int, steps: int = 20) -> float:
    return float(np.abs(spectrum_ends(operator, n, steps)).max())
