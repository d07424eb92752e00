"""A result without a warning is right, and nothing is refused that SciPy gets to six digits.

Each matrix is well or badly conditioned, and comes in units up to 1e±150. The truth is worked out
in fractions from the very doubles that chol gets. Results are compared in the rows' own scale.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import cholcli

import rational
from support import congruence, dense, stored

N = 9
KEPT, OTHERS = np.array([7, 1, 4]), np.array([0, 2, 3, 5, 6, 8])
RIGHT, SIX_DIGITS = 1e-3, 1e-6


def interior_point(rng):
    """[H + Z/X, B'; B, -delta I] near the solution, where half the variables are at their bound."""
    n, m, mu = 6, 3, 10 ** rng.uniform(-15, -6)
    sizes = 10 ** rng.uniform(-2, 2, n)
    x = np.where(rng.random(n) < 0.5, mu / sizes, sizes)
    H = rng.choice([0, 1]) * scipy.linalg.toeplitz([2.5, -1, 0, 0, 0, 0]) + np.diag(mu / x**2)
    B = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.5) + np.eye(m, n)
    return np.block([[H, B.T], [B, -rng.choice([0, 1e-16, 1e-10]) * np.eye(m)]])


def posterior(rng):
    """A Kalman update from a vague prior with a fine sensor."""
    G, H = rng.standard_normal((N, 3 * N)), np.eye(N)[:3]
    if rng.random() < 0.5:
        H = rng.standard_normal((3, N))
    P, noise = 10 ** rng.uniform(0, 6) * G @ G.T / (3 * N), 10 ** rng.uniform(-7, 0)
    return P - P @ H.T @ np.linalg.solve(H @ P @ H.T + noise * np.eye(3), H @ P)


def kernel(rng):
    x = rng.uniform(0, 10 ** rng.uniform(-0.5, 1), N)
    return np.exp(-0.5 * (x[:, None] - x) ** 2) + 10 ** rng.uniform(-14, -3) * np.eye(N)


