"""Matrices with a fault in rows that are known."""

import numpy as np

from support import definite, random_values


def in_units(A, rng, decades=6):
    """S A S, and the diagonal of S."""
    units = 10 ** rng.uniform(-decades, decades, len(A))
    scaled = A * units[:, None] * units
    return (scaled + scaled.conj().T) / 2, units


def correlations(rng, n, field=float, density=1.0):
    A = definite(rng, n, field, density)
    roots = np.sqrt(A.diagonal().real)
    return A / roots[:, None] / roots


def with_dependencies(rng, n, field=float, density=1.0, sizes=(3,)):
    """In each of some disjoint groups of rows, the first is a combination of the others."""
    rows = np.split(rng.choice(n, sum(sizes), replace=False), np.cumsum(sizes)[:-1])
    mixing = np.eye(n, dtype=field)
    for group in rows:
        phases = np.sign(random_values(rng, len(group), field))
        mixing[group[0], group] = phases * rng.uniform(0.5, 2, len(group))
        mixing[group[0], group[0]] = 0
    A = mixing @ correlations(rng, n, field, density) @ mixing.conj().T
    return (A + A.conj().T) / 2, rows


def with_bad_block(rng, n, field=float, density=1.0, size=3):
    """Some rows are indefinite together, though any fewer of them are definite."""
    A, rows = correlations(rng, n, field, density), rng.choice(n, size, replace=False)
    phases = np.sign(random_values(rng, size, field))
    block = np.full((size, size), -1 / (size - 1.4))
    np.fill_diagonal(block, 1)
    A[np.ix_(rows, rows)] = block * np.outer(phases, phases.conj())
    return (A + A.conj().T) / 2, rows


def counted_from_one(rows):
    return sorted(int(row) + 1 for row in np.hstack(rows))
