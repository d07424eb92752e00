"""Every ordinary call is cheap, whatever its options and the kind of its input.

The Python calls stand for the fixed cost, since a test must not read a clock. Each bound is about a
quarter over the count, so a second measurement or a conversion of the factor would pass it.
"""

import gc
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.compat import cholmod

from support import grid, laplacian

N = 16
RNG = np.random.default_rng(0)
SPARSE = sp.csc_array(1.1 * grid(4))
DENSE = SPARSE.toarray()
PHASES = np.exp(1j * np.arange(N))
X, BLOCK, VECTOR = (RNG.standard_normal(shape) for shape in ((40, N), (N, 8), N))
NAMES = [f"x{row}" for row in range(N)]
SKEW = 1 + 1e-16 * np.arange(N)


def calls_of(call):
    """Of our own functions, once the caches are warm. Other libraries' vary with their versions."""
    call()
    files = []
    # A collection would add the finalizers of whatever earlier tests have left.
    gc.disable()
    sys.setprofile(
        lambda frame, event, _: event == "call" and files.append(frame.f_code.co_filename)
    )
    try:
        call()
    finally:
        sys.setprofile(None)
        gc.enable()
    return sum("cholcli" in name for name in files)


def both(name, change=lambda A: A, **options):
    return {
        f"dense, {name}": (change(DENSE), options),
        f"sparse, {name}": (sp.csc_array(change(DENSE)), options),
    }


DEFINITE = {
    **both("plain"),
    **both("single", lambda A: A.astype(np.float32)),
    **both("whole", lambda A: np.round(10 * A).astype(int)),
    **both("complex", lambda A: A * np.outer(PHASES, PHASES.conj())),
    **both("symmetric to rounding", lambda A: A * SKEW),
    **both("lower", np.tril, uplo="L"),
    **both("upper", np.triu, uplo="U"),
    **both("ldl", ldl=True),
    **both("unpermuted", perm=False),
    **both("semidefinite", semidefinite=True),
    **both("tol", tol=1e-9),
    **both("shift", imult=0.5),
    **both("mass", imult=0.5, mass=SPARSE),
    **both("gram", gram=True),
    **both("max_error", max_error=1e-11),
    **both("threads", threads=1),
    "tall": (X, {"gram": True}),
    "list": (DENSE.tolist(), {}),
    "strided": (np.kron(DENSE, np.ones((2, 2)))[::2, ::2], {}),
    "frame": (pd.DataFrame(DENSE, NAMES, NAMES), {}),
    "csr": (sp.csr_matrix(SPARSE), {}),
    "coo": (sp.coo_array(SPARSE), {}),
}
OTHERS = {
    **both("indefinite", lambda A: A - 4.4 * np.eye(N), ldl=True),
    **both("singular", lambda _: 1.1 * laplacian(4).toarray(), ldl=True),
    "dense, pivoted to its rank": (X[:9].T @ X[:9], {}),
}
# A singular matrix also has its zero pivots tested, and a mass is validated like a matrix.
MOST_TO_FACTOR, MOST_TO_REFACTOR, MORE_FOR_ZEROS, MORE_FOR_A_MASS = 240, 190, 130, 50
# A thread limit is lent to each BLAS and taken back, in some calls twice.
MORE_FOR_THREADS = 80

