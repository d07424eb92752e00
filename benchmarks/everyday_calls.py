"""everyday_calls.py chol|peer: print the seconds of ordinary calls at three sizes, as JSON.

The peer is what a user would write with SciPy or scikit-sparse. It gets the better of one thread
and all.
"""

import json
import sys
import time

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import workloads
from threadpoolctl import threadpool_limits

DENSE_ORDERS, GRID_SIDES = (6, 60, 600), (12, 60, 180)
_COLUMNS, _OBSERVATIONS = 10, 50
_SECONDS, _LEAST_CALLS = 0.1, 3
# The threads of a BLAS spin for about this long after their work.
_PAUSE = 0.05


class Dense:
    def __init__(self, n):
        self.rng = rng = np.random.default_rng(n)
        self.A = A = workloads.covariance(n) + np.eye(n)
        self.single = A.astype(np.float32)
        self.complex = A + 1j * (np.tril(A, -1) - np.triu(A, 1)) / n
        self.indefinite = A - np.diag(np.resize([0, 4], n))
        self.b, self.B = rng.standard_normal(n), rng.standard_normal((n, _COLUMNS))
        self.data = rng.standard_normal((_OBSERVATIONS, n))
        self.X, self.y = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n)
        self.given = n // 3

    def chol(self):
        from cholcli import factor, lstsq

        A, b, f, rows = self.A, self.b, factor(self.A), np.arange(self.given)
        return {
            "factor, and take L": lambda: factor(A).L,
            "factor, and solve for 10 columns": lambda: factor(A).solve(self.B),
            "factor and solve, from float32": lambda: factor(self.single).solve(b),
            "factor and solve, complex": lambda: factor(self.complex).solve(b),
            "factor and solve, indefinite": lambda: factor(self.indefinite, ldl=True).solve(b),
            "factor, and 50 log-densities": lambda: factor(A).logpdf(self.data),
            "factor, and 50 samples": lambda: factor(A).sample(_OBSERVATIONS, seed=self.rng),
            "factor, and invert": lambda: factor(A).inverse(),
            "whiten 50 rows": lambda: f.whiten(self.data),
            "update by one vector, and solve": lambda: f.update(b).solve(b),
            "condition on a third": lambda: f.condition(rows, b[rows]),
            "least squares": lambda: lstsq(self.X, self.y),
        }

    def peer(self):
        A, b, k, lower = self.A, self.b, self.given, la.cholesky(self.A, lower=True)

        def solve(matrix, right):
            return la.cho_solve(la.cho_factor(matrix), right)

        def log_densities():
            upper = la.cholesky(A)
            white = la.solve_triangular(upper, self.data.T, trans="T")
            return -np.square(white).sum(axis=0) / 2 - np.log(upper.diagonal()).sum()

        def conditioned():
            gain = solve(A[:k, :k], A[:k, k:]).T
            return gain @ b[:k], la.cho_factor(A[k:, k:] - gain @ A[:k, k:])

        return [
            lambda: la.cholesky(A, lower=True),
            lambda: solve(A, self.B),
            lambda: solve(self.single.astype(float), b),
            lambda: solve(self.complex, b),
            lambda: la.solve(self.indefinite, b, assume_a="sym"),
            log_densities,
            lambda: self.rng.standard_normal(self.data.shape) @ la.cholesky(A),
            lambda: solve(A, np.eye(len(A))),
            lambda: la.solve_triangular(lower, self.data.T, lower=True),
            lambda: solve(A + np.outer(b, b), b),
            conditioned,
            lambda: la.lstsq(self.X, self.y, lapack_driver="gelsy"),
        ]


class Sparse:
    def __init__(self, side):
        self.rng, n = np.random.default_rng(side), side**2
        self.A = A = sp.csc_matrix(workloads.diffusion(side, 2))
        self.complex = sp.csc_matrix(A + 0.001j * (sp.tril(A, -1) - sp.triu(A, 1)))
        self.b, self.B = self.rng.standard_normal(n), self.rng.standard_normal((n, _COLUMNS))
        self.spring = sp.csc_matrix(([1.0, -1.0], [n // 2, n // 2 + 1], [0, 2]), shape=(n, 1))

    def chol(self):
        from cholcli import factor

        A, b, f, h = self.A, self.b, factor(self.A), factor(self.complex)
        return {
            "sparse: factor and solve": lambda: factor(A).solve(b),
            "sparse: refactor, and solve for 10 columns": lambda: f.refactor(A).solve(self.B),
            "sparse: refactor and solve, complex": lambda: h.refactor(self.complex).solve(b),
            "sparse: shift, and take logdet": lambda: f.refactor(A, imult=0.5).logdet,
            "sparse: refactor, and draw a field": lambda: f.refactor(A).sample(
                1, precision=True, seed=self.rng
            ),
            "sparse: add a spring, and solve": lambda: f.update(self.spring).solve(b),
        }

    def peer(self):
        from sksparse.cholmod import cholesky

        A, b = self.A, self.b
        f, h, updated = cholesky(A), cholesky(self.complex), cholesky(A)

        def refactored(factor, matrix, shift=0):
            factor.cholesky_inplace(matrix, shift)
            return factor

        def field():
            noise = self.rng.standard_normal(len(b))
            return f.apply_Pt(refactored(f, A).solve_Lt(noise, use_LDLt_decomposition=False))

        return [
            lambda: cholesky(A)(b),
            lambda: refactored(f, A)(self.B),
            lambda: refactored(h, self.complex)(b),
            lambda: refactored(f, A, 0.5).logdet(),
            field,
            lambda: (updated.update_inplace(self.spring), updated(b)),
        ]


def least_seconds(call):
    time.sleep(_PAUSE)
    times, end = [], time.perf_counter() + _SECONDS
    while len(times) < _LEAST_CALLS or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def peers_seconds(call):
    with threadpool_limits(1):
        serial = least_seconds(call)
    return min(serial, least_seconds(call))


def main(who):
    """For each size, the seconds of every call. The peer's come in the order of ours."""
    names, sizes = [], []
    for n, side in zip(DENSE_ORDERS, GRID_SIDES, strict=True):
        dense, sparse = Dense(n), Sparse(side)
        if who == "chol":
            calls = dense.chol() | sparse.chol()
            names = list(calls)
            sizes.append([least_seconds(call) for call in calls.values()])
        else:
            sizes.append([peers_seconds(call) for call in dense.peer() + sparse.peer()])
    print(json.dumps({"names": names, "seconds": sizes}))


if __name__ == "__main__":
    main(sys.argv[1])
