"""A and S A S get the same verdict, for a diagonal S that spans sixteen orders of magnitude."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp

import cholcli

from support import (
    FIELDS,
    definite,
    indefinite,
    inertia_by_eigenvalues,
    needs_cholmod,
    needs_mumps,
    random_values,
    stored,
)


def semidefinite(rng, n, field, density):
    G = definite(rng, n, field, density)[:, : n - int(rng.integers(1, 4))]
    return G @ G.conj().T


def regular_indefinite(rng, n, field, density):
    while True:
        A = indefinite(rng, n, field, density, zero_share=rng.choice([0, 0.5, 0.9]))
        if np.linalg.cond(A) < 1e5 and np.linalg.eigvalsh(A)[0] < 0:
            return A


def saddle(rng, n, field, density, repeated=0):
    """Constraints that are repeated make it singular."""
    m = n // 3
    B = definite(rng, n - m, field, density)[: m - repeated]
    B = np.vstack([B, B[:repeated]])
    return np.block([[definite(rng, n - m, field, density), B.conj().T], [B, np.zeros((m, m))]])


def singular_saddle(rng, n, field, density):
    return saddle(rng, n, field, density, repeated=1)


KINDS = [definite, semidefinite, regular_indefinite, saddle, singular_saddle]


@dataclass
class Twins:
    A: np.ndarray
    scale: np.ndarray
    rng: np.random.Generator
    storage: str

    def scaled(self, values):
        """Exactly Hermitian, as a file with one triangle would be."""
        product = self.scale[:, None] * values * self.scale
        return (product + product.conj().T) / 2

    def factor(self, **options):
        return cholcli.factor(stored(self.scaled(self.A), self.storage), **options)


def draw(kind, storage, seed, field=None):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(8, 50))
    A = kind(rng, n, field or FIELDS[seed % 2], 1.0 if storage == "dense" else 4 / n)
    return Twins((A + A.conj().T) / 2, 10.0 ** rng.uniform(-8, 8, n), rng, storage)


@pytest.fixture(
    params=[(k, s, seed) for k in KINDS for s in ("dense", "sparse") for seed in range(4)],
    ids=lambda param: f"{param[0].__name__}-{param[1]}-{param[2]}",
)
def twins(request):
    return draw(*request.param)


def verdict(job):
    try:
        f = job()
    except cholcli.CholError as error:
        return error.exit_code
    return f.inertia, f.report["inertia"]["reliable"]


def assert_is_factor_of(f, A, scale):
    assert (f.inertia, f.report["inertia"]["reliable"]) == (inertia_by_eigenvalues(A), True)
    if not f.inertia.zero:
        wanted = np.linalg.slogdet(A)[1] + 2 * np.log(scale).sum()
        assert f.logdet == pytest.approx(wanted, abs=1e-7)


def test_ldl(twins):
    assert_is_factor_of(twins.factor(ldl=True), twins.A, twins.scale)


@pytest.mark.parametrize(
    "options", [{}, {"perm": False}, {"error": "estimate", "norm": "1"}], ids=str
)
def test_cholesky(twins, options):
    plain = verdict(lambda: cholcli.factor(stored(twins.A, twins.storage), **options))
    assert verdict(lambda: twins.factor(**options)) == plain
    assert plain in (1, 4, (inertia_by_eigenvalues(twins.A), True))


@pytest.mark.parametrize(
    "engine",
    [pytest.param("cholmod", marks=needs_cholmod), pytest.param("mumps", marks=needs_mumps)],
)
@pytest.mark.parametrize("kind", KINDS)
def test_the_other_engines(kind, engine):
    twins = draw(kind, "sparse", 7, float)
    f, x = twins.factor(ldl=True, engine=engine), twins.rng.standard_normal(len(twins.A))
    assert_is_factor_of(f, twins.A, twins.scale)
    found = f.solve(twins.scale * (twins.A @ x)) * twins.scale
    np.testing.assert_allclose(twins.A @ found, twins.A @ x, atol=1e-8)


@pytest.mark.parametrize("reloaded", [False, True])
def test_solve_and_inverse(twins, reloaded):
    A, scale, f = twins.A, twins.scale, twins.factor(ldl=True)
    if reloaded:
        f.save("F")
        f = cholcli.load("F")
    x = twins.rng.standard_normal(len(A))
    np.testing.assert_allclose(A @ (f.solve(scale * (A @ x)) * scale), A @ x, atol=1e-7)
    if f.inertia.zero:
        with pytest.raises(cholcli.FactorError, match="inconsistent"):
            f.solve(scale * (A @ x + 1e-3 * np.linalg.svd(A)[0][:, -1]))
        return
    wanted = np.linalg.inv(A)
    np.testing.assert_allclose(scale[:, None] * f.inverse() * scale, wanted, atol=1e-7)
    np.testing.assert_allclose(f.inverse(diagonal=True) * scale**2, wanted.diagonal(), atol=1e-7)


def test_sample_and_whiten(twins):
    f = twins.factor(ldl=True)
    if f.inertia.negative:
        with pytest.raises(cholcli.FactorError, match="no covariance"):
            f.sample(1)
        return
    points = f.sigma_points(scale=0.5) / twins.scale
    np.testing.assert_allclose(points.T @ points.conj(), twins.A, atol=1e-9 * abs(twins.A).max())
    assert abs(f.whiten(f.sample(20, seed=1))).max() < 6


@pytest.mark.parametrize("reloaded", [False, True])
def test_modifications(twins, reloaded):
    A, scale, f = twins.A, twins.scale, twins.factor(ldl=True)
    if reloaded:
        f.save("F")
        f = cholcli.load("F")
    x = A @ twins.rng.standard_normal(len(A)) / np.linalg.norm(A, 2)
    updated = f.update(scale * x)
    assert_is_factor_of(updated, A + np.outer(x, x.conj()), scale)
    assert_is_factor_of(updated.downdate(scale * x), A, scale)
    if not f.inertia.zero and np.linalg.cond(A[1:, 1:]) < 1e6:
        smaller = f.delete(0)
        assert_is_factor_of(smaller, A[1:, 1:], scale[1:])
        assert_is_factor_of(smaller.insert(twins.scaled(A)[:, 0], 0), A, scale)


def test_verify(twins):
    f = twins.factor(ldl=True)
    report = cholcli.verify(twins.scaled(twins.A), f.L, f.D, f.perm)
    assert tuple(report["inertia"].values()) == (*f.inertia, True)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("seed", range(4))
def test_lstsq_and_the_general_inverse(storage, seed):
    rng = np.random.default_rng(seed)
    A, b = random_values(rng, (30, 9), FIELDS[seed % 2]), rng.standard_normal(30)
    scale = 10.0 ** rng.uniform(-8, 8, 9)
    found = cholcli.lstsq(stored(A * scale, storage), b)
    np.testing.assert_allclose(found * scale, np.linalg.lstsq(A, b)[0], atol=1e-11)
    inverse = cholcli.general_inverse(stored(scale[:, None] * A[:9] * scale, storage))
    np.testing.assert_allclose(scale[:, None] * inverse * scale, np.linalg.inv(A[:9]), atol=1e-9)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_chain_of_zero_diagonals(storage):
    """No diagonal entry tells any row's units, and Ruiz's iteration spreads them only slowly."""
    rng, n = np.random.default_rng(0), 200
    weights = np.where(np.arange(n - 1) % 2, 0.5, 1)
    A = sp.diags_array([weights, weights], offsets=[-1, 1]).toarray()
    twins = Twins(A, 10.0 ** rng.uniform(-8, 8, n), rng, storage)
    assert_is_factor_of(twins.factor(ldl=True), A, twins.scale)