# Each with the most calls that it may make on a fresh factor.
METHODS = {
    "n": (lambda f: (f.n, f.shape, f.labels, repr(f)), 30),
    "inertia": (lambda f: (f.inertia, f.rank, f.logdet), 15),
    "reliable": (lambda f: f.reliable, 5),
    "rcond": (lambda f: f.rcond, 30),
    "pseudo_logdet": (lambda f: f.pseudo_logdet, 45),
    "report": (lambda f: f.report, 240),
    "L": (lambda f: (f.L, f.D, f.perm), 85),
    "part": (lambda f: f.part("F"), 60),
    "as_ldl": (lambda f: f.as_ldl(), 95),
    "as_cholesky": (lambda f: f.as_cholesky(), 85),
    "solve": (lambda f: f.solve(VECTOR), 75),
    "solve a block": (lambda f: f.solve(BLOCK), 75),
    "solve a list": (lambda f: f.solve(VECTOR.tolist()), 85),
    "solve singles": (lambda f: f.solve(VECTOR.astype(np.float32)), 85),
    "solve with L": (lambda f: f.solve(VECTOR, "L"), 110),
    "solve pseudo": (lambda f: f.solve(VECTOR, pseudo=True), 105),
    "inverse": (lambda f: f.inverse(), 100),
    "inverse diagonal": (lambda f: f.inverse(diagonal=True), 210),
    "inverse rows": (lambda f: f.inverse(rows=[1, 2]), 260),
    "inverse_operator": (lambda f: f.inverse_operator() @ VECTOR, 90),
    "sample": (lambda f: f.sample(3, seed=0), 90),
    "sample precision": (lambda f: f.sample(3, mean=VECTOR, seed=0, precision=True), 115),
    "sigma_points": (lambda f: f.sigma_points(mean=VECTOR), 120),
    "whiten": (lambda f: f.whiten(BLOCK.T, mean=VECTOR), 105),
    "logpdf": (lambda f: f.logpdf(BLOCK.T), 115),
    "logpdf precision": (lambda f: f.logpdf(VECTOR, precision=True), 95),
    "condition": (lambda f: f.condition([1, 2], [0.0, 1.0]), 800),
    "condition precision": (lambda f: f.condition([1, 2], [0.0, 1.0], precision=True), 460),
    "update": (lambda f: f.update(VECTOR).solve(VECTOR), 300),
    "update and logdet": (lambda f: f.update(VECTOR).logdet, 180),
    "downdate": (lambda f: f.downdate(VECTOR / 100), 165),
    "insert": (lambda f: f.insert(np.r_[VECTOR / 10, 9]), 225),
    "delete": (lambda f: f.delete(3), 215),
}


@pytest.mark.filterwarnings("ignore:the matrix is not positive definite")
@pytest.mark.parametrize("name", [*DEFINITE, *OTHERS])
def test_factor_and_refactor(name):
    A, options = {**DEFINITE, **OTHERS}[name]
    f = cholcli.factor(A, **options)
    more = MORE_FOR_ZEROS * (f.rank < N) + MORE_FOR_A_MASS * ("mass" in options)
    assert calls_of(lambda: cholcli.factor(A, **options)) <= MOST_TO_FACTOR + more
    assert calls_of(lambda: f.refactor(A)) <= MOST_TO_REFACTOR + more


@pytest.mark.parametrize("method", METHODS)
def test_a_method(method):
    use, most = METHODS[method]
    for name, (A, options) in DEFINITE.items():
        if method == "insert" and "mass" in options:
            continue
        more = MORE_FOR_THREADS * ("threads" in options)
        fresh = [cholcli.factor(A, **options) for _ in range(2)]
        assert calls_of(lambda fresh=fresh: use(fresh.pop())) <= most + more, name


@pytest.mark.parametrize("name", DEFINITE)
def test_what_spares_the_report_agrees_with_it(name):
    A, options = DEFINITE[name]
    f = cholcli.factor(A, **options)
    assert f.rcond == pytest.approx(f.report["rcond"], rel=1e-12)
    changed = f.update(VECTOR)
    assert changed.logdet == changed.report["logdet"]["value"]


def test_every_public_method_is_bounded():
    public = {name for name in vars(cholcli.Factorization) if not name.startswith("_")}
    together = {"shape", "labels", "rank", "logdet", "D", "perm"}
    assert public - together - {name.split()[0] for name in METHODS} == {"refactor", "save"}


@pytest.mark.parametrize("A", [DENSE, SPARSE], ids=["dense", "sparse"])
def test_the_functions(A):
    assert calls_of(lambda: cholcli.schur(A, [0, 5])) <= 640
    assert calls_of(lambda: cholcli.lstsq(A, VECTOR)) <= 390


def test_the_stand_in():
    f = cholmod.cholesky(SPARSE)

    def draw():
        f.cholesky_inplace(SPARSE)
        return f.apply_Pt(f.solve_Lt(VECTOR, use_LDLt_decomposition=False)), f(BLOCK), f.logdet()

    assert calls_of(draw) <= 290
