"""solvers.py SOLVER ORDERING MATRIX KIND: time ordering plus factorization, and print JSON.

A peer runs under the peers' own Python, so this file imports nothing of chol's at the top.
"""

import json
import sys
import time

import numpy as np
import scipy.io
import scipy.sparse as sp


def timed(call):
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def chol(A, ordering, definite):
    import cholcli

    report = cholcli.factor(A, ldl=not definite, ordering=ordering).report
    seconds = report["seconds"]
    return seconds["analyze"] + seconds["factor"], report["inertia"]["negative"]


def cholmod(A, ordering, definite):
    from sksparse.cholmod import cholesky
    from threadpoolctl import threadpool_limits

    mode = "supernodal" if definite else "simplicial"
    with threadpool_limits(1, "openmp"):
        factor, seconds = timed(lambda: cholesky(A, mode=mode, ordering_method=ordering))
    return seconds, 0 if definite else int((factor.D() < 0).sum())


def pardiso(A, ordering, definite):
    import pypardiso

    entries, index = sp.triu(A, format="coo"), np.arange(A.shape[0])
    # PARDISO wants the upper triangle, with every diagonal entry stored.
    places = (np.append(entries.row, index), np.append(entries.col, index))
    upper = sp.csr_matrix((np.append(entries.data, 0 * index), places))
    solver = pypardiso.PyPardisoSolver(mtype=2 if definite else -2)
    if ordering != "default":
        # Its defaults for symmetric matrices, with another ordering.
        for key, value in {1: 1, 2: {"amd": 0, "parallel": 3}[ordering], 10: 8, 21: 1}.items():
            solver.set_iparm(key, value)
    _, seconds = timed(lambda: solver.factorize(upper))
    return seconds, 0 if definite else int(solver.get_iparm(23))


def mumps(A, ordering, definite):
    import mumps

    context = mumps.Context()
    context.set_matrix(A, symmetric=True)
    _, seconds = timed(lambda: context.factor(ordering=ordering))
    return seconds, int(context.mumps_instance.infog[12])


def rslab(A, ordering, definite):
    import rslab

    settings = {} if ordering == "default" else {"ordering": ordering}
    factor, seconds = timed(lambda: rslab.ldlt(A, **settings))
    return seconds, int(factor.inertia[1])


SOLVERS = {"chol": chol, "CHOLMOD": cholmod, "PARDISO": pardiso, "MUMPS": mumps, "rslab": rslab}

if __name__ == "__main__":
    name, ordering, path, kind = sys.argv[1:]
    run, definite = SOLVERS[name], kind == "definite"
    # A small matrix first, so that loading libraries and starting threads are not timed.
    run(sp.csc_matrix(np.ones((300, 300)) + 300 * np.eye(300)), ordering, definite)
    seconds, negative = run(sp.csc_matrix(scipy.io.mmread(path)), ordering, definite)
    print(json.dumps({"seconds": seconds, "negative": negative}))