def graded_mesh(rng):
    """A rod or a beam, clamped at one end, whose elements shrink towards the other."""
    is_beam = rng.random() < 0.5
    size, K = 2 if is_beam else 1, np.zeros((N + 4, N + 4))
    bending = np.array([[12.0, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    lengths = np.geomspace(1, 10 ** rng.uniform(-4.5 if is_beam else -13, 0), -(-N // size))
    for at, h in zip(range(0, N, size), lengths, strict=True):
        s = h ** np.array([0, 1, 0, 1])
        element = bending * np.outer(s, s) / h**3 if is_beam else np.array([[1, -1], [-1, 1]]) / h
        K[at : at + 2 * size, at : at + 2 * size] += element
    return K[size : size + N, size : size + N]


def whole_numbers(rng):
    signs = np.where(rng.random(N) < rng.choice([0, 0.4]), -1, 1)
    return congruence(rng, signs, int(rng.integers(5, 45)))


FAMILIES = [interior_point, posterior, kernel, graded_mesh, whole_numbers]


def own_scale(A):
    """Powers of two that bring the rows to one size."""
    scale = np.ones(len(A))
    for _ in range(50):
        scale /= np.sqrt((abs(A) * scale).sum(axis=1) * scale)
    return 2.0 ** np.round(np.log2(scale))


@dataclass
class Problem:
    """chol gets U A U*, which is exact since U holds powers of two times powers of i."""

    A: np.ndarray
    units: np.ndarray
    b: np.ndarray
    storage: str

    @classmethod
    def draw(cls, family, storage, seed):
        rng = np.random.default_rng(seed)
        A = family(rng)
        A, scale = np.triu(A) + np.triu(A, 1).T, own_scale(A)
        decades = [0, 8, 150][seed % 3]
        units = 2.0 ** np.round(rng.uniform(-1, 1, N) * decades * math.log2(10))
        units = units * (1j ** rng.integers(4, size=N) if seed % 4 == 3 else 1)
        # With no units, the matrix is as its trade writes it.
        units = units if decades else units / scale
        return cls(A * scale * scale[:, None], units, rng.standard_normal(N), storage)

    def given(self, A=None, rows=slice(None)):
        A, units = self.A if A is None else A, self.units[rows]
        return stored(A * units[:, None] * units.conj(), self.storage)

    def factor(self, A=None, rows=slice(None)):
        return cholcli.factor(self.given(A, rows), ldl=True)

    def solved_by(self, f, rows=slice(None)):
        return dense(f.solve((self.b * self.units)[rows])) * self.units[rows].conj()

    def unscaled(self, values, rows=slice(None), power=1):
        units = self.units[rows] if power == 1 else 1 / self.units[rows].conj()
        return dense(values) / units[:, None] / units.conj()

    @cached_property
    def inertia(self):
        return rational.inertia(rational.exact(self.A))


class Exact:
    number, solve, logdet = map(staticmethod, (rational.exact, rational.solve, rational.logdet))


class SciPy:
    """It gets the matrix in the rows' own scale, which is the best case for it."""

    number = staticmethod(np.asarray)
    solve = staticmethod(lambda A, b: scipy.linalg.solve(A, b, assume_a="sym"))
    logdet = staticmethod(lambda A: np.linalg.slogdet(A)[1])


# Each operation gives two functions: chol's result, and the same from a solver's A and b.


def solving(p):
    return lambda: p.solved_by(p.factor()), lambda A, b, by: by.solve(A, b)


def solving_many(p):
    weights = np.array([1, -(2.0**-20), 0])

    def ours():
        X = p.factor().solve(np.outer(p.b * p.units, weights), sparse=p.storage == "sparse")
        return dense(X) * p.units.conj()[:, None] * [1, 2**20, 1]

    return ours, lambda A, b, by: np.outer(by.solve(A, b), [1, -1, 0])


def refactoring(p):
    def ours():
        return p.solved_by(p.factor(2 * p.A).refactor(p.given()))

    return ours, lambda A, b, by: by.solve(A, b)


def reopening(p):
    def ours():
        p.factor().save("saved", force=True)
        return p.solved_by(cholcli.load("saved"))

    return ours, lambda A, b, by: by.solve(A, b)


def _inverse(A, by):
    return by.solve(A, by.number(np.eye(N)))


def inverting(p):
    return lambda: p.unscaled(p.factor().inverse(), power=-1), lambda A, b, by: _inverse(A, by)


def inverting_in_parts(p):
    """Beside the largest entry, since a part of an indefinite inverse may be nothing at all."""

    def ours():
        f = p.factor()
        everywhere = p.unscaled(f.inverse(entries=sp.csc_array(np.ones((N, N)))), power=-1)
        block = p.unscaled(f.inverse(rows=KEPT), KEPT, power=-1)
        diagonal = f.inverse(diagonal=True) * abs(p.units) * abs(p.units)
        return np.r_[everywhere.ravel(), block.ravel(), diagonal]

    def theirs(A, b, by):
        Z = _inverse(A, by)
        return np.r_[Z.ravel(), Z[np.ix_(KEPT, KEPT)].ravel(), Z.diagonal()]

    return ours, theirs


def _complement(A, by):
    across = A[np.ix_(OTHERS, KEPT)]
    return A[np.ix_(KEPT, KEPT)] - across.T @ by.solve(A[np.ix_(OTHERS, OTHERS)], across)


def condensing(p):
    def ours():
        return p.unscaled(cholcli.schur(p.given(), KEPT).matrix, KEPT)

    return ours, lambda A, b, by: _complement(A, by)


def determinant(p):
    def ours():
        return np.array([p.factor().logdet - 2 * np.log(abs(p.units)).sum(), 1])

    return ours, lambda A, b, by: np.array([by.logdet(A), 1])


def updating(p):
    x = np.round(p.b * 4) / 8 * (np.arange(N) % 2)

    def theirs(A, b, by):
        return by.solve(A + by.number(np.outer(x, x)), b)

    return lambda: p.solved_by(p.factor().update(x * p.units)), theirs


def deleting(p):
    def theirs(A, b, by):
        return by.solve(A[np.ix_(OTHERS, OTHERS)], b[OTHERS])

    return lambda: p.solved_by(p.factor().delete(KEPT), OTHERS), theirs


def inserting(p):
    def ours():
        first = p.factor(p.A[:-1, :-1], slice(-1))
        return p.solved_by(first.insert(dense(p.given())[:, -1]))

    return ours, lambda A, b, by: by.solve(A, b)


def fitting(p):
    """The units are those of the first columns of A, taken as a design."""
    units = p.units[:4]

    def theirs(A, b, by):
        if by is SciPy:
            return scipy.linalg.lstsq(A[:, :4], b)[0]
        return by.solve(A[:, :4].T @ A[:, :4], A[:, :4].T @ b)

    return lambda: cholcli.lstsq(stored(p.A[:, :4] * units, p.storage), p.b) * units, theirs


def downdating(p):
    """By a share of a column of A, which leaves it definite."""
    x = p.A[0] / np.sqrt(p.A[0, 0]) * 0.99

    def theirs(A, b, by):
        return by.solve(A - np.outer(by.number(x), by.number(x)), b)

    return lambda: p.solved_by(p.factor().downdate(x * p.units)), theirs


def density(p):
    def ours():
        f, data = p.factor(), p.b * p.units
        weight, base = (1, math.pi) if np.iscomplexobj(data) else (2, 2 * math.pi)
        constant = N * math.log(base) + 2 * np.log(abs(p.units)).sum()
        return np.array([-weight * f.logpdf(data) - constant, (abs(f.whiten(data)) ** 2).sum()])

    def theirs(A, b, by):
        distance = float(b @ by.solve(A, b))
        return np.array([distance + by.logdet(A), distance])

    return ours, theirs


def spreading(p):
    def ours():
        points = p.factor().sigma_points(scale=1) / p.units
        return points.T @ points.conj() / 2

    return ours, lambda A, b, by: A


def sampling_a_precision(p):
    """Samples of one seed show the root that made them, since the noise is the same for any A."""

    def ours():
        kind = np.eye(N, dtype=p.units.dtype)
        white = cholcli.factor(kind).sample(2 * N, seed=0)
        samples = p.factor().sample(2 * N, seed=0, precision=True) * p.units.conj()
        root = np.linalg.lstsq(white, samples)[0].T
        return root @ root.conj().T

    return ours, lambda A, b, by: _inverse(A, by)


def conditioning(p):
    """The covariance and the mean, each beside its largest entry."""
    free = np.sort(KEPT)
    order = np.argsort(KEPT)

    def ours():
        mean, law = p.factor().condition(OTHERS, (p.b * p.units)[OTHERS])
        F = dense(law.part("F")) / p.units[free, None]
        return F @ F.conj().T, mean / p.units[free]

    def theirs(A, b, by):
        mean = A[np.ix_(free, OTHERS)] @ by.solve(A[np.ix_(OTHERS, OTHERS)], b[OTHERS])
        return _complement(A, by)[np.ix_(order, order)], mean

    return ours, theirs


FOR_ANY = [solving, solving_many, refactoring, reopening, inverting, inverting_in_parts]
FOR_ANY += [condensing, determinant, updating, deleting, inserting, fitting]
FOR_DEFINITE = [downdating, density, spreading, sampling_a_precision, conditioning]


def error(found, truth):
    if isinstance(truth, tuple):
        return max(map(error, found, truth))
    truth = truth.astype(float)
    return abs(found - truth).max() / abs(truth).max()


def outcome(p, operation):
    """One of "right", "warned", "refused" and "singular", or else the fault."""
    ours, theirs = operation(p)
    try:
        truth = theirs(rational.exact(p.A), rational.exact(p.b), Exact)
    except StopIteration:
        return "singular"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            off = error(ours(), truth)
        except cholcli.CholError as refusal:
            try:
                peer = error(theirs(p.A, p.b, SciPy), truth)
            except np.linalg.LinAlgError:
                peer = np.inf
            return (
                f"refused, though SciPy errs by {peer:.0e}: {refusal}"
                if peer < SIX_DIGITS
                else "refused"
            )
    # That a change was made by refactoring says nothing against its result.
    if any("done by refactoring" not in str(warning.message) for warning in caught):
        return "warned"
    return "right" if off <= RIGHT else f"off by {off:.0e} in silence"


def outcomes(p):
    operations = FOR_ANY + (FOR_DEFINITE if p.inertia == (N, 0, 0) else [])
    return {operation.__name__: outcome(p, operation) for operation in operations}


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_operation(family, storage):
    found = []
    for seed in range(12):
        p = Problem.draw(family, storage, seed)
        f = p.factor()
        assert f.inertia == p.inertia or not f.report["inertia"]["reliable"] or f.inertia.zero
        by_name = outcomes(p)
        faults = {name: said for name, said in by_name.items() if " " in said}
        assert not faults, f"seed {seed}"
        found += by_name.values()
    # A warning on everything would pass the test above.
    assert found.count("right") > len(found) / 2
